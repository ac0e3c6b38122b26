//! A tty from its opening to its loss.

use std::collections::VecDeque;
use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;

use mio::event::Event;
use rtemux_drivers::{Fault, LineCommand, LineConfig, LineEvent, Timing};
use rtemux_protocol::Parity;

use super::Tuning;
use super::handle::Handle;
use super::marks::{Marks, Tally};
use crate::ioctl::{self, LineCounts};
use crate::line::Site;
use crate::reactor::{Bell, Channel, Errand, Source};

const GONE: &str = "it went away";

pub struct Session {
    channel: Channel<Arc<Handle>>,
    bell: Bell,
    /// What waits for the errand that is out.
    commands: Vec<LineCommand>,
    tuning: Option<Tuning>,
    errand: Option<Errand<Result<Vec<LineEvent>, String>>>,
    /// What that errand keeps the loop from doing.
    holds: Hold,
    events: VecDeque<LineEvent>,
    marks: Marks,
    /// `None` if the driver counts no errors.
    tally: Option<Tally>,
    has_parity: bool,
    failure: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Hold {
    Nothing,
    /// Output must follow the command.
    Output,
    /// While termios is being set, the kernel blocks reads, writes and even polls.
    Everything,
}

impl Hold {
    fn of(command: &LineCommand) -> Self {
        match command {
            LineCommand::SampleSignals => Self::Nothing,
            LineCommand::Configure(_) => Self::Everything,
            _ => Self::Output,
        }
    }
}

impl Session {
    pub fn new(
        site: &Site,
        handle: Arc<Handle>,
        config: LineConfig,
        counts: Option<LineCounts>,
    ) -> io::Result<Self> {
        Ok(Self {
            tally: counts.map(Tally),
            channel: Channel::new(&site.reactor, Source::Device(site.line), handle)?,
            bell: site.bell(),
            commands: Vec::new(),
            tuning: None,
            errand: None,
            holds: Hold::Nothing,
            events: VecDeque::new(),
            marks: Marks::default(),
            has_parity: config.format.parity != Parity::None,
            failure: None,
        })
    }

    pub fn handle(&self) -> Arc<Handle> {
        self.channel.get().clone()
    }

    /// Leaves the loop with no reference, since dropping the last one can block.
    pub fn into_handle(self) -> Arc<Handle> {
        self.handle()
    }

    pub fn on_ready(&mut self, event: &Event) {
        self.channel.on_ready(event);
    }

    pub fn command(&mut self, command: LineCommand) {
        match command {
            LineCommand::Configure(config) => {
                self.has_parity = config.format.parity != Parity::None;
            }
            // A hung device must not make these pile up; only the last level can matter to it.
            LineCommand::SetSignal(signal, _) if self.commands.len() > 64 => {
                self.commands
                    .retain(|it| !matches!(it, LineCommand::SetSignal(s, _) if *s == signal));
            }
            _ => {}
        }
        self.commands.push(command);
    }

    pub fn retune(&mut self, tuning: Tuning) {
        self.tuning = Some(tuning);
    }

    /// An error is the end of the session, and says why.
    pub fn poll(&mut self) -> Result<Option<LineEvent>, String> {
        if let Some(outcome) = Errand::collect(&mut self.errand) {
            self.events.extend(outcome?);
            if std::mem::replace(&mut self.holds, Hold::Nothing) == Hold::Everything {
                self.channel.resume().map_err(|error| format!("cannot poll it: {error}"))?;
            }
        }
        if let Some(event) = self.events.pop_front() {
            return Ok(Some(event));
        }
        if let Some(byte) = self.marks.take_bad_byte() {
            let counts = self.counts();
            let mut none = Tally(LineCounts::default());
            let tally = self.tally.as_mut().unwrap_or(&mut none);
            return Ok(Some(LineEvent::Fault(tally.explain(byte, counts, self.has_parity))));
        }
        self.failure.take().map_or(Ok(()), Err)?;
        // A port that is holding its input back would never find this out by reading.
        if self.channel.is_hung_up() {
            return Err(GONE.into());
        }
        if self.errand.is_none() && (self.tuning.is_some() || !self.commands.is_empty()) {
            self.start_errand();
        }
        Ok(None)
    }

    fn start_errand(&mut self) {
        self.holds = self.wanted_hold();
        if self.holds == Hold::Everything {
            self.channel.suspend();
        }
        let (commands, tuning) = (std::mem::take(&mut self.commands), self.tuning.take());
        let handle = self.handle();
        self.errand = Some(Errand::start(&self.bell, move || {
            tuning.map_or(Ok(()), |tuning| tuning.apply(handle.as_fd()))?;
            Ok(commands.into_iter().filter_map(|command| handle.carry_out(command)).collect())
        }));
    }

    fn wanted_hold(&self) -> Hold {
        let tuning = self.tuning.map(|_| Hold::Everything);
        self.commands.iter().map(Hold::of).chain(tuning).max().unwrap_or(Hold::Nothing)
    }

    fn counts(&self) -> Option<LineCounts> {
        self.tally.as_ref().filter(|_| self.holds != Hold::Everything)?;
        ioctl::line_counts(self.channel.get().as_fd()).ok()
    }

    pub fn has_input(&self) -> bool {
        self.marks.is_ready() || self.channel.is_readable() && self.holds != Hold::Everything
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> usize {
        if self.marks.is_ready() || !self.has_input() {
            return self.marks.read(buffer);
        }
        let count = match self.channel.read(buffer) {
            Ok(None) => return 0,
            Ok(Some(0)) | Err(_) => {
                self.failure = Some(GONE.into());
                return 0;
            }
            Ok(Some(count)) => count,
        };
        if self.channel.get().timing == Timing::Immediate {
            return count;
        }
        if let (Some(counts), Some(tally)) = (self.counts(), &mut self.tally)
            && tally.take_overrun(counts)
        {
            self.events.push_back(LineEvent::Fault(Fault::Overrun));
        }
        match self.marks.sift(&buffer[..count]) {
            0 => self.marks.read(buffer),
            plain => plain,
        }
    }

    pub fn write(&mut self, bytes: &[u8]) -> usize {
        if self.holds.max(self.wanted_hold()) != Hold::Nothing {
            return 0;
        }
        self.channel.write(bytes).unwrap_or_else(|_| {
            self.failure = Some(GONE.into());
            0
        })
    }

    pub fn backlog(&self) -> Option<usize> {
        let unsent = || ioctl::unsent(self.channel.get().as_fd()).unwrap_or(0);
        (self.holds != Hold::Everything).then(unsent)
    }
}
