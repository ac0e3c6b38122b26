//! How a command ends.

use std::fmt::Display;
use std::process::ExitCode;

use rtexec::Reply;

use crate::output::{Closed, tell};

/// The exit statuses other than 0. An error that names none of them is [`Exit::Failed`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Failed = 1,
    Usage = 2,
    TimedOut = 3,
    /// The end of a tape or a file.
    End = 4,
    NoDaemon = 5,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Failure {
    exit: Exit,
    message: String,
}

/// The status of a program that ran in our place, and has said all there is to say.
#[derive(Debug, thiserror::Error)]
#[error("exit status {0}")]
pub struct PassedOn(pub u8);

impl Exit {
    /// An error that ends the command with this status, whatever context is added to it.
    pub fn because(self, message: impl Display) -> anyhow::Error {
        Failure { exit: self, message: message.to_string() }.into()
    }

    /// Fails with [`Exit::TimedOut`] if the call did.
    pub fn unless_timed_out(reply: &Reply) -> anyhow::Result<()> {
        if reply.timed_out() {
            let reason = reply.reason.as_deref().unwrap_or("no reason was given");
            return Err(Self::TimedOut.because(format_args!("timed out: {reason}")));
        }
        Ok(())
    }

    pub fn of(error: &anyhow::Error) -> Self {
        if let Some(failure) = error.downcast_ref::<Failure>() {
            return failure.exit;
        }
        match error.downcast_ref::<rtexec::Error>() {
            Some(rtexec::Error::NoDaemon { .. }) => Self::NoDaemon,
            Some(error) if error.code() == Some("timeout") => Self::TimedOut,
            _ => Self::Failed,
        }
    }
}

/// Tells the user of an error, and gives the process's exit status.
pub fn conclude(result: anyhow::Result<()>) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    if error.is::<Closed>() {
        return ExitCode::SUCCESS;
    }
    if let Some(&PassedOn(status)) = error.downcast_ref() {
        return status.into();
    }
    tell(format_args!("{error:#}"));
    (Exit::of(&error) as u8).into()
}
