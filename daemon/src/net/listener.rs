//! A listening socket, which keeps trying until its address can be had.

use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use super::tcp;
use crate::reactor::{Channel, Reactor, Source};

const RETRY: Duration = Duration::from_secs(2);

/// How many clients are accepted before the rest of the daemon has its turn.
const BATCH: usize = 16;

pub struct Listener {
    address: SocketAddr,
    source: Source,
    socket: Option<Channel<TcpListener>>,
    failure: Option<String>,
    /// When to bind, or to accept.
    due: Option<Instant>,
}

impl Listener {
    pub fn new(now: Instant, address: SocketAddr, source: Source) -> Self {
        Self { address, source, socket: None, failure: None, due: Some(now) }
    }

    pub fn on_ready(&mut self, now: Instant) {
        self.due = Some(now);
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.due
    }

    /// Binds if need be, and gives the clients that are waiting.
    pub fn accept(&mut self, now: Instant, reactor: &Reactor) -> Vec<(TcpStream, SocketAddr)> {
        let mut clients = Vec::new();
        if self.due.take_if(|due| *due <= now).is_some() {
            let failure =
                self.try_accept(now, reactor, &mut clients).err().map(|it| it.to_string());
            if let Some(cause) = failure.as_ref() {
                self.due = Some(now + RETRY);
                if failure != self.failure {
                    log::warn!("cannot listen on {}, and will keep trying: {cause}", self.address);
                }
            }
            self.failure = failure;
        }
        clients
    }

    fn try_accept(
        &mut self,
        now: Instant,
        reactor: &Reactor,
        clients: &mut Vec<(TcpStream, SocketAddr)>,
    ) -> std::io::Result<()> {
        let socket = match &self.socket {
            Some(socket) => socket,
            None => {
                let socket = Channel::new(reactor, self.source, tcp::listen(self.address)?)?;
                log::info!("listening on {}", self.address);
                self.socket.insert(socket)
            }
        };
        for _ in 0..BATCH {
            match socket.get().accept() {
                // This fails only for a client that has gone already.
                Ok(client) => {
                    clients.extend(tcp::prepare_accepted(&client.0).ok().map(|()| client))
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
                Err(error) => return Err(error),
            }
        }
        self.due = Some(now);
        Ok(())
    }

    pub fn state(&self) -> String {
        self.failure.as_ref().map_or("listening".into(), |cause| format!("cannot listen: {cause}"))
    }
}
