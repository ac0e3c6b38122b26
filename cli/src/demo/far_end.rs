//! The device's end of a demo port.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};
use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::termios::{self, OptionalActions};

use crate::spelled::Spelled;

/// How long the demo waits for anything that should happen at once.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// How often a model is called on a silent line.
const TICK: Duration = Duration::from_millis(10);

pub struct FarEnd(File);

impl FarEnd {
    pub fn open(link: &Path) -> anyhow::Result<Self> {
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let pty = rustix::fs::open(link, flags, Mode::empty())
            .with_context(|| format!("cannot open {link:?}"))?;
        let mut modes = termios::tcgetattr(&pty)?;
        modes.make_raw();
        termios::tcsetattr(&pty, OptionalActions::Now, &modes)?;
        Ok(Self(pty.into()))
    }

    pub fn send(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        Ok(self.0.write_all(bytes)?)
    }

    /// Reads as many bytes as `expected` has, and fails if they are others.
    pub fn expect(&mut self, expected: &[u8]) -> anyhow::Result<()> {
        let deadline = Instant::now() + PATIENCE;
        let mut got = Vec::new();
        while got.len() < expected.len() && Instant::now() < deadline {
            got.extend(self.receive(expected.len() - got.len())?);
        }
        ensure!(got == expected, "expected {}, but got {}", Spelled(expected), Spelled(&got));
        Ok(())
    }

    /// Runs a device on a thread. `step` takes what has come, which may be nothing, and gives what
    /// to send.
    pub fn run<M: Send + 'static>(
        mut self,
        mut model: M,
        mut step: impl FnMut(&mut M, &[u8]) -> Vec<u8> + Send + 'static,
    ) -> Running<M> {
        let stop = Stop(Arc::default());
        let stopped = stop.0.clone();
        let thread = thread::spawn(move || {
            loop {
                let last_call = stopped.load(Ordering::SeqCst);
                let input = self.receive(4096)?;
                self.send(&step(&mut model, &input))?;
                if last_call && input.is_empty() {
                    return Ok(model);
                }
            }
        });
        Running { stop, thread }
    }

    /// At most `limit` bytes, or none after a tick.
    fn receive(&mut self, limit: usize) -> anyhow::Result<Vec<u8>> {
        let mut source = [PollFd::new(&self.0, PollFlags::IN)];
        match rustix::event::poll(&mut source, Some(&Timespec::try_from(TICK)?)) {
            Ok(0) | Err(Errno::INTR) => return Ok(Vec::new()),
            ready => ready?,
        };
        let mut bytes = vec![0; limit];
        let count = self.0.read(&mut bytes)?;
        ensure!(count > 0, "the daemon closed the line");
        bytes.truncate(count);
        Ok(bytes)
    }
}

/// A device that runs until this is dropped.
pub struct Running<M> {
    stop: Stop,
    thread: JoinHandle<anyhow::Result<M>>,
}

impl<M> Running<M> {
    /// Waits for the line to fall silent, and gives the model back.
    pub fn finish(self) -> anyhow::Result<M> {
        drop(self.stop);
        self.thread.join().map_err(|_| anyhow!("the model of the device failed"))?
    }
}

struct Stop(Arc<AtomicBool>);

impl Drop for Stop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::SeqCst);
    }
}
