//! The connection that holds a line as a byte stream, and those that wait to follow it.

use std::collections::VecDeque;
use std::os::fd::OwnedFd;
use std::time::{Duration, Instant};

use mio::event::Event;
use rtemux_drivers::Port;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::Site;
use crate::access::Peer;
use crate::net::Origin;
use crate::reactor::{Channel, Source};

/// How many connections may wait for a holder that has closed, while its last bytes go out.
const SUCCESSOR_LIMIT: usize = 16;

/// How long a holder's output may stand still before others stop waiting behind it.
const STALL: Duration = Duration::from_secs(5);

/// What a holder speaks. The defaults are a plain byte stream.
pub trait Dialect {
    /// Takes what it can of the peer's bytes, and says how many. The rest is offered again at the
    /// line's next turn. An error ends the connection.
    fn receive(
        &mut self,
        now: Instant,
        port: &mut Port,
        input: &[u8],
        _to_peer: &mut Vec<u8>,
    ) -> Result<usize, String> {
        port.stream_write(now, input);
        Ok(input.len())
    }

    /// Frames the line's input for the peer, or says `false` if it goes as it is.
    fn frame(&mut self, _input: &[u8], _to_peer: &mut Vec<u8>) -> bool {
        false
    }

    /// Whether the peer has asked not to be sent the line's input for now.
    fn is_paused(&self) -> bool {
        false
    }

    /// Acts on the port's state and the time, and says whether that may have let more happen. An
    /// error ends the connection.
    fn turn(
        &mut self,
        _now: Instant,
        _port: &mut Port,
        _to_peer: &mut Vec<u8>,
    ) -> Result<bool, String> {
        Ok(false)
    }

    fn deadline(&self) -> Option<Instant> {
        None
    }

    /// The stream is about to close.
    fn leave(&mut self, _now: Instant, _port: &mut Port) {}
}

struct Plain;

impl Dialect for Plain {}

/// A connection that wants a line.
pub struct Holder {
    pub name: String,
    /// Who it is, if it came by the request socket.
    pub peer: Option<Peer>,
    /// How it came, if by the network.
    pub origin: Option<Origin>,
    pub socket: OwnedFd,
    pub dialect: Box<dyn Dialect>,
    /// What has been read from the socket already, and what is to be written to it first.
    pub from_peer: Vec<u8>,
    pub to_peer: Vec<u8>,
}

impl Holder {
    /// A client of the request socket.
    pub fn local(peer: Peer, socket: OwnedFd, from_peer: Vec<u8>, to_peer: Vec<u8>) -> Self {
        let (name, dialect) = (peer.to_string(), Box::new(Plain));
        Self { name, peer: Some(peer), origin: None, socket, dialect, from_peer, to_peer }
    }
}

struct Seated {
    name: String,
    peer: Option<Peer>,
    origin: Option<Origin>,
    channel: Channel,
    dialect: Box<dyn Dialect>,
    from_peer: Vec<u8>,
    to_peer: Vec<u8>,
    has_ended: bool,
    /// A peer that can no longer be written to may still have bytes of its own to deliver.
    is_deaf: bool,
    output: Progress,
}

/// How the holder's bytes are getting on.
#[derive(Clone, Copy)]
enum Progress {
    Drained,
    /// With the port's count of bytes sent, which must have grown by `due`.
    Moving {
        sent: u64,
        due: Instant,
    },
    Stalled {
        sent: u64,
    },
}

impl Progress {
    fn follow(self, now: Instant, port: &Port) -> Self {
        let count = port.counters().bytes_out;
        match self {
            _ if port.is_drained() || !port.is_streaming() => Self::Drained,
            Self::Moving { sent, due } if sent == count && due <= now => Self::Stalled { sent },
            Self::Moving { sent, .. } | Self::Stalled { sent } if sent == count => self,
            _ => Self::Moving { sent: count, due: now + STALL },
        }
    }
}

#[derive(Default)]
pub struct Seat {
    current: Option<Seated>,
    successors: VecDeque<Holder>,
    /// Comings and goings, for the line to report.
    pub changes: Vec<SeatChange>,
}

pub enum SeatChange {
    Taken(String),
    Left { name: String, reason: String },
}

impl Seat {
    pub fn holder(&self) -> Option<&str> {
        self.current.as_ref().map(|seated| seated.name.as_str())
    }

    pub fn peer(&self) -> Option<&Peer> {
        self.current.as_ref()?.peer.as_ref()
    }

    /// Whether nobody has the line or waits for it.
    pub fn is_free(&self) -> bool {
        self.current.is_none() && self.successors.is_empty()
    }

    /// How the network connections here came.
    pub fn origins(&self) -> impl Iterator<Item = &Origin> {
        let waiting = self.successors.iter().map(|holder| &holder.origin);
        self.current.iter().map(|seated| &seated.origin).chain(waiting).flatten()
    }

    /// Who would keep a new connection from the line, or from being next in turn for it.
    pub fn obstacle(&self) -> Option<&str> {
        match (&self.current, self.successors.back()) {
            (Some(seated), _) if seated.is_stalled() => Some(&seated.name),
            (_, Some(last)) => {
                let is_full = self.successors.len() >= SUCCESSOR_LIMIT;
                (is_full || !has_closed(&last.socket)).then_some(&last.name)
            }
            (Some(seated), None) => {
                (!seated.has_ended && !has_closed(seated.channel.get())).then_some(&seated.name)
            }
            (None, None) => None,
        }
    }

