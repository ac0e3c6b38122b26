//! Standard output and standard error, either of which may be closed. `println!` would panic.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use rtemux_protocol::Escaped;
use serde::Serialize;

/// Whoever read our output has had enough, as `head` does. The command ends quietly.
#[derive(Debug, thiserror::Error)]
#[error("standard output is closed")]
pub struct Closed;

/// `println!` that returns an error.
macro_rules! outln {
    () => { $crate::output::bytes(b"\n") };
    ($($format:tt)+) => { $crate::output::bytes((format!($($format)+) + "\n").as_bytes()) };
}
pub(crate) use outln;

/// Writes to standard output at once.
pub fn bytes(data: &[u8]) -> anyhow::Result<()> {
    let mut output = io::stdout().lock();
    output.write_all(data).and_then(|()| output.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Closed.into(),
        _ => anyhow::Error::new(error).context("cannot write to standard output"),
    })
}

/// Writes data from a line: as it is to a file or a pipe, and escaped to a terminal.
pub fn data(data: &[u8]) -> anyhow::Result<()> {
    if !io::stdout().is_terminal() {
        return bytes(data);
    }
    let lines: Vec<_> =
        data.split(|&byte| byte == b'\n').map(|line| Escaped(line).to_string()).collect();
    bytes(lines.join("\n").as_bytes())
}

/// Writes one line of JSON.
pub fn json(value: &impl Serialize) -> anyhow::Result<()> {
    // JSON escapes the C0 controls, but lets DEL and C1 through to the terminal.
    let mut line = String::new();
    for character in serde_json::to_string(value)?.chars() {
        match character {
            '\x7f'..='\u{9f}' => line += &format!("\\u{:04x}", u32::from(character)),
            _ => line.push(character),
        }
    }
    outln!("{line}")
}

/// Says something to the user on standard error, after the program's name.
pub fn tell(message: impl Display) {
    let message = message.to_string();
    let lines: Vec<_> = message.lines().map(|line| Escaped(line).to_string()).collect();
    // With standard error gone there is nobody to tell.
    let _ = io::stderr().write_all(format!("rtemux: {}\n", lines.join("\n")).as_bytes());
}
