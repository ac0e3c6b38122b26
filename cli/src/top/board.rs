//! What `top` knows of the daemon, and its requests to it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rtemux_protocol::report::PortReport;
use rtexec::{Fields, Id, Lu};

use crate::link::{Link, Socket};

pub struct Board {
    socket: Socket,
    /// The error while there is no daemon.
    pub link: anyhow::Result<Link>,
    pub ports: Vec<PortReport>,
    pub rates: BTreeMap<Lu, Rates>,
    /// The byte counts that the next rates start from.
    counted: (Instant, BTreeMap<Lu, [u64; 2]>),
    chosen: Lu,
    /// Requests that have had no answer yet, each with what to say when it is done.
    awaited: Vec<(Id, String)>,
    /// How the last command went.
    pub message: String,
}

/// Bytes a second.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rates {
    pub input: u64,
    pub output: u64,
}

impl Board {
    pub fn new(socket: &Socket) -> anyhow::Result<Self> {
        let mut board = Self {
            socket: socket.clone(),
            link: Ok(socket.connect()?),
            ports: Vec::new(),
            rates: BTreeMap::new(),
            counted: (Instant::now(), BTreeMap::new()),
            chosen: Lu(0),
            awaited: Vec::new(),
            message: String::new(),
        };
        board.update();
        Ok(board)
    }

    /// Asks about the ports, and works out their rates since the last time.
    pub fn update(&mut self) {
        self.fetch();
        let bytes = |port: &PortReport| [port.line.counters.bytes_in, port.line.counters.bytes_out];
        let counts = self.ports.iter().map(|port| (port.lu, bytes(port))).collect();
        let (then, before) = std::mem::replace(&mut self.counted, (Instant::now(), counts));
        let seconds = (self.counted.0 - then).as_secs_f64();
        let rate = |now: u64, before| (now.saturating_sub(before) as f64 / seconds).round() as u64;
        let rates = self.counted.1.iter().filter_map(|(lu, now)| {
            let before = before.get(lu)?;
            Some((*lu, Rates { input: rate(now[0], before[0]), output: rate(now[1], before[1]) }))
        });
        self.rates = rates.collect();
    }

    fn fetch(&mut self) {
        if self.link.is_err() {
            self.link = self.socket.connect();
            self.awaited.clear();
        }
        match self.link.as_mut().map(Link::ports) {
            Ok(Ok(ports)) => self.ports = ports,
            Ok(Err(error)) => (self.link, self.ports) = (Err(error), Vec::new()),
            Err(_) => {}
        }
    }

    /// The place of the chosen port, or of its neighbour if it has been removed.
    pub fn position(&self) -> usize {
        let exact = self.ports.iter().position(|port| port.lu == self.chosen);
        exact.or_else(|| self.ports.iter().rposition(|port| port.lu < self.chosen)).unwrap_or(0)
    }

    pub fn port(&self) -> Option<&PortReport> {
        self.ports.get(self.position())
    }

    pub fn move_by(&mut self, rows: isize) {
        let last = self.ports.len().saturating_sub(1);
        if let Some(port) = self.ports.get(self.position().saturating_add_signed(rows).min(last)) {
            self.chosen = port.lu;
        }
    }

    /// Sends a request about the chosen port. The screen goes on while it waits.
    pub fn command(&mut self, request: Fields, done: &str) {
        let Some(lu) = self.port().map(|port| port.lu) else { return };
        let Ok(link) = &mut self.link else { return };
        self.message = match link.send(request.with("lu", lu)) {
            Ok(id) => {
                self.awaited.push((id, format!("{lu}: {done}")));
                format!("{lu}: waiting")
            }
            Err(error) => error.to_string(),
        };
    }

    /// Turns answers into the message, and says whether any are still to come.
    pub fn collect_answers(&mut self) -> bool {
        let Ok(link) = &mut self.link else { return false };
        let before = self.awaited.len();
        self.awaited.retain(|(id, done)| {
            self.message = match link.receive_timeout(*id, Duration::ZERO) {
                Ok(None) => return true,
                Ok(Some(reply)) if reply.get("cancelled").is_some_and(|count| count == 0) => {
                    "That request had ended already".into()
                }
                Ok(Some(_)) => done.clone(),
                Err(error) => error.to_string(),
            };
            false
        });
        if self.awaited.len() < before {
            self.fetch();
        }
        !self.awaited.is_empty()
    }
}
