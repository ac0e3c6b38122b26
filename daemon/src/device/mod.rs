//! What a port's bytes travel through: a tty, a pty of our own, or a line on another machine.

mod link;
mod pty;
mod remote;
mod tty;

use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::time::Instant;

use mio::event::Event;
use rtemux_drivers::options::{self, OptionError, Options};
use rtemux_drivers::{LineCommand, LineEvent, Port};

use crate::config::{Permissions, read_path, resolve, shown};
use crate::line::Site;
use crate::net::Remote;
use crate::reactor::errand;
use crate::systemd;
use tty::Locator;

pub use link::check_link;

/// Why a device is absent before the first attempt to open it has ended.
pub const OPENING: &str = "it is being opened";

/// Closes a device that the last daemon left, and that is no longer in the configuration.
pub fn abandon(fd: OwnedFd) {
    errand::detach(move || {
        // A pty's number is about to go to someone else's terminal, and no link may lead there.
        if let (Ok(slave), Some(directory)) = (pty::slave_of(&fd), systemd::runtime_directory()) {
            link::withdraw_all(&directory, &slave);
        }
    });
}

/// A device, open or waited for. No method may block.
///
/// Its line gets a turn after each event and bell, and at its deadline. In a turn the line drains
/// [`poll`](Self::poll) before each read and after each command.
pub trait Device {
    fn on_ready(&mut self, event: &Event);

    /// Moves on with opening or with commands, and gives the next thing that the port must hear.
    fn poll(&mut self, now: Instant, port: &Port) -> Option<LineEvent>;

    /// Reads input, up to the next event. Zero means none now.
    fn read(&mut self, buffer: &mut [u8]) -> usize;

    /// Whether [`read`](Self::read) might get something.
    fn has_input(&self) -> bool;

    /// Writes what fits. After zero, the device sees to it that its line gets another turn.
    fn write(&mut self, bytes: &[u8]) -> usize;

    /// Takes a command. Nothing more is written until it has been carried out.
    fn command(&mut self, command: LineCommand);

    /// How many bytes it has taken and not sent, if it can say just now.
    fn backlog(&mut self) -> Option<usize>;

    /// Why it is not open.
    fn absence(&self) -> Option<&str>;

    fn deadline(&self) -> Option<Instant>;

    /// One of its watches has fired, or udev has seen a tty come or go.
    fn rescan(&mut self);

    /// Takes the settings of a reloaded file, in which it has the same label.
    fn adjust(&mut self, _config: &DeviceConfig) {}

    /// Whether closing now would take away output that the far end is about to read.
    fn is_unread(&self) -> bool {
        false
    }

    /// From now on, dropping it must leave everything as it is for the next daemon.
    fn hand_over(&mut self) {}
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DeviceConfig {
    Tty { locator: Locator, tuning: tty::Tuning },
    Pty { link: PathBuf, permissions: Permissions },
    Remote(Remote),
}

impl DeviceConfig {
    /// `None` if the table names no device.
    pub fn read(
        options: &mut Options,
        directory: &Path,
        permissions: Permissions,
    ) -> options::Result<Option<Self>> {
        let tuning = tty::Tuning::read(options)?;
        let tty = |locator| Self::Tty { locator, tuning };
        let named =
            options.parse("device", |value| match value.as_str().and_then(Remote::parse) {
                Some(remote) => remote.map(Self::Remote),
                None => resolve(value, directory).map(Locator::Path).map(tty),
            })?;
        let matched = options.table("match", tty::Pattern::read)?.map(Locator::Usb).map(tty);
        let made = read_path(options, "pty", directory)?;
        let made = made.map(|link| Self::Pty { link, permissions });

        let mut given = [named, matched, made].into_iter().flatten();
        match (given.next(), given.next()) {
            (Some(first), Some(second)) => Err(OptionError::new(
                second.key(),
                format!("a port has either this or `{}`", first.key()),
            )),
            (Some(Self::Pty { .. } | Self::Remote(_)), _) if tuning.wants_rs485() => {
                Err(OptionError::new("rs485", "only a serial device of this machine can do this"))
            }
            (only, _) => Ok(only),
        }
    }

    /// The key that it was given by.
    pub fn key(&self) -> &'static str {
        match self {
            Self::Tty { locator: Locator::Usb(_), .. } => "match",
            Self::Tty { .. } | Self::Remote(_) => "device",
            Self::Pty { .. } => "pty",
        }
    }

    /// Names the device in status displays, and identifies it across a reload or a restart.
    pub fn label(&self) -> String {
        match self {
            Self::Tty { locator, .. } => locator.to_string(),
            Self::Pty { link, .. } => shown(link).to_string(),
            Self::Remote(address) => address.to_string(),
        }
    }

    pub fn is_same_device(&self, other: &Self) -> bool {
        self.key() == other.key() && self.label() == other.label()
    }

    /// Refuses a pty link that a running program has made. Ours are not in question here.
    pub fn check_unclaimed(&self) -> Result<(), String> {
        match self {
            Self::Pty { link, .. } => link::check_stale(link),
            _ => Ok(()),
        }
    }

    pub fn create(&self, site: &Site) -> Box<dyn Device> {
        let name = crate::systemd::store_name(&self.label());
        match self.clone() {
            Self::Tty { locator, tuning } => Box::new(tty::Tty::new(site, name, locator, tuning)),
            Self::Pty { link, permissions } => {
                Box::new(pty::Pty::new(site, name, link, permissions))
            }
            Self::Remote(address) => remote::create(site, address),
        }
    }
}
