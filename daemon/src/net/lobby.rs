//! Connections that must say what they want before they get it: lpd clients and scrapers.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use mio::event::Event;
use rtemux_protocol::Escaped;

use super::config::Listen;
use super::lpd::{self, Command, Wish};
use super::{LOCK_RECHECK, dialect, is_locked, metrics};
use crate::lines::Lines;
use crate::logging::Ration;
use crate::reactor::{Channel, LineId};

/// The most connections of each kind, so that waiting print jobs cannot shut a scraper out.
const CAPACITY: usize = 64;

/// How long a visitor has to make its request and take the answer.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Desk {
    Metrics,
    /// The print queues at this address.
    Queues(SocketAddr),
}

#[derive(Default)]
pub struct Lobby {
    /// By socket number, which is the order of arrival.
    visitors: BTreeMap<u32, Visitor>,
}

struct Visitor {
    channel: Channel<TcpStream>,
    peer: SocketAddr,
    desk: Desk,
    request: Vec<u8>,
    answer: Option<Vec<u8>>,
    /// The line that its print job waits for, with no time limit.
    awaits: Option<LineId>,
    /// When its time is up, or when its job must look at the line again.
    due: Option<Instant>,
}

impl Lobby {
    pub fn enter(
        &mut self,
        now: Instant,
        number: u32,
        channel: Channel<TcpStream>,
        peer: SocketAddr,
        desk: Desk,
    ) -> Result<(), &'static str> {
        let alike = || self.visitors.iter().filter(|(_, visitor)| visitor.desk == desk);
        if alike().count() >= CAPACITY {
            // Whoever has dawdled longest makes way, or silent connections could shut everyone out.
            let slowest = alike().find(|(_, visitor)| visitor.awaits.is_none());
            let slowest = *slowest.ok_or("too many print jobs are waiting")?.0;
            self.visitors.remove(&slowest);
        }
        let (request, due) = (Vec::new(), Some(now + PATIENCE));
        let visitor = Visitor { channel, peer, desk, request, answer: None, awaits: None, due };
        self.visitors.insert(number, visitor);
        Ok(())
    }

    pub fn on_ready(&mut self, number: u32, event: &Event) {
        if let Some(visitor) = self.visitors.get_mut(&number) {
            visitor.channel.on_ready(event);
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.visitors.values().filter_map(|visitor| visitor.due).min()
    }

    /// How many print jobs wait for `line`.
    pub fn waiting_for(&self, line: LineId) -> usize {
        self.visitors.values().filter(|visitor| visitor.awaits == Some(line)).count()
    }

    pub fn turn(&mut self, now: Instant, lines: &mut Lines, ration: &mut Ration) {
        self.visitors.retain(|_, visitor| {
            visitor.serve(now, lines).unwrap_or_else(|cause| {
                ration.log(now, log::Level::Warn, "network", &format!("{}: {cause}", visitor.peer));
                false
            })
        });
    }
}

impl Visitor {
    /// Says whether the visitor stays.
    fn serve(&mut self, now: Instant, lines: &mut Lines) -> io::Result<bool> {
        if self.answer.is_none() {
            match (self.read_request()?, self.desk) {
                (None, _) => return Ok(false),
                (Some(false), _) => {}
                (Some(true), Desk::Queues(address)) => {
                    return self.serve_queue(now, lines, address);
                }
                (Some(true), Desk::Metrics) => {
                    let reports = || lines.ids().into_iter().map(|id| lines.report(id)).collect();
                    self.answer = Some(metrics::respond(&self.request, reports));
                }
            }
        }
        if let Some(answer) = &mut self.answer {
            self.channel.flush(answer)?;
            if answer.is_empty() {
                return Ok(false);
            }
        }
        if self.due.is_some_and(|due| due <= now) {
            Err(ErrorKind::TimedOut.into())
        } else {
            Ok(true)
        }
    }

    /// Says whether the request is whole; `None` if the visitor has left without one.
    fn read_request(&mut self) -> io::Result<Option<bool>> {
        let mut buffer = [0; 1024];
        loop {
            // What follows an lpd client's first line must stay in the socket, for the port.
            let (is_whole, limit, step) = match self.desk {
                Desk::Metrics => {
                    (metrics::is_whole_request(&self.request), metrics::REQUEST_LIMIT, buffer.len())
                }
                Desk::Queues(_) => (self.request.ends_with(b"\n"), lpd::LINE_LIMIT, 1),
            };
            if is_whole {
                return Ok(Some(true));
            }
            if self.request.len() >= limit {
                return Err(io::Error::other(format!("a request of more than {limit} bytes")));
            }
            match self.channel.read(&mut buffer[..step.min(limit - self.request.len())])? {
                None => return Ok(Some(false)),
                Some(0) => return Ok(None),
                Some(count) => self.request.extend(&buffer[..count]),
            }
        }
    }

    /// Every answer here is short enough for an empty socket to take it whole.
    fn serve_queue(
        &mut self,
        now: Instant,
        lines: &mut Lines,
        address: SocketAddr,
    ) -> io::Result<bool> {
        let Command { wish, queue } = Command::parse(&self.request).map_err(io::Error::other)?;
        let Some((id, listen)) = find_queue(lines, address, queue, self.peer) else {
            let complaint = format!("there is no queue \"{:.40}\"", Escaped(queue).to_string());
            let text = format!("{complaint}\n");
            self.channel.write(if wish == Wish::QueueState {
                text.as_bytes()
            } else {
                &[lpd::REFUSE]
            })?;
            return Err(io::Error::other(complaint));
        };
        match wish {
            Wish::ReceiveJob if lines[id].seat.is_free() && !is_locked(&lines[id]) => {
                let socket = self.channel.get().try_clone()?;
                let line = lines.touch(id);
                line.seat.offer(now, &mut line.port, dialect::answer(listen, self.peer, socket));
            }
            Wish::ReceiveJob => {
                self.awaits = Some(id);
                self.due = is_locked(&lines[id]).then_some(now + LOCK_RECHECK);
                // A client that has closed is still printed for, if it sent its job first.
                return match self.channel.get().peek(&mut [0]) {
                    Err(error) => Ok(error.kind() == ErrorKind::WouldBlock),
                    Ok(count) => Ok(count > 0),
                };
            }
            Wish::QueueState => {
                let state = lines.report(id).obstacle(lines[id].lu).unwrap_or("is ready".into());
                let text = format!("{} {}\n", Escaped(queue), Escaped(state));
                self.channel.write(text.as_bytes())?;
            }
            Wish::ManageSpool => {}
        }
        Ok(false)
    }
}

/// A queue that `peer` may not use is, for that peer, not there.
fn find_queue(
    lines: &Lines,
    address: SocketAddr,
    name: &[u8],
    peer: SocketAddr,
) -> Option<(LineId, Listen)> {
    lines.ids().into_iter().find_map(|id| {
        let services = &lines[id].config().services;
        let is_named = |queue: &String| queue.as_bytes().eq_ignore_ascii_case(name);
        let mut open = services.open_to(address, peer);
        Some((id, open.find(|listen| listen.queue.as_ref().is_some_and(is_named))?.clone()))
    })
}