    /// Gives the line to `holder`, throwing out any [`obstacle`](Self::obstacle). Those that have
    /// closed keep their places as long as what they sent is being delivered.
    pub fn offer(&mut self, now: Instant, port: &mut Port, holder: Holder) {
        let reason = format!("{} took over", holder.name);
        if self.current.as_ref().is_some_and(Seated::is_stalled) {
            self.evict(now, port, &reason);
        } else if self.obstacle().is_some() {
            match self.successors.pop_back() {
                Some(Holder { name, .. }) => self.changes.push(SeatChange::Left { name, reason }),
                None => self.vacate(now, port, reason),
            }
        }
        self.successors.push_back(holder);
    }

    /// Closes every connection.
    pub fn evict(&mut self, now: Instant, port: &mut Port, reason: &str) {
        self.successors.clear();
        self.vacate(now, port, reason.into());
    }

    fn vacate(&mut self, now: Instant, port: &mut Port, reason: String) {
        if let Some(Seated { name, mut channel, mut dialect, mut to_peer, .. }) =
            self.current.take()
        {
            // A last word, such as a refusal, goes if it can.
            let _ = channel.flush(&mut to_peer);
            dialect.leave(now, port);
            port.close_stream(now);
            self.changes.push(SeatChange::Left { name, reason });
        }
    }

    pub fn on_ready(&mut self, event: &Event) {
        if let Some(seated) = &mut self.current {
            seated.channel.on_ready(event);
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        let seated = self.current.as_ref()?;
        let stalls =
            if let Progress::Moving { due, .. } = seated.output { Some(due) } else { None };
        stalls.into_iter().chain(seated.dialect.deadline()).min()
    }

    /// Moves bytes both ways, and says whether anything happened.
    pub fn pump(&mut self, now: Instant, site: &Site, port: &mut Port, buffer: &mut [u8]) -> bool {
        let Some(seated) = &mut self.current else { return self.seat_next(now, site, port) };
        match seated.pump(now, port, buffer) {
            Ok(_) if seated.is_done(port) => self.vacate(now, port, "it closed".into()),
            // The port keeps the bytes, and a flush can now get at them.
            Ok(_)
                if seated.has_ended
                    && seated.is_stalled()
                    && (!self.successors.is_empty() || port.report().queued > 0) =>
            {
                self.vacate(now, port, "it closed, and its last bytes are held up".into());
            }
            Ok(moved) => return moved,
            Err(reason) => self.vacate(now, port, reason),
        }
        true
    }

    fn seat_next(&mut self, now: Instant, site: &Site, port: &mut Port) -> bool {
        let Some(Holder { name, peer, origin, socket, dialect, from_peer, to_peer }) =
            self.successors.pop_front()
        else {
            return false;
        };
        match Channel::new(&site.reactor, Source::Holder(site.line), socket) {
            Ok(channel) => {
                port.open_stream(now);
                self.changes.push(SeatChange::Taken(name.clone()));
                let (has_ended, is_deaf) = (false, false);
                self.current = Some(Seated {
                    name,
                    peer,
                    origin,
                    channel,
                    dialect,
                    from_peer,
                    to_peer,
                    has_ended,
                    is_deaf,
                    output: Progress::Drained,
                });
            }
            Err(error) => self.changes.push(SeatChange::Left { name, reason: error.to_string() }),
        }
        true
    }
}

/// Whether the peer has sent all that it will, even if the loop has yet to hear of it.
fn has_closed(socket: &OwnedFd) -> bool {
    poll(&mut [PollFd::new(socket, PollFlags::RDHUP)], Some(&Timespec::default())) == Ok(1)
}

impl Seated {
    fn pump(&mut self, now: Instant, port: &mut Port, buffer: &mut [u8]) -> Result<bool, String> {
        self.output = self.output.follow(now, port);
        let acted = self.dialect.turn(now, port, &mut self.to_peer)?;
        Ok(acted | self.send(now, port) | self.receive(now, port, buffer)?)
    }

    fn is_stalled(&self) -> bool {
        matches!(self.output, Progress::Stalled { .. })
    }

    /// Its end of file tells the peer that all it sent has left the device.
    fn is_done(&self, port: &Port) -> bool {
        self.has_ended && self.from_peer.is_empty() && (port.is_drained() || !port.is_streaming())
    }

    fn send(&mut self, now: Instant, port: &mut Port) -> bool {
        if !self.to_peer.is_empty() {
            self.is_deaf |= self.channel.flush(&mut self.to_peer).is_err();
            if !self.is_deaf && !self.to_peer.is_empty() {
                return false;
            }
            self.to_peer.clear();
        }
        let input = port.stream_input();
        let taken = match input {
            [] => return false,
            _ if self.dialect.is_paused() && !self.has_ended => return false,
            _ if self.is_deaf || self.dialect.frame(input, &mut self.to_peer) => input.len(),
            _ => self.channel.write(input).unwrap_or_else(|_| {
                self.is_deaf = true;
                input.len()
            }),
        };
        if taken > 0 {
            port.stream_consume(now, taken);
        }
        taken > 0
    }

    fn receive(
        &mut self,
        now: Instant,
        port: &mut Port,
        buffer: &mut [u8],
    ) -> Result<bool, String> {
        let room = port.stream_room().min(buffer.len());
        if room == 0 {
            return Ok(false);
        }
        if !self.from_peer.is_empty() {
            let offered = &self.from_peer[..room.min(self.from_peer.len())];
            let taken = self.dialect.receive(now, port, offered, &mut self.to_peer)?;
            self.from_peer.drain(..taken);
            return Ok(taken > 0);
        }
        match self.channel.read(&mut buffer[..room]) {
            Ok(None) => return Ok(false),
            Ok(Some(0)) | Err(_) => self.has_ended = true,
            Ok(Some(count)) => {
                let taken = self.dialect.receive(now, port, &buffer[..count], &mut self.to_peer)?;
                self.from_peer.extend_from_slice(&buffer[taken..count]);
            }
        }
        Ok(true)
    }
}
