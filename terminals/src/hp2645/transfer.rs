//! Block transfers: replies wait here, in order of precedence, for the host's handshake.

use std::collections::BTreeMap;

use super::ascii::{DC2, ESC};
use super::devices::{Completion, Device, ReadStep};
use super::{Position, Settings, Straps, Terminal};

/// Something to be sent. Its bytes are made only when it goes, since the host may move the
/// cursor between the terminal's DC2 and its own second DC1.
#[derive(Debug, PartialEq, Eq)]
pub enum Reply {
    PrimaryStatus,
    SecondaryStatus,
    DeviceStatus(Device),
    CursorInMemory,
    CursorOnScreen,
    FunctionKey(u8),
    Enter,
    /// `ESC d`.
    Block,
    Read(ReadStep),
    Completion(Completion),
}

/// The kinds of reply, the most urgent first. One of each can wait.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    PrimaryStatus,
    SecondaryStatus,
    DeviceStatus,
    Cursor,
    FunctionKey,
    Block,
    /// What a device has read, or how its command ended.
    DeviceResult,
}

/// What must still happen before a reply goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Handshake {
    None,
    Dc1,
    Dc1Dc2Dc1,
}

impl Reply {
    fn kind(&self) -> Kind {
        match self {
            Self::PrimaryStatus => Kind::PrimaryStatus,
            Self::SecondaryStatus => Kind::SecondaryStatus,
            Self::DeviceStatus(_) => Kind::DeviceStatus,
            Self::CursorInMemory | Self::CursorOnScreen => Kind::Cursor,
            Self::FunctionKey(_) => Kind::FunctionKey,
            Self::Enter | Self::Block => Kind::Block,
            Self::Read(_) | Self::Completion(_) => Kind::DeviceResult,
        }
    }

    fn is_from_keyboard(&self) -> bool {
        matches!(self, Self::Enter | Self::FunctionKey(_))
    }

    fn handshake(&self, settings: &Settings) -> Handshake {
        match (settings.straps.contains(Straps::G), settings.straps.contains(Straps::H)) {
            (true, true) => Handshake::None,
            (true, false) => Handshake::Dc1Dc2Dc1,
            (false, _) if !self.is_from_keyboard() => Handshake::Dc1,
            (false, false) if settings.block_mode => Handshake::Dc1Dc2Dc1,
            (false, _) => Handshake::None,
        }
    }
}

enum Step {
    Announce,
    Send(Reply),
}

#[derive(Debug, Default)]
pub struct Transfers {
    waiting: BTreeMap<Kind, (Reply, Handshake)>,
    /// A DC1 has come that nothing has used.
    triggered: bool,
}

impl Transfers {
    pub fn trigger(&mut self) {
        self.triggered = true;
    }

    pub fn is_waiting(&self, kind: Kind) -> bool {
        self.waiting.contains_key(&kind)
    }

    pub fn cancel(&mut self, kind: Kind) {
        self.waiting.remove(&kind);
    }

    pub fn holds_keyboard(&self) -> bool {
        self.waiting.values().any(|(reply, _)| reply.is_from_keyboard())
    }

    fn next_step(&mut self) -> Option<Step> {
        let (&kind, (_, handshake)) = self
            .waiting
            .iter_mut()
            .find(|(_, (_, handshake))| self.triggered || *handshake == Handshake::None)?;
        self.triggered &= *handshake == Handshake::None;
        if *handshake == Handshake::Dc1Dc2Dc1 {
            *handshake = Handshake::Dc1;
            return Some(Step::Announce);
        }
        self.waiting.remove(&kind).map(|(reply, _)| Step::Send(reply))
    }
}

impl Terminal {
    /// Queues a reply in place of any of its kind. One that the host asked for needs a new DC1.
    pub(super) fn request(&mut self, reply: Reply) {
        self.transfers.triggered &= reply.is_from_keyboard();
        let handshake = reply.handshake(&self.settings);
        self.transfers.waiting.insert(reply.kind(), (reply, handshake));
    }

    pub(super) fn send_ready(&mut self) {
        while let Some(step) = self.transfers.next_step() {
            let bytes = match step {
                Step::Announce if self.settings.straps.contains(Straps::D) => vec![DC2],
                Step::Announce => [&[DC2], self.settings.line_end()].concat(),
                Step::Send(reply) => self.compose(reply),
            };
            self.output.extend(bytes);
        }
    }

    fn compose(&mut self, reply: Reply) -> Vec<u8> {
        let address = |Position { row, column }, letter| {
            format!("\x1b&a{column:03}c{row:03}{letter}").into_bytes()
        };
        let mut bytes = match reply {
            Reply::Enter | Reply::Block => return self.display.read_block(&self.settings),
            Reply::Read(step) => return self.continue_read(step),
            Reply::PrimaryStatus => self.primary_status(),
            Reply::SecondaryStatus => self.secondary_status(),
            Reply::DeviceStatus(device) => self.device_status(device),
            Reply::CursorInMemory => address(self.display.cursor_in_memory(), 'R'),
            Reply::CursorOnScreen => address(self.display.cursor(), 'Y'),
            Reply::FunctionKey(number) => vec![ESC, b'p' + (number - 1)],
            Reply::Completion(Completion::Success) => vec![b'S'],
            Reply::Completion(Completion::Failure) => vec![b'F'],
        };
        bytes.extend(self.settings.terminator());
        bytes
    }
}
