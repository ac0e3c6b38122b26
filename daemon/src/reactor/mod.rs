//! What every part of the daemon needs from the loop: to be woken when it has something to do.
//!
//! A [`Channel`] wakes it for a descriptor, an [`Errand`] for work done on another thread, and a
//! [`Watch`] for a file. A wake-up is only ever a hint, so a stale one does no harm.

mod channel;
pub mod errand;
mod watcher;

use std::io;
use std::rc::Rc;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mio::{Poll, Registry, Token, Waker};
use rtemux_drivers::ClientId;

pub use channel::Channel;
pub use errand::Errand;
pub use watcher::{Watch, Watcher};

/// A line's place in the daemon's table. It is used again once the line is removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LineId(pub u16);

/// Whose descriptor an event is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Signals,
    Bell,
    Watcher,
    Listener,
    Client(ClientId),
    Device(LineId),
    Holder(LineId),
    /// A socket of the network services, in their own numbering.
    Network(u32),
}

impl From<Source> for Token {
    fn from(source: Source) -> Self {
        let (kind, index) = match source {
            Source::Signals => (0, 0),
            Source::Bell => (1, 0),
            Source::Watcher => (2, 0),
            Source::Listener => (3, 0),
            Source::Client(ClientId(client)) => (4, client as usize),
            Source::Device(LineId(line)) => (5, line.into()),
            Source::Holder(LineId(line)) => (6, line.into()),
            Source::Network(socket) => (7, socket as usize),
        };
        Self(index << 3 | kind)
    }
}

impl From<Token> for Source {
    fn from(Token(token): Token) -> Self {
        let index = token >> 3;
        match token & 7 {
            0 => Self::Signals,
            1 => Self::Bell,
            2 => Self::Watcher,
            3 => Self::Listener,
            4 => Self::Client(ClientId(index as u64)),
            5 => Self::Device(LineId(index as u16)),
            6 => Self::Holder(LineId(index as u16)),
            _ => Self::Network(index as u32),
        }
    }
}

/// A handle on the loop.
#[derive(Clone)]
pub struct Reactor {
    registry: Rc<Registry>,
    belfry: Arc<Belfry>,
    watcher: Watcher,
}

struct Belfry {
    waker: Waker,
    rung: Mutex<Vec<LineId>>,
}

/// Wakes the loop from another thread.
#[derive(Clone)]
pub struct Bell {
    belfry: Arc<Belfry>,
    line: Option<LineId>,
}

impl Reactor {
    pub fn new(poll: &Poll) -> io::Result<Self> {
        let waker = Waker::new(poll.registry(), Source::Bell.into())?;
        Ok(Self {
            registry: Rc::new(poll.registry().try_clone()?),
            belfry: Arc::new(Belfry { waker, rung: Mutex::default() }),
            watcher: Watcher::new(poll.registry()),
        })
    }

    pub fn watcher(&self) -> &Watcher {
        &self.watcher
    }

    /// A bell that gives `line` a turn, or with `None` only the loop itself.
    pub fn bell(&self, line: impl Into<Option<LineId>>) -> Bell {
        Bell { belfry: self.belfry.clone(), line: line.into() }
    }

    /// The lines whose bells have rung since the last call.
    pub fn take_rung(&self) -> Vec<LineId> {
        std::mem::take(&mut lock(&self.belfry.rung))
    }
}

impl Bell {
    fn ring(&self) {
        lock(&self.belfry.rung).extend(self.line);
        if let Err(error) = self.belfry.waker.wake() {
            log::error!("cannot wake the loop: {error}");
        }
    }
}

/// No mutex here guards anything that a panic could leave half done.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
