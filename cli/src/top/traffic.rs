//! The line monitor inside `top`.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use rtexec::{Id, Lu};

use crate::link::{Link, Socket};
use crate::monitor::transcript::{PAUSE, Row, Transcript};

const KEPT_ROWS: usize = 2000;

/// How long a busy line may keep the keyboard waiting. The daemon counts what is then missed.
const SLICE: Duration = Duration::from_millis(50);

pub struct Traffic {
    pub lu: Lu,
    pub hex: bool,
    pub rows: VecDeque<Row>,
    /// How many rows are below the bottom of the window. The view stands still unless it is zero.
    pub below: usize,
    link: Link,
    monitor: Id,
    transcript: Transcript,
    last_heard: Instant,
}

impl Traffic {
    pub fn open(socket: &Socket, lu: Lu, columns: u16, hex: bool) -> anyhow::Result<Self> {
        let mut link = socket.connect()?;
        let monitor = crate::monitor::start(&mut link, &lu.into(), true)?;
        let (transcript, last_heard) = (Transcript::new(columns, hex), Instant::now());
        Ok(Self { lu, hex, rows: VecDeque::new(), below: 0, link, monitor, transcript, last_heard })
    }

    pub fn catch_up(&mut self) -> anyhow::Result<()> {
        let start = Instant::now();
        while start.elapsed() < SLICE
            && let Some(line) = self.link.receive_timeout(self.monitor, Duration::ZERO)?
        {
            self.transcript.push(&line.try_into()?);
            self.last_heard = Instant::now();
        }
        if self.last_heard.elapsed() >= PAUSE {
            self.transcript.end_row();
        }
        let new = self.transcript.take();
        let held_back = if self.below > 0 { new.len() } else { 0 };
        self.rows.extend(new);
        self.rows.drain(..self.rows.len().saturating_sub(KEPT_ROWS));
        self.move_by(-held_back.cast_signed());
        Ok(())
    }

    pub fn move_by(&mut self, rows: isize) {
        self.below = self.below.saturating_add_signed(-rows).min(self.rows.len().saturating_sub(1));
    }
}
