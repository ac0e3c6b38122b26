//! The listeners, calls and metrics endpoint of the whole daemon.
//!
//! This only brings connections to their lines. Once one has its seat, its bytes never pass here.

use std::collections::BTreeMap;
use std::io::Write;
use std::net::{SocketAddr, TcpStream};
use std::time::Instant;

use log::Level;
use mio::event::Event;
use rtemux_protocol::Escaped;

use super::config::{Connect, Listen, Metrics, Origin, Protocol};
use super::dialect;
use super::dialler::Dialler;
use super::listener::Listener;
use super::lobby::{Desk, Lobby};
use super::{LOCK_RECHECK, is_locked};
use crate::line::Line;
use crate::lines::Lines;
use crate::logging::Ration;
use crate::reactor::{Channel, LineId, Reactor, Source};

pub struct Network {
    reactor: Reactor,
    last_number: u32,
    /// By socket number.
    doors: BTreeMap<u32, Door>,
    listens: BTreeMap<LineId, Vec<Listen>>,
    calls: BTreeMap<LineId, Call>,
    metrics: Option<Metrics>,
    lobby: Lobby,
    ration: Ration,
    knocked: Vec<u32>,
    /// Whether there may be something to do before the deadline.
    is_stirred: bool,
    deadline: Option<Instant>,
}

struct Door {
    address: SocketAddr,
    is_metrics: bool,
    listener: Listener,
}

struct Call {
    connect: Connect,
    dialler: Dialler,
}

impl Network {
    pub fn new(reactor: &Reactor) -> Self {
        Self {
            reactor: reactor.clone(),
            last_number: 0,
            doors: BTreeMap::new(),
            listens: BTreeMap::new(),
            calls: BTreeMap::new(),
            metrics: None,
            lobby: Lobby::default(),
            ration: Ration::default(),
            knocked: Vec::new(),
            is_stirred: false,
            deadline: None,
        }
    }

    /// At start and after each reload. Sockets and connections that are still wanted stay.
    pub fn configure(&mut self, now: Instant, lines: &mut Lines, metrics: Option<&Metrics>) {
        let mut old_calls = std::mem::take(&mut self.calls);
        self.listens.clear();
        self.metrics = metrics.cloned();
        for id in lines.ids() {
            let line = lines.touch(id);
            let services = line.config().services.clone();
            if line.seat.origins().any(|origin| !services.admits(origin)) {
                line.seat.evict(now, &mut line.port, "the configuration no longer admits it");
            }
            if let Some(connect) = services.connect {
                let kept = old_calls.remove(&id).filter(|call| call.connect == connect);
                let dialler = Dialler::new(now, connect.endpoint.clone(), self.reactor.bell(None));
                self.calls.insert(id, kept.unwrap_or(Call { connect, dialler }));
            }
            self.listens.insert(id, services.listen);
        }

        let ports = self.listens.values().flatten().map(|listen| (listen.address, false));
        let wanted: Vec<_> = ports.chain(metrics.map(|metrics| (metrics.address, true))).collect();
        self.doors.retain(|_, door| wanted.contains(&(door.address, door.is_metrics)));
        for (address, is_metrics) in wanted {
            if self.door(address, is_metrics).is_none() {
                let number = self.new_number();
                let listener = Listener::new(now, address, Source::Network(number));
                self.doors.insert(number, Door { address, is_metrics, listener });
            }
        }
        // Whoever is told that the daemon is ready can connect.
        self.attend(now, lines);
    }

    /// Stops listening and dialling: the daemon is stopping.
    pub fn close(&mut self) {
        *self = Self::new(&self.reactor);
    }

    pub fn on_ready(&mut self, socket: u32, event: &Event) {
        self.knocked.push(socket);
        self.lobby.on_ready(socket, event);
        self.is_stirred = true;
    }

    /// A line's holder has gone.
    pub fn on_vacated(&mut self, now: Instant) {
        self.deadline = Some(now);
    }

