//! The commands that make EXEC calls.

pub mod control;
pub mod exec;
pub mod read;
pub mod write;

use std::time::Duration;

use rtemux_protocol::text;
use rtexec::{Exec, Payload, Reply};

use crate::output::tell;

// What any request can say about its wait in a port's queue.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Queueing {
    /// Give up on a call after this long, such as 5s or 250ms; the port stays up
    #[arg(short, long, value_name = "TIME", value_parser = text::duration)]
    timeout: Option<Duration>,
    /// The place in the port's queue; 1 goes first [default: 99]
    #[arg(short, long, value_name = "N", value_parser = number::<u16>)]
    priority: Option<u16>,
}

impl Queueing {
    fn apply(self, mut call: Exec) -> Exec {
        if let Some(limit) = self.timeout {
            call = call.timeout(limit);
        }
        if let Some(priority) = self.priority {
            call = call.priority(priority);
        }
        call
    }
}

/// Reads a number, in decimal or in octal with a `B`, that fits in `T`.
pub fn number<T: TryFrom<i64>>(word: &str) -> Result<T, String> {
    text::number(word)?.try_into().map_err(|_| "the number is out of range".into())
}

fn function_code(word: &str) -> Result<u8, String> {
    let code = u8::try_from(text::number(word)?).ok().filter(|&code| code <= 0o37);
    code.ok_or_else(|| "a function code is 0 to 37B".into())
}

/// Text if it is UTF-8, so that the port's character set applies; otherwise the bytes themselves.
fn payload(bytes: Vec<u8>) -> Payload {
    String::from_utf8(bytes).map_or_else(|error| Payload::Bytes(error.into_bytes()), Payload::Text)
}

fn warn_of_lost_input(reply: &Reply) {
    if reply.overflow {
        tell("input was lost before this record: the port's type-ahead was full");
    }
    if reply.truncated {
        tell("the record was longer than the read, and its end was dropped");
    }
}
