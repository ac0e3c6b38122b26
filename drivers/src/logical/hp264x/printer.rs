//! The auxiliary printer.

use rtemux_protocol::{Error, function};

use super::PRINTER;
use super::device::{self, Code, Device};
use super::link::{Failure, Link, Result};
use super::status::Drive;
use super::task::not_for;
use crate::{Operation, Request};

pub enum Command {
    Status,
    Print(Vec<u8>),
    Space(u8),
    NewPage,
}

impl Command {
    pub fn of(request: &Request) -> Result<Self, Error> {
        match (&request.operation, request.function) {
            (Operation::Read(_), function::DYNAMIC_STATUS) => Ok(Self::Status),
            (Operation::Read(_), _) => {
                Err(Error::refused("the only read from a printer is dynamic status (37B)"))
            }
            (Operation::Write { data, .. }, _) => device::text_of(data).map(Self::Print),
            (Operation::Control(_), function::SPACE_LINES) => match request.parameter()?.signed() {
                ..0 => Ok(Self::NewPage),
                lines => u8::try_from(lines).map(Self::Space).map_err(|_| {
                    Error::refused(format!("a printer spaces at most 255 lines, not {lines}"))
                }),
            },
            (Operation::Control(_), _) => Err(not_for("the printer", request)),
        }
    }
}

pub async fn carry_out(link: &Link, command: Command) -> Result {
    let printer = Device { link, number: PRINTER };
    let code = match &command {
        Command::Status => {
            let word = Drive::of_printer(printer.status().await?).bits();
            link.state().record.push(&word.to_be_bytes());
            Code::Success
        }
        Command::Print(text) => printer.write_text(text).await?,
        Command::Space(0) => Code::Success,
        Command::Space(lines) => printer.control(&format!("{lines:03}p1")).await?,
        Command::NewPage => printer.control("p2").await?,
    };
    if code == Code::Failure {
        let reason = match printer.status().await? {
            [_, _, presence] if presence & 1 == 0 => "the terminal has no printer",
            [trouble, _, _] if trouble & 2 != 0 => "the printer is out of paper",
            _ => "the printer failed",
        };
        return Err(Failure::Device(reason.into()));
    }
    if let Command::Print(text) = command {
        link.state().confirmed = text.len();
    }
    Ok(())
}
