//! `log = FILE`: a line's traffic as text.
//!
//! The file is opened afresh for each batch, so logrotate needs no signal and no `copytruncate`.

use std::fmt::Write as _;
use std::fs::OpenOptions;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use super::tap::{Cursor, Kind, Seen, Tap, wall_clock};
use crate::config::shown;
use crate::reactor::{Bell, Errand, errand};

/// A trickle is gathered for this long, and a file that failed is left alone for that long.
const GATHER: Duration = Duration::from_millis(50);
const AFTER_FAILURE: Duration = Duration::from_secs(1);
/// A batch of this size shows a flood, with no time to gather anything.
const LARGE_BATCH: usize = 16 * 1024;

pub struct TrafficLog {
    path: PathBuf,
    /// How far the file is known to have got, and how far the batch that is out will take it.
    written: Cursor,
    writing: Cursor,
    errand: Option<Errand<io::Result<()>>>,
    not_before: Instant,
    failure: Option<String>,
}

impl TrafficLog {
    pub fn new(now: Instant, path: PathBuf, tap: &Tap) -> Self {
        let (written, writing) = (tap.end(), tap.end());
        Self { path, written, writing, errand: None, not_before: now, failure: None }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Writes what is due. Gives a message when the file begins to fail, or works again.
    pub fn turn(&mut self, now: Instant, tap: &Tap, bell: &Bell) -> Option<String> {
        let news =
            Errand::collect(&mut self.errand).and_then(|outcome| self.conclude(now, outcome));
        if self.deadline(tap).is_some_and(|due| due <= now) {
            let (path, text) = (self.path.clone(), self.batch(tap, self.written));
            self.not_before = if text.len() < LARGE_BATCH { now + GATHER } else { now };
            self.errand = Some(Errand::start(bell, move || append(&path, &text)));
        }
        news
    }

    fn conclude(&mut self, now: Instant, outcome: io::Result<()>) -> Option<String> {
        match outcome {
            Ok(()) => self.written = self.writing,
            Err(_) => self.not_before = now + AFTER_FAILURE,
        }
        let failure = outcome.err().map(|error| error.to_string());
        (std::mem::replace(&mut self.failure, failure) != self.failure).then(|| self.describe())
    }

    pub fn deadline(&self, tap: &Tap) -> Option<Instant> {
        (self.errand.is_none() && self.written != tap.end()).then_some(self.not_before)
    }

    /// Writes the rest, without waiting to see how it goes.
    pub fn close(mut self, tap: &Tap) {
        let from = if self.errand.is_some() { self.writing } else { self.written };
        let (text, earlier) = (self.batch(tap, from), self.errand);
        errand::detach(move || {
            if let Err(error) = earlier.map_or(Ok(()), Errand::wait).and(append(&self.path, &text))
            {
                log::warn!("cannot write {}: {error}", shown(&self.path));
            }
        });
    }

    pub fn describe(&self) -> String {
        let state = self.failure.as_ref().map(|cause| format!("cannot write it: {cause}"));
        format!("log {}: {}", shown(&self.path), state.as_deref().unwrap_or("writing"))
    }

    fn batch(&mut self, tap: &Tap, from: Cursor) -> String {
        let mut text = String::new();
        self.writing = from;
        while let Some(seen) = tap.next(&mut self.writing) {
            let (time, what) = match seen {
                Seen::Missed(count) => (wall_clock(), format!("--- {count} bytes were not logged")),
                Seen::Entry { kind, size, time, bytes } => (time, entry(kind, size, &bytes)),
            };
            let time = humantime::format_rfc3339_micros(SystemTime::UNIX_EPOCH + time);
            let _ = writeln!(text, "{time} {what}");
        }
        text
    }
}

fn entry(kind: Kind, size: usize, bytes: &[u8]) -> String {
    match kind {
        Kind::In => format!("in  {}", bytes.escape_ascii()),
        Kind::Out => format!("out {}", bytes.escape_ascii()),
        Kind::Hidden => format!("--- {size} bytes typed with echo off"),
        Kind::Note => format!("--- {}", rtemux_protocol::Escaped(bytes)),
    }
}

fn append(path: &Path, text: &str) -> io::Result<()> {
    let mut file = OpenOptions::new().append(true).create(true).mode(0o640).open(path)?;
    let before = file.metadata()?.len();
    // The batch will be tried again, so half of it must not stay on a full disk.
    file.write_all(text.as_bytes()).inspect_err(|_| drop(file.set_len(before)))
}
