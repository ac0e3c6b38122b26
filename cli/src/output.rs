//! Standard output and standard error, either of which may be closed. `println!` would panic.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use rtemux_protocol::Escaped;
use rustix::termios::{self, OutputModes};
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
    // A console has the terminal in raw mode.
    let modes = termios::tcgetattr(io::stderr());
    let raw = modes.is_ok_and(|modes| !modes.output_modes.contains(OutputModes::OPOST));
    let (start, end) = if raw { ("\r\n", "\r\n") } else { ("", "\n") };
    // With standard error gone there is nobody to tell.
    let _ = io::stderr().write_all(format!("{start}rtemux: {}{end}", lines.join(end)).as_bytes());
}

/// A path as a TOML string, of which a JSON string is one form.
pub fn toml_path(path: &Path) -> String {
    serde_json::Value::from(path.to_string_lossy()).to_string()
}
