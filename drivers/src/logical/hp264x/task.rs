//! Which dialogue a request needs.

use rtemux_protocol::{Error, function};

use super::link::{Link, Result};
use super::{
    KIND, LEFT_TAPE, PRINTER, RIGHT_TAPE, block, device, display, keyboard, printer, tape,
};
use crate::logical::unknown_function;
use crate::{Operation, Request, Settings};

// Bits of a read's or a write's function code.
pub const BINARY: u8 = 0o01;
pub const ECHO: u8 = 0o04;
pub const TRANSPARENT: u8 = 0o20;
pub const PROGRAM_READ: u8 = 0o30;

/// A request that has been checked.
pub enum Task {
    UpdateStatus,
    Read(keyboard::Read),
    Show(display::Output),
    Tape(tape::Command),
    Print(printer::Command),
}

impl Task {
    pub fn of(request: &Request, settings: &Settings) -> Result<Self, Error> {
        Ok(match (request.subchannel, &request.operation) {
            _ if request.is_control(function::UPDATE_TERMINAL_STATUS) => Self::UpdateStatus,
            (LEFT_TAPE | RIGHT_TAPE, _) => Self::Tape(tape::Command::of(request, settings)?),
            (PRINTER, _) => Self::Print(printer::Command::of(request)?),
            (_, Operation::Read(_)) => Self::Read(keyboard::Read::of(request, settings)),
            (_, Operation::Write { .. }) => Self::Show(display::Output::of_write(request)),
            _ if request.function == function::SPACE_LINES => {
                Self::Show(display::Output::blank_lines(request.parameter()?))
            }
            _ => return Err(not_for("the display", request)),
        })
    }

    pub async fn serve(self, link: Link) -> Result {
        link.settle().await?;
        if !matches!(self, Self::Read(_) | Self::Show(_)) {
            block::set_answer_aside(&link).await?;
        }
        match self {
            Self::UpdateStatus => link.update_profile().await.map(drop),
            Self::Read(read) => keyboard::read(&link, read).await,
            Self::Show(output) => display::show(&link, output).await,
            Self::Tape(command) => device::session(&link, tape::carry_out(&link, command)).await,
            Self::Print(command) => {
                device::session(&link, printer::carry_out(&link, command)).await
            }
        }
    }
}

/// The refusal for a control function that `device` does not have.
pub fn not_for(device: &str, request: &Request) -> Error {
    let mut error = unknown_function(&KIND, request);
    error.message += &format!(" for {device}");
    error
}