    /// Called on every round of the loop, so it costs next to nothing when idle.
    pub fn turn(&mut self, now: Instant, lines: &mut Lines) {
        if self.is_stirred || self.deadline.is_some_and(|due| due <= now) {
            self.attend(now, lines);
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// A line's services, each with its state.
    pub fn describe(&self, line: LineId) -> Vec<String> {
        let listening = self.listens.get(&line).into_iter().flatten().filter_map(|listen| {
            let state = self.door(listen.address, false)?.listener.state();
            Some(match self.lobby.waiting_for(line) {
                jobs @ 1.. if listen.queue.is_some() => {
                    format!("{listen} {state}; jobs waiting: {jobs}")
                }
                _ => format!("{listen} {state}"),
            })
        });
        let calling =
            self.calls.get(&line).map(|Call { connect, dialler }| match dialler.failure() {
                _ if dialler.is_answered() => format!("{connect} connected"),
                Some(failure) => format!("{connect} to be dialled again: {failure}"),
                None => format!("{connect} to be dialled"),
            });
        listening.chain(calling).collect()
    }

    fn door(&self, address: SocketAddr, is_metrics: bool) -> Option<&Door> {
        self.doors.values().find(|door| (door.address, door.is_metrics) == (address, is_metrics))
    }

    fn new_number(&mut self) -> u32 {
        loop {
            self.last_number = self.last_number.wrapping_add(1);
            if !self.doors.contains_key(&self.last_number) {
                return self.last_number;
            }
        }
    }

    fn attend(&mut self, now: Instant, lines: &mut Lines) {
        self.is_stirred = false;
        let mut arrivals = Vec::new();
        for (number, door) in &mut self.doors {
            if self.knocked.contains(number) {
                door.listener.on_ready(now);
            }
            let clients = door.listener.accept(now, &self.reactor).into_iter();
            arrivals.extend(clients.map(|client| (door.address, door.is_metrics, client)));
        }
        self.knocked.clear();
        for (address, is_metrics, (socket, peer)) in arrivals {
            let peer = SocketAddr::new(peer.ip().to_canonical(), peer.port());
            let admitted = if is_metrics {
                self.admit_scraper(now, socket, peer)
            } else {
                self.admit(now, lines, address, socket, peer)
            };
            if let Err(cause) = admitted {
                let message = format!("{peer} was turned away from {address}: {}", Escaped(cause));
                self.ration.log(now, Level::Warn, "network", &message);
            }
        }
        self.lobby.turn(now, lines, &mut self.ration);
        let next_call = self.dial(now, lines);
        self.ration.settle(now, "network");
        let doors = self.doors.values().map(|door| door.listener.deadline());
        self.deadline =
            doors.chain([next_call, self.lobby.deadline(), self.ration.deadline()]).flatten().min();
    }

    fn admit_scraper(
        &mut self,
        now: Instant,
        socket: TcpStream,
        peer: SocketAddr,
    ) -> Result<(), String> {
        if !self.metrics.as_ref().is_some_and(|metrics| metrics.allow.admits(peer.ip())) {
            return Err("it is not in `metrics-allow`".into());
        }
        self.show_to(now, Desk::Metrics, socket, peer)
    }

    fn admit(
        &mut self,
        now: Instant,
        lines: &mut Lines,
        address: SocketAddr,
        mut socket: TcpStream,
        peer: SocketAddr,
    ) -> Result<(), String> {
        let open = |&id: &LineId| {
            Some((id, lines.get(id)?.config().services.open_to(address, peer).next()?.clone()))
        };
        let (id, listen) = self.listens.keys().find_map(open).ok_or("it is not in `allow`")?;
        if listen.protocol == Protocol::Lpd {
            return self.show_to(now, Desk::Queues(address), socket, peer);
        }
        let line = lines.touch(id);
        let holder = line.seat.obstacle().filter(|_| !line.config().services.takeover);
        let held = holder.map(|holder| format!("{} is held by {holder}", line.lu));
        if let Some(refusal) = held.or(is_locked(line).then(|| format!("{} is locked", line.lu))) {
            // Only telnet has a person at the other end. A program would take this for data.
            if listen.protocol == Protocol::Telnet {
                let _ = socket.write_all(format!("rtemux: {}\r\n", Escaped(&refusal)).as_bytes());
            }
            return Err(refusal);
        }
        line.seat.offer(now, &mut line.port, dialect::answer(listen, peer, socket));
        Ok(())
    }

    fn show_to(
        &mut self,
        now: Instant,
        desk: Desk,
        socket: TcpStream,
        peer: SocketAddr,
    ) -> Result<(), String> {
        let number = self.new_number();
        let channel = Channel::new(&self.reactor, Source::Network(number), socket);
        Ok(self.lobby.enter(
            now,
            number,
            channel.map_err(|error| error.to_string())?,
            peer,
            desk,
        )?)
    }

    /// Dials for each line that is free, and says when next to look.
    fn dial(&mut self, now: Instant, lines: &mut Lines) -> Option<Instant> {
        let mut deadlines = Vec::new();
        for (&id, Call { connect, dialler }) in &mut self.calls {
            let Some(line @ Line { seat, .. }) = lines.get(id) else { continue };
            if dialler.is_answered()
                && !seat.origins().any(|origin| matches!(origin, Origin::Call(_)))
            {
                dialler.hang_up(now, "the last call ended".into());
            }
            if !seat.is_free() || is_locked(line) {
                deadlines.extend(is_locked(line).then_some(now + LOCK_RECHECK));
                continue;
            }
            let known = dialler.failure().map(String::from);
            if let Some(socket) = dialler.poll(now) {
                let line = lines.touch(id);
                line.seat.offer(now, &mut line.port, dialect::call(connect, socket));
            } else if let Some(failure) =
                dialler.failure().filter(|&it| known.as_deref() != Some(it))
            {
                lines.touch(id).say(now, Level::Warn, &format!("{connect}: {failure}"));
            }
            // The bell that ends an attempt wakes the loop, but does not say for whom.
            self.is_stirred |= dialler.is_calling();
            deadlines.extend(dialler.deadline());
        }
        deadlines.into_iter().min()
    }
}
