//! A held port: its bytes on one connection, and its events and breaks on another.

use std::io::{ErrorKind, Read, Write};
use std::mem;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use anyhow::{Context, anyhow};
use rtemux_protocol::report::PortReport;
use rtexec::{Event, Fields, StreamOptions, Subscription, Target};
use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::io::Errno;

use crate::link::{Link, Socket};
use crate::output::tell;
use crate::status;

pub struct Line {
    target: Target,
    socket: UnixStream,
    /// Input that came with the daemon's reply.
    early: Vec<u8>,
    unsent: Vec<u8>,
    control: Link,
    events: Subscription,
    /// The obstacles that the user was last told of.
    told: Vec<String>,
}

/// What there was after a wait.
pub struct Turn<const N: usize> {
    pub input: Vec<u8>,
    /// Whether the modem's connection has failed.
    pub hung_up: bool,
    /// What each of the caller's own sources is ready for.
    pub ready: [PollFlags; N],
}

impl Line {
    pub fn take(socket: &Socket, target: &Target, how: StreamOptions) -> anyhow::Result<Self> {
        let mut control = socket.connect()?;
        let events = control.subscribe(target)?;
        let stream = socket.connect()?.into_stream(target, how).map_err(|error| {
            match error.downcast_ref().and_then(rtexec::Error::code) {
                Some("busy") => anyhow!("{error}; --takeover disconnects the holder"),
                _ => error,
            }
        })?;
        let (socket, early) = stream.into_parts();
        socket.set_nonblocking(true)?;
        // What waits in the socket is past recall when Ctrl-C is pressed, so keep it to the least.
        rustix::net::sockopt::set_socket_send_buffer_size(&socket, 0)?;
        let (target, unsent, told) = (target.clone(), Vec::new(), Vec::new());
        Ok(Self { target, socket, early, unsent, control, events, told })
    }

    pub fn port(&mut self) -> anyhow::Result<PortReport> {
        self.control.port(&self.target).map_err(|cause| match cause.downcast_ref() {
            Some(rtexec::Error::ConnectionLost(_)) => anyhow!("the daemon has stopped"),
            _ => cause,
        })
    }

    /// Says what keeps the line from moving, if anything does.
    pub fn mention_obstacle(&mut self) -> anyhow::Result<()> {
        self.told = self.obstacles()?;
        self.told.iter().for_each(tell);
        Ok(())
    }

    fn obstacles(&mut self) -> anyhow::Result<Vec<String>> {
        Ok(status::remarks(&PortReport { holder: None, ..self.port()? }))
    }

    /// The port in a few words.
    pub fn describe(&mut self) -> anyhow::Result<String> {
        let port = self.port()?;
        Ok(format!("{}, {}, on {}", port.lu, status::speed_and_format(&port.line), port.device))
    }

    pub fn send_break(&mut self) -> anyhow::Result<()> {
        Ok(self.control.request(Fields::op("break").with("lu", &self.target)).map(drop)?)
    }

    /// Queues `bytes`. The caller bounds the queue, by way of [`Self::backlog`].
    pub fn send(&mut self, bytes: &[u8]) {
        self.unsent.extend(bytes);
    }

    pub fn backlog(&self) -> usize {
        self.unsent.len()
    }

    /// Waits for the line or for one of `sources`, and sends what it can meanwhile. The line's
    /// input is left where it is unless the caller is `reading`.
    pub fn turn<const N: usize>(
        &mut self,
        reading: bool,
        sources: [Option<PollFd>; N],
        limit: Option<Duration>,
    ) -> anyhow::Result<Turn<N>> {
        let mut turn = Turn {
            input: mem::take(&mut self.early),
            hung_up: false,
            ready: [PollFlags::empty(); N],
        };
        // A daemon that has gone shows on the stream as well.
        while let Ok(Some(event)) = self.control.event_timeout(&self.events, Duration::ZERO) {
            turn.hung_up |= event.name == "line-failed";
            self.announce(&event);
        }
        if turn.hung_up || !turn.input.is_empty() {
            return Ok(turn);
        }

        let mut interest = PollFlags::empty();
        interest.set(PollFlags::IN, reading);
        interest.set(PollFlags::OUT, !self.unsent.is_empty());
        let mut all =
            vec![PollFd::new(&self.socket, interest), PollFd::new(&*self.control, PollFlags::IN)];
        all.extend(sources.iter().flatten().cloned());
        match rustix::event::poll(&mut all, limit.map(Timespec::try_from).transpose()?.as_ref()) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(errno) => return Err(errno).context("cannot wait for the line"),
        }
        let (line, mut others) = (all[0].revents(), all[2..].iter().map(PollFd::revents));
        turn.ready =
            sources.map(|source| source.and_then(|_| others.next()).unwrap_or(PollFlags::empty()));

        if line.intersects(PollFlags::IN | PollFlags::HUP | PollFlags::ERR) {
            turn.input = self.receive()?;
        }
        // A write fails for good only on a closed socket, which the next read reports.
        if line.contains(PollFlags::OUT)
            && let Ok(count) = self.socket.write(&self.unsent)
        {
            self.unsent.drain(..count);
        }
        Ok(turn)
    }

    /// Lets go of the port, once the backlog is empty, and waits until all has been sent.
    pub fn finish(
        mut self,
        mut input: impl FnMut(&[u8]) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        self.socket.shutdown(Shutdown::Write)?;
        self.socket.set_nonblocking(false)?;
        self.socket.set_read_timeout(Some(Duration::from_secs(1)))?;
        let mut buffer = [0; 4096];
        loop {
            match self.socket.read(&mut buffer) {
                Ok(0) => return Ok(()),
                Ok(count) => input(&buffer[..count])?,
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
                {
                    if self.obstacles()? != self.told {
                        self.mention_obstacle()?;
                    }
                }
                Err(_) => return Err(self.why_closed().context("some output was not sent")),
            }
        }
    }

    fn receive(&mut self) -> anyhow::Result<Vec<u8>> {
        let mut buffer = [0; 4096];
        match self.socket.read(&mut buffer) {
            Ok(count @ 1..) => Ok(buffer[..count].into()),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(Vec::new()),
            Ok(0) | Err(_) => Err(self.why_closed()),
        }
    }

    fn why_closed(&mut self) -> anyhow::Error {
        match self.port() {
            Ok(PortReport { holder: Some(other), lu, .. }) => {
                anyhow!("{lu} was taken over by {other}")
            }
            Ok(PortReport { lu, .. }) => anyhow!("the daemon closed the stream of {lu}"),
            Err(cause) => cause.context("the stream has ended"),
        }
    }

    fn announce(&self, event: &Event) {
        let news = match event.name.as_str() {
            "detached" => "has lost its device; waiting for it",
            "attached" => "has its device",
            "down" => "is down",
            "line-failed" => "has lost the modem's connection",
            _ => return,
        };
        tell(format_args!("{} {news}", self.target));
    }
}
