//! What a scene has to work with.

use std::any::Any;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
use rtexec::{Fields, Id, Payload};
use tempfile::TempDir;

use super::far_end::FarEnd;
use super::narrator::Narrator;
use crate::link::{Link, Socket};
use crate::output::toml_path;

pub struct Stage {
    pub narrator: Narrator,
    kept: Vec<Box<dyn Any>>,
    directory: TempDir,
}

impl Stage {
    pub(super) fn new() -> anyhow::Result<Self> {
        let directory = TempDir::with_prefix("rtemux-").context("cannot make a directory")?;
        Ok(Self { narrator: Narrator, kept: Vec::new(), directory })
    }

    pub(super) fn directory(&self) -> &Path {
        self.directory.path()
    }

    pub(super) fn socket(&self) -> PathBuf {
        self.file("exec.sock")
    }

    /// A path that is removed when the demo ends.
    pub fn file(&self, name: &str) -> PathBuf {
        self.directory().join(name)
    }

    /// The start of a `[[port]]` table: `lu` on a pty.
    pub fn port(&self, lu: u8) -> String {
        format!("[[port]]\nlu = {lu}\npty = {}\n", toml_path(&self.pty(lu)))
    }

    /// The link to `lu`'s pty, as a word of a shell command.
    pub fn pty_word(&self, lu: u8) -> String {
        shell_word(&self.pty(lu))
    }

    pub fn pty(&self, lu: u8) -> PathBuf {
        self.file(&format!("lu{lu}"))
    }

    pub fn connect(&self) -> anyhow::Result<Link> {
        Socket::at(&self.socket()).connect()
    }

    pub fn far_end(&self, lu: u8) -> anyhow::Result<FarEnd> {
        FarEnd::open(&self.pty(lu))
    }

    /// Starts to record `lu`'s traffic with the daemon's line monitor.
    pub fn tap(&self, lu: u8) -> anyhow::Result<Tap> {
        let mut link = self.connect()?;
        let monitor = link.send(Fields::op("monitor").with("lu", lu).with("history", false))?;
        link.receive(monitor)?;
        Ok(Tap { link, monitor })
    }

    /// Keeps something, such as a running device, until the demo ends.
    pub fn keep(&mut self, thing: impl Any) {
        self.kept.push(Box::new(thing));
    }
}

pub struct Tap {
    link: Link,
    monitor: Id,
}

/// Bytes that went one way with none coming the other way in between.
pub struct Burst {
    pub from_device: bool,
    pub bytes: Vec<u8>,
}

impl Tap {
    /// The traffic since the last call.
    pub fn take(&mut self) -> anyhow::Result<Vec<Burst>> {
        // The reply to any request comes after all that the monitor has seen so far.
        self.link.status(0)?;
        let mut bursts: Vec<Burst> = Vec::new();
        while let Some(mut line) = self.link.receive_timeout(self.monitor, Duration::ZERO)? {
            let event: String = line.require("event")?;
            ensure!(event != "missed", "the line monitor fell behind");
            if event != "in" && event != "out" {
                continue;
            }
            let from_device = event == "in";
            let bytes = line.take_payload()?.map(Payload::into_bytes).unwrap_or_default();
            match bursts.last_mut().filter(|burst| burst.from_device == from_device) {
                Some(burst) => burst.bytes.extend(bytes),
                None => bursts.push(Burst { from_device, bytes }),
            }
        }
        Ok(bursts)
    }

    /// Shows the traffic since the last call.
    pub fn show(&mut self, narrator: &Narrator) -> anyhow::Result<()> {
        self.take()?.iter().try_for_each(|burst| burst.show(narrator))
    }
}

impl Burst {
    pub fn show(&self, narrator: &Narrator) -> anyhow::Result<()> {
        narrator.bytes(if self.from_device { "wire in" } else { "wire out" }, &self.bytes)
    }
}

pub fn shell_word(path: &Path) -> String {
    let path = path.to_string_lossy();
    if path.chars().all(|it| it.is_ascii_alphanumeric() || "/._-".contains(it)) {
        path.into()
    } else {
        format!("'{}'", path.replace('\'', r"'\''"))
    }
}
