//! The control station of a Burroughs multipoint line: the host, which polls and selects.
//!
//! Each method of [`ControlStation`] is one procedure of the BMULTI guide's section 8, run to its
//! end on a [`Line`]. No Burroughs host was at hand to compare it with.
//!
//! ```no_run
//! use rtemux_terminals::burroughs::{Config, ControlStation, Tty};
//!
//! let line = Tty::open("/run/rtemux/lu50".as_ref(), 9600)?;
//! let mut host = ControlStation::new(line, Config::default());
//! for message in host.poll(*b"1A")?.messages {
//!     host.select(message.address, b"THANK YOU")?;
//! }
//! # Ok::<(), std::io::Error>(())
//! ```

mod block;
mod numbers;
mod polling;
mod selecting;
mod tty;

use std::io;
use std::time::Duration;

pub use numbers::{Numbering, Order};
pub use polling::{Ending, Message, Polled};
pub use selecting::Delivery;
pub use tty::Tty;

use block::EOT;
use numbers::Ledger;

/// AD1 and AD2.
pub type Address = [u8; 2];

/// What a control station needs of its line.
pub trait Line {
    /// Returns once the characters have left.
    fn send(&mut self, characters: &[u8]) -> io::Result<()>;

    /// Waits for the next character, but no longer than `limit`.
    fn receive(&mut self, limit: Duration) -> io::Result<Heard>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Heard {
    Character(u8),
    /// A character with a parity or framing error.
    Damaged,
    Silence,
}

#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub numbering: Numbering,
    /// How long to wait for an answer, and between its characters.
    pub timeout: Duration,
    /// The guide's *n*: how often a message is repeated, or asked for again.
    pub retries: u32,
    pub group_select: u8,
}

impl Default for Config {
    fn default() -> Self {
        let timeout = Duration::from_secs(1);
        Self { numbering: Numbering::None, timeout, retries: 3, group_select: b'r' }
    }
}

pub struct ControlStation<L> {
    pub line: L,
    config: Config,
    ledger: Ledger,
}

impl<L: Line> ControlStation<L> {
    pub fn new(line: L, config: Config) -> Self {
        Self { line, config, ledger: Ledger::new(config.numbering) }
    }

    /// Sends a transmission. Whatever came before it cannot be its answer.
    fn say(&mut self, characters: &[u8]) -> io::Result<()> {
        self.await_quiet(Duration::ZERO)?;
        self.line.send(characters)
    }

    fn listen(&mut self) -> io::Result<Heard> {
        self.line.receive(self.config.timeout)
    }

    /// Lets a terminal finish what could not be understood.
    fn await_quiet(&mut self, gap: Duration) -> io::Result<()> {
        for _ in 0..2 * block::LONGEST {
            if self.line.receive(gap)? == Heard::Silence {
                break;
            }
        }
        Ok(())
    }

    /// Ends an exchange that has gone wrong. A terminal that still waits for a block check takes
    /// this EOT for it and answers, which must not pass for the answer to the next exchange.
    fn recover(&mut self) -> io::Result<()> {
        self.say(&[EOT])?;
        self.await_quiet(self.config.timeout)
    }
}
