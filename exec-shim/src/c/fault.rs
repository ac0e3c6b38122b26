//! Errors as RTE reports them: two letters, two digits, and the end of the program.

use std::io::{self, Write};
use std::path::Path;
use std::{env, process};

use rtemux_protocol::Escaped;

use super::{Registers, hollerith};
use crate::Error;

/// Codes for what could not go wrong under RTE.
const NO_DAEMON: [u8; 4] = *b"MX01";
const CONNECTION_LOST: [u8; 4] = *b"MX02";
const REFUSED: [u8; 4] = *b"MX03";
const INTERNAL: [u8; 4] = *b"MX04";

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Fault {
    pub code: [u8; 4],
    pub message: String,
}

impl Fault {
    pub fn new(code: &[u8; 4], message: impl Into<String>) -> Self {
        Self { code: *code, message: message.into() }
    }

    pub fn parameter(message: impl Into<String>) -> Self {
        Self::new(b"IO01", message)
    }

    pub fn buffer(message: impl Into<String>) -> Self {
        Self::new(b"IO04", message)
    }

    pub fn internal() -> Self {
        Self::new(&INTERNAL, "librtexec has a bug")
    }

    /// The error return: the letters in A and the digits in B.
    pub fn registers(&self) -> Registers {
        let [first, second, third, fourth] = self.code;
        Registers { a: hollerith([first, second]) as _, b: hollerith([third, fourth]) as _ }
    }

    /// Ends the program through `exit`, so that its own files are flushed.
    pub fn abort(&self) -> ! {
        let path = env::args_os().next().unwrap_or_default();
        let name = Escaped(Path::new(&path).file_name().unwrap_or_default().as_encoded_bytes());
        let (code, message) = (Escaped(self.code), Escaped(&self.message));
        let text = format!("{code} {name}: {message}\n{name} ABORTED\n");
        // There is nowhere else to complain.
        let _ = io::stderr().write_all(text.as_bytes());
        process::exit(if self.code == NO_DAEMON { 5 } else { 1 })
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        let code = match &error {
            Error::NoDaemon { .. } => NO_DAEMON,
            Error::ConnectionLost(_) => CONNECTION_LOST,
            Error::BadReply(_) => INTERNAL,
            Error::Refused(refusal) => match refusal.code.as_bytes().as_array() {
                Some(code @ [b'A'..=b'Z', _, _, b'0'..=b'9']) => {
                    return Self::new(code, &refusal.message);
                }
                _ => REFUSED,
            },
        };
        Self::new(&code, error.to_string())
    }
}
