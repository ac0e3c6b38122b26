//! `ESC & p`: reads, writes and control of the cartridges, the printer and the display.

use std::io;

use super::ascii::FF;
use super::cartridge::Reading;
use super::parser::{Number, Parameter};
use super::status::digit;
use super::transfer::{Kind, Reply};
use super::{Cartridge, MAX_RECORD, Printer, Terminal};

/// One of the two cartridge drives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// Device 1.
    Left,
    /// Device 2.
    Right,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Device {
    Tape(Side),
    Display,
    Printer,
    Unknown(u8),
}

impl Device {
    fn new(number: Number) -> Self {
        match number.magnitude() {
            1 => Self::Tape(Side::Left),
            2 => Self::Tape(Side::Right),
            3 => Self::Display,
            4 => Self::Printer,
            other => Self::Unknown(other.min(9) as u8),
        }
    }

    pub fn number(self) -> u8 {
        match self {
            Self::Tape(Side::Left) => 1,
            Self::Tape(Side::Right) => 2,
            Self::Display => 3,
            Self::Printer => 4,
            Self::Unknown(number) => number,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Completion {
    Success,
    Failure,
}

/// Why a device did not carry out a command.
#[derive(Debug)]
pub enum Failure {
    /// For a reason that its status shows.
    Refused,
    /// The file behind it could not be written.
    File(io::Error),
}

/// The next reply of a read.
#[derive(Debug, PartialEq, Eq)]
pub enum ReadStep {
    /// What was read: its text, or its count if the read is counted.
    Begin(Reading, ReadMode),
    /// The bytes whose count has been sent.
    Data(Vec<u8>, ReadMode),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ReadMode {
    again: bool,
    counted: bool,
    whole_file: bool,
}

impl ReadMode {
    fn new(code: usize) -> Option<Self> {
        let mode = Self { again: code & 1 != 0, counted: code & 2 != 0, whole_file: code & 4 != 0 };
        matches!(code, 0..=4 | 6).then_some(mode)
    }
}

#[derive(Debug)]
pub struct Devices {
    pub drives: [Option<Cartridge>; 2],
    pub printer: Option<Printer>,
    /// The last command failed.
    pub failed: bool,
    pub file_error: Option<io::Error>,
    /// The devices last named, which a command that names none goes on using.
    source: Device,
    destinations: Vec<Device>,
    unit: Device,
}

impl Default for Devices {
    fn default() -> Self {
        Self {
            drives: [None, None],
            printer: None,
            failed: false,
            file_error: None,
            source: Device::Tape(Side::Left),
            destinations: vec![Device::Tape(Side::Right)],
            unit: Device::Tape(Side::Left),
        }
    }
}

impl Devices {
    pub fn reset(&mut self) {
        self.drives.iter_mut().flatten().for_each(Cartridge::load);
        let drives = std::mem::take(&mut self.drives);
        let (printer, file_error) = (self.printer.take(), self.file_error.take());
        *self = Self { drives, printer, file_error, ..Self::default() };
    }

    fn select(&mut self, parameters: &[Parameter]) {
        let named = |letter| {
            parameters.iter().filter(move |p| p.letter == letter).map(|p| Device::new(p.number))
        };
        self.source = named(b's').next_back().unwrap_or(self.source);
        self.unit = named(b'u').next_back().unwrap_or(self.unit);
        let mut destinations: Vec<_> = named(b'd').collect();
        destinations.sort_by_key(|device| device.number());
        destinations.dedup();
        if !destinations.is_empty() {
            self.destinations = destinations;
        }
    }

    fn tape(&mut self, side: Side) -> Result<&mut Cartridge, Failure> {
        self.drives[side as usize].as_mut().ok_or(Failure::Refused)
    }

    fn printer(&mut self) -> Result<&mut Printer, Failure> {
        self.printer.as_mut().ok_or(Failure::Refused)
    }

    fn control(&mut self, code: usize, amount: Number) -> Result<(), Failure> {
        match (self.unit, code, amount) {
            (Device::Tape(side), ..) => self.tape(side)?.control(code, amount),
            (Device::Printer, 1, Number::Absent) => self.printer()?.print(b"\n"),
            (Device::Printer, 1, Number::Unsigned(lines) | Number::Plus(lines)) if lines < 256 => {
                self.printer()?.print(&b"\n".repeat(lines.into()))
            }
            (Device::Printer, 0 | 2, _) => self.printer()?.print(&[FF]),
            (Device::Printer, ..) => self.printer()?.refuse(),
            (Device::Display | Device::Unknown(_), ..) => Err(Failure::Refused),
        }
    }
}

impl Terminal {
    pub(super) fn device_command(&mut self, parameters: &[Parameter]) {
        self.devices.select(parameters);
        let amount = parameters.iter().rfind(|p| p.letter == b'p').map(|p| p.number);
        let Some(command) = parameters.iter().rfind(|p| !b"sdup".contains(&p.letter)) else {
            return;
        };
        let number = command.number.magnitude();
        match (command.letter, command.number) {
            (b'~', Number::Absent) => self.request(Reply::DeviceStatus(self.devices.unit)),
            (b'~', device) => self.request(Reply::DeviceStatus(Device::new(device))),
            (b'c', _) => {
                let result = self.devices.control(number, amount.unwrap_or_default());
                self.complete(result);
            }
            (b'r', _) if let Some(mode) = ReadMode::new(number) => self.read_record(mode),
            (b'w', _) if number <= MAX_RECORD => {
                self.transfers.cancel(Kind::DeviceResult);
                self.parser.expect_record((number > 0).then_some(number));
            }
            _ => self.complete(Err(Failure::Refused)),
        }
    }

    pub(super) fn write_record(&mut self, data: &[u8]) {
        let mut outcome = Ok(());
        for device in self.devices.destinations.clone() {
            let result = match device {
                Device::Tape(side) => self.devices.tape(side).and_then(|tape| tape.write(data)),
                Device::Printer => self.devices.printer().and_then(|printer| printer.print(data)),
                Device::Display => {
                    data.iter().for_each(|byte| self.show(byte & 0x7F));
                    Ok(())
                }
                Device::Unknown(_) => Err(Failure::Refused),
            };
            outcome = outcome.and(result);
        }
        self.complete(outcome);
    }

    fn complete(&mut self, result: Result<(), Failure>) {
        self.devices.failed = result.is_err();
        let code = if result.is_ok() { Completion::Success } else { Completion::Failure };
        if let Err(Failure::File(error)) = result {
            self.devices.file_error = Some(error);
        }
        self.request(Reply::Completion(code));
    }

    fn read_record(&mut self, mode: ReadMode) {
        let reading = match self.devices.source {
            Device::Tape(side) => match self.cartridge_mut(side) {
                Some(tape) if mode.again => tape.read_again(),
                Some(tape) => tape.read(),
                None => Reading::Failed,
            },
            Device::Display | Device::Printer | Device::Unknown(_) => Reading::Failed,
        };
        self.devices.failed = reading == Reading::Failed;
        self.request(Reply::Read(ReadStep::Begin(reading, mode)));
    }

    /// The bytes of one reply of a read. Queues the reply after it, if there is one.
    pub(super) fn continue_read(&mut self, step: ReadStep) -> Vec<u8> {
        let terminator = self.settings.terminator();
        let (bytes, mode) = match step {
            ReadStep::Begin(Reading::FileMark | Reading::Failed, _) => {
                return self.settings.final_terminator();
            }
            ReadStep::Begin(Reading::Record(data), mode) if mode.counted => {
                let count = [12, 8, 4, 0].map(|shift| digit((data.len() >> shift) as u8));
                self.request(Reply::Read(ReadStep::Data(data, mode)));
                return [&count, terminator].concat();
            }
            ReadStep::Begin(Reading::Record(data), mode) => {
                let text = data.strip_suffix(b"\n").unwrap_or(&data);
                let text = text.strip_suffix(b"\r").unwrap_or(text);
                // Within a file RS would look like its end.
                let in_page = mode.whole_file && self.settings.page_mode();
                ([text, if in_page { b"\r\n" } else { terminator }].concat(), mode)
            }
            ReadStep::Data(data, mode) => (data, mode),
        };
        if mode.whole_file {
            self.read_record(mode);
        }
        bytes
    }
}
