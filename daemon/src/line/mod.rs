//! A line: a port engine joined to its device, and to whoever holds or watches it.

mod happenings;
mod program;
pub mod seat;
pub mod tap;
mod traffic_log;

use std::path::Path;
use std::rc::Rc;
use std::time::Instant;

use rtemux_drivers::{Action, LineEvent, Outcome, Port, SavedPort, Ticket};
use rtemux_protocol::{Fields, Lu};

use crate::config::PortConfig;
use crate::device::Device;
use crate::logging::Ration;
use crate::reactor::{Bell, LineId, Reactor};
use crate::systemd::Systemd;
use program::Program;
use seat::Seat;
use tap::{Kind, Tap};
use traffic_log::TrafficLog;

/// How many times a line may read and write before the others have their turn.
const ROUNDS: usize = 4;

/// Where a line is, for the parts that must be woken for it.
#[derive(Clone)]
pub struct Site {
    pub reactor: Reactor,
    pub line: LineId,
    pub systemd: Rc<Systemd>,
}

impl Site {
    pub fn bell(&self) -> Bell {
        self.reactor.bell(self.line)
    }
}

/// What a line has for the rest of the daemon.
pub enum News {
    Reply(Ticket, Outcome),
    /// For subscribers.
    Event(&'static str, Fields),
    /// The stream's holder has gone.
    Vacated,
}

pub struct Line {
    pub port: Port,
    pub device: Box<dyn Device>,
    pub seat: Seat,
    pub tap: Tap,
    pub news: Vec<News>,
    /// Its number in the equipment table, which is its place in the file.
    pub eqt: u8,
    /// The LU by which it is known: its own, unless an operator has assigned that elsewhere.
    pub lu: Lu,
    config: PortConfig,
    site: Site,
    socket: Rc<Path>,
    log: Option<TrafficLog>,
    program: Program,
    ration: Ration,
    /// The reason for the device's absence that was last logged.
    told_absence: Option<String>,
    monitors: usize,
}

impl Line {
    pub fn new(
        now: Instant,
        site: Site,
        socket: Rc<Path>,
        config: PortConfig,
        saved: Option<SavedPort>,
    ) -> Self {
        let mut line = Self {
            port: match saved {
                Some(saved) => Port::restore(now, &config.setup, saved),
                None => Port::new(now, config.setup.clone()),
            },
            device: config.device.create(&site),
            seat: Seat::default(),
            tap: Tap::new(config.history),
            news: Vec::new(),
            eqt: 0,
            lu: config.lu(),
            config,
            site,
            socket,
            log: None,
            program: Program::default(),
            ration: Ration::default(),
            told_absence: None,
            monitors: 0,
        };
        line.open_log(now);
        line
    }

    pub fn config(&self) -> &PortConfig {
        &self.config
    }

    /// Takes its table from a reloaded file. The queue and the type-ahead stay.
    pub fn reconfigure(&mut self, now: Instant, config: PortConfig) {
        if config.device.is_same_device(&self.config.device) {
            self.device.adjust(&config.device);
        } else {
            self.hear(now, LineEvent::Detached);
            self.dispatch(now);
            self.device = config.device.create(&self.site);
        }
        if config.setup.file() != self.config.setup.file() {
            self.port.reload(now, config.setup.clone());
        }
        if self.seat.peer().is_some_and(|peer| !config.access.admits(peer)) {
            self.seat.evict(now, &mut self.port, "it may no longer use the port");
        }
        self.config = config;
        self.open_log(now);
    }

    fn open_log(&mut self, now: Instant) {
        if self.log.as_ref().map(TrafficLog::path) != self.config.log.as_deref() {
            let new = self.config.log.clone().map(|path| TrafficLog::new(now, path, &self.tap));
            if let Some(old) = std::mem::replace(&mut self.log, new) {
                old.close(&self.tap);
            }
        }
        self.set_monitors(self.monitors);
    }

    pub fn monitors(&self) -> usize {
        self.monitors
    }

    pub fn set_monitors(&mut self, monitors: usize) {
        self.monitors = monitors;
        let is_watched = monitors > 0 || self.log.is_some();
        self.tap.resize(if is_watched { tap::FULL_SIZE } else { self.config.history });
    }

    pub fn describe_log(&self) -> Option<String> {
        self.log.as_ref().map(TrafficLog::describe)
    }

    /// Does what can be done now, and says whether it stopped only to be fair to other lines.
    pub fn turn(&mut self, now: Instant, buffer: &mut [u8]) -> bool {
        if self.port.wants_backlog()
            && let Some(backlog) = self.device.backlog()
        {
            self.port.handle_line_event(now, LineEvent::Backlog(backlog));
        }
        let has_more = (0..ROUNDS).all(|_| {
            self.dispatch(now);
            // Input comes first: it may hold an XOFF.
            let read = self.read(now, buffer);
            let pumped = self.seat.pump(now, &self.site, &mut self.port, buffer);
            self.dispatch(now);
            let wrote = self.write(now);
            read | pumped | wrote
        });
        self.dispatch(now);
        self.tell_the_rest(now);
        has_more
    }

    pub fn deadline(&self) -> Option<Instant> {
        [
            self.port.next_deadline(),
            self.device.deadline(),
            self.seat.deadline(),
            self.log.as_ref().and_then(|log| log.deadline(&self.tap)),
            self.ration.deadline(),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// Lets the port and the device say all that they have to say to each other.
    fn dispatch(&mut self, now: Instant) {
        loop {
            match self.port.poll_action() {
                Some(Action::Line(command)) => {
                    self.note_command(command);
                    self.device.command(command);
                }
                Some(Action::Reply(ticket, outcome)) => {
                    self.note_outcome(ticket, &outcome);
                    self.news.push(News::Reply(ticket, outcome));
                }
                Some(Action::Event(event)) => self.on_port_event(now, event),
                None => match self.device.poll(now, &self.port) {
                    Some(event) => self.hear(now, event),
                    None => return,
                },
            }
        }
    }

    fn read(&mut self, now: Instant, buffer: &mut [u8]) -> bool {
        let room = if self.device.has_input() { self.port.input_room(now) } else { 0 };
        let room = room.min(buffer.len());
        let count = if room > 0 { self.device.read(&mut buffer[..room]) } else { 0 };
        if count > 0 {
            let is_hidden = self.config.mask_input && self.port.input_is_hidden();
            self.tap.record(if is_hidden { Kind::Hidden } else { Kind::In }, &buffer[..count]);
            self.port.handle_input(now, &buffer[..count]);
        }
        // A read that found only a fault or half a mark has still moved things on.
        room > 0
    }

    fn write(&mut self, now: Instant) -> bool {
        let output = self.port.output(now);
        let count = if output.is_empty() { 0 } else { self.device.write(output) };
        if count > 0 {
            self.tap.record(Kind::Out, &output[..count]);
            self.port.handle_written(now, count);
        }
        count > 0
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        if let Some(log) = self.log.take() {
            log.close(&self.tap);
        }
    }
}
