//! The loop. Each round takes the kernel's events, gives every line and client that they concern
//! one bounded turn, and sleeps until the next event or deadline.

mod classes;
mod clients;
mod exec;
mod locks;
mod operations;
mod operator;
mod reload;
mod replies;
mod rights;
mod stop;
mod streams;
mod watchers;

use std::collections::{BTreeMap, VecDeque};
use std::io::ErrorKind;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::Context;
use mio::event::Event;
use mio::{Events, Interest, Poll};
use rtemux_drivers::ClientId;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook_mio::v1_0::Signals;

use crate::config::{Config, Origin, shown};
use crate::device;
use crate::line::News;
use crate::lines::Lines;
use crate::logging::Ration;
use crate::net::Network;
use crate::reactor::{LineId, Reactor, Source};
use crate::socket::{Client, Listener};
use crate::systemd::{NotifyState, Systemd, state};
use classes::Classes;
use locks::LockRequest;
use reload::Reload;
use stop::Stop;
use watchers::Watcher;

/// The most that is read from one descriptor at a time.
const BUFFER: usize = 16 * 1024;

pub struct Server {
    /// The time at which this round began.
    now: Instant,
    origin: Origin,
    /// The top of the file. Its ports are with their lines.
    config: Config,
    reactor: Reactor,
    systemd: Rc<Systemd>,
    signals: Signals,
    buffer: Box<[u8]>,

    lines: Lines,
    network: Network,

    listener: Option<Listener>,
    clients: BTreeMap<ClientId, Client>,
    /// Clients with something to read or write.
    client_queue: VecDeque<ClientId>,
    last_client: u64,
    last_ticket: u64,
    watchers: Vec<Watcher>,
    lock_requests: Vec<LockRequest>,
    classes: Classes,

    reload: Reload,
    stop: Option<Stop>,
    ration: Ration,
}

/// Runs the daemon until it is told to stop.
pub fn run(origin: Origin, config: Config) -> anyhow::Result<()> {
    let mut poll = Poll::new()?;
    let mut server = Server::start(&poll, origin, config)?;
    let mut events = Events::with_capacity(256);
    while !server.has_stopped() {
        match poll.poll(&mut events, server.patience()) {
            Err(error) if error.kind() != ErrorKind::Interrupted => {
                return Err(error).context("cannot poll");
            }
            _ => server.round(&events),
        }
    }
    server.finish();
    Ok(())
}

impl Server {
    fn start(poll: &Poll, origin: Origin, config: Config) -> anyhow::Result<Self> {
        let systemd = Rc::new(Systemd::from_environment().context("descriptors from systemd")?);
        // A log that outgrows its limit must be an error to report, not the daemon's end.
        let mut signals = Signals::new([SIGHUP, SIGINT, SIGTERM, SIGXFSZ])?;
        poll.registry().register(&mut signals, Source::Signals.into(), Interest::READABLE)?;
        let reactor = Reactor::new(poll)?;
        let listener = Listener::open(&reactor, &systemd, &config.socket, config.permissions)?;
        log::info!("rtemuxd {} with {origin}", env!("CARGO_PKG_VERSION"));
        log::info!("the request socket is {}", shown(listener.path()));

        let mut server = Self {
            now: Instant::now(),
            origin,
            config: Config { ports: Vec::new(), ..config.clone() },
            network: Network::new(&reactor),
            reactor,
            systemd,
            signals,
            buffer: vec![0; BUFFER].into(),
            lines: Lines::default(),
            listener: Some(listener),
            clients: BTreeMap::new(),
            client_queue: VecDeque::new(),
            last_client: 0,
            last_ticket: 0,
            watchers: Vec::new(),
            lock_requests: Vec::new(),
            classes: Classes::default(),
            reload: Reload::default(),
            stop: None,
            ration: Ration::default(),
        };
        server.check(&config).map_err(anyhow::Error::msg)?;
        server.apply(config, state::take(&server.systemd));
        server.systemd.take_unclaimed().into_iter().for_each(device::abandon);
        server.turn_lines();
        server.announce_ready();
        Ok(server)
    }

    fn announce_ready(&self) {
        let status = format!("Ports: {}", self.lines.ids().len());
        self.systemd.notify(&[NotifyState::Ready, NotifyState::Status(&status)]);
    }

    /// How long the loop may sleep.
    fn patience(&self) -> Option<Duration> {
        if self.lines.waiting() > 0 || !self.client_queue.is_empty() {
            return Some(Duration::ZERO);
        }
        let deadlines = [
            self.lines.deadline(),
            self.network.deadline(),
            self.listener.as_ref().and_then(Listener::retry_at),
            self.classes.deadline(),
            self.systemd.watchdog_deadline(),
            self.stop.as_ref().map(|stop| stop.deadline(self.now)),
            self.ration.deadline(),
        ];
        deadlines
            .into_iter()
            .flatten()
            .min()
            .map(|due| due.saturating_duration_since(Instant::now()))
    }

    fn round(&mut self, events: &Events) {
        self.now = Instant::now();
        events.iter().for_each(|event| self.on_event(event));
        if self.listener.as_ref().and_then(Listener::retry_at).is_some_and(|due| due <= self.now) {
            self.accept_clients();
        }
        self.lines.wake_due(self.now);
        self.network.turn(self.now, &mut self.lines);
        self.expire_gets();
        self.continue_reload();
        // Input that came before a request must reach its port before the request does.
        self.turn_lines();
        if !self.client_queue.is_empty() {
            self.take_requests();
            self.turn_lines();
            self.flush_clients();
        }
        self.systemd.feed_watchdog(self.now);
        self.ration.settle(self.now, clients::SUBJECT);
    }

    fn on_event(&mut self, event: &Event) {
        match event.token().into() {
            Source::Device(id) => {
                self.lines.wake(id).into_iter().for_each(|line| line.device.on_ready(event));
            }
            Source::Holder(id) => {
                self.lines.wake(id).into_iter().for_each(|line| line.seat.on_ready(event));
            }
            Source::Client(id) => {
                self.wake_client(id).into_iter().for_each(|client| client.on_ready(event));
            }
            Source::Listener => self.accept_clients(),
            Source::Network(socket) => self.network.on_ready(socket, event),
            Source::Bell => self.reactor.take_rung().into_iter().for_each(|id| {
                self.lines.wake(id);
            }),
            Source::Watcher => self.rescan(self.reactor.watcher().take_fired()),
            Source::Signals => {
                for signal in self.signals.pending() {
                    match signal {
                        SIGHUP => self.ask_reload(None),
                        SIGINT | SIGTERM => self.ask_stop(),
                        _ => {}
                    }
                }
            }
        }
    }

    fn rescan(&mut self, lines: Vec<LineId>) {
        for id in lines {
            self.lines.wake(id).into_iter().for_each(|line| line.device.rescan());
        }
    }

    /// Gives one turn to each line that is waiting for one.
    fn turn_lines(&mut self) {
        for _ in 0..self.lines.waiting() {
            let Some((id, line)) = self.lines.turn_next(self.now, &mut self.buffer) else { break };
            let is_monitored = line.monitors() > 0;
            for news in std::mem::take(&mut line.news) {
                match news {
                    News::Reply(ticket, outcome) => self.deliver(id, ticket, outcome),
                    News::Event(name, fields) => self.publish(id, name, &fields),
                    News::Vacated => self.network.on_vacated(self.now),
                }
            }
            if is_monitored {
                self.feed_monitors(|_, line| line == id);
            }
        }
    }
}
