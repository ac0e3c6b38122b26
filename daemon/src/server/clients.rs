//! Connections, from their arrival to the clearing up after them.

use std::io;
use std::os::fd::OwnedFd;

use log::Level;
use rtemux_drivers::{ClientId, Request};
use rtemux_protocol::Error;

use super::Server;
use super::replies::Asker;
use crate::access::Peer;
use crate::line::Line;
use crate::reactor::{Channel, LineId, Source};
use crate::socket::{self, Client};

pub const SUBJECT: &str = "the request socket";

const CONNECTION_LIMIT: usize = 256;

/// How many requests a client may make before the others have their turn.
const BATCH: usize = 128;

/// How much all clients together may have sent of lines that they have not finished.
const UNFINISHED_LIMIT: usize = 4 * 1024 * 1024;

/// With this much unread, a client's outstanding reads would only pile up more.
const UNREAD_LIMIT: usize = 1024 * 1024;

impl Server {
    pub(super) fn accept_clients(&mut self) {
        let now = self.now;
        while let Some(accepted) = self.listener.as_mut().and_then(|it| it.accept(now).transpose())
        {
            if let Err(error) = accepted.and_then(|socket| self.admit(socket)) {
                let message = format!("cannot take a connection: {error}");
                self.ration.log(self.now, Level::Warn, SUBJECT, &message);
            }
        }
    }

    fn admit(&mut self, socket: OwnedFd) -> io::Result<()> {
        if self.clients.len() >= CONNECTION_LIMIT {
            let message = format!("the daemon has its limit of {CONNECTION_LIMIT} connections");
            socket::refuse(socket, &Error::new("too-many", &message));
            return Err(io::Error::other(message));
        }
        self.last_client += 1;
        let id = ClientId(self.last_client);
        let peer = Peer::of(&socket, &self.config.user_names)?;
        let channel = Channel::new(&self.reactor, Source::Client(id), socket)?;
        self.clients.insert(id, Client::new(channel, peer));
        Ok(())
    }

    /// The only way to change a client, so that whatever it is sent is also flushed.
    pub(super) fn wake_client(&mut self, id: ClientId) -> Option<&mut Client> {
        let client = self.clients.get_mut(&id)?;
        if !std::mem::replace(&mut client.is_queued, true) {
            self.client_queue.push_back(id);
        }
        Some(client)
    }

    /// Refuses what would take input, or hold something, for a client that has gone already.
    pub(super) fn check_present(&self, asker: &Asker) -> Result<(), Error> {
        if self.clients.get(&asker.client).is_none_or(Client::is_gone) {
            Err(gone())
        } else {
            Ok(())
        }
    }

    /// A line in which `client` is about to leave something.
    pub(super) fn use_line(&mut self, client: ClientId, line: LineId) -> &mut Line {
        if let Some(client) = self.clients.get_mut(&client) {
            client.lines.insert(line);
        }
        self.lines.touch(line)
    }

    pub(super) fn take_requests(&mut self) {
        for index in 0..self.client_queue.len() {
            let id = self.client_queue[index];
            self.fill(id);
            for _ in 0..BATCH {
                let Some(line) = self.clients.get_mut(&id).and_then(Client::next_line) else {
                    break;
                };
                let (request_id, request) = socket::parse(line);
                self.answer(id, request_id, request);
            }
            // At once, or a read of its could take input in the lines' turn that follows.
            if self.clients.get(&id).is_some_and(Client::is_gone) {
                self.forget(id);
            }
        }
    }

    fn fill(&mut self, id: ClientId) {
        let Some(client) = self.clients.get_mut(&id) else { return };
        client.fill(&mut self.buffer);
        if client.unparsed() > 2 * self.buffer.len()
            && self.clients.values().map(Client::unparsed).sum::<usize>() > UNFINISHED_LIMIT
            && let Some(longest) = self.clients.iter().max_by_key(|(_, client)| client.unparsed())
            && let Some(client) = self.wake_client(*longest.0)
        {
            client.cut_off(&Error::new("too-many", "too many long requests are unfinished"));
        }
    }

    pub(super) fn flush_clients(&mut self) {
        for _ in 0..self.client_queue.len() {
            let Some(id) = self.client_queue.pop_front() else { break };
            let is_watching = self.is_watching(id);
            let Some(client) = self.clients.get_mut(&id) else { continue };
            client.flush();
            client.is_queued = false;

            let is_finished = client.is_gone() || client.is_owed_nothing() && !is_watching;
            if client.has_said_all() && is_finished {
                self.forget(id);
                self.clients.remove(&id);
            } else if client.has_more() {
                self.wake_client(id);
            } else if is_watching {
                self.catch_up(id);
            }
        }
    }

    /// Stops a client that does not read its replies from gathering more of them.
    pub(super) fn restrain(&mut self, id: ClientId) {
        if self.clients.get(&id).is_some_and(|client| client.unsent() > UNREAD_LIMIT) {
            let error = Error::new("too-many", "1 MiB of replies has not been read");
            for line in self.lines.ids() {
                self.lines.touch(line).port.cancel(self.now, &error, |ticket, request| {
                    ticket.client == id && request.is_some_and(Request::is_read)
                });
            }
        }
    }

    /// Frees all that a client has. Its writes go on.
    fn forget(&mut self, id: ClientId) {
        self.end_watchers(|client, _, _| client == id, None);
        self.cancel_waits(&gone(), |ticket, _| ticket.client == id);
        self.free_classes_of(id);
        for line in self.clients.get(&id).map(|client| client.lines.clone()).unwrap_or_default() {
            if let Some(line) = self.lines.wake(line) {
                line.port.client_gone(self.now, id);
            }
        }
        self.grant_locks();
    }
}

pub fn gone() -> Error {
    Error::new("cancelled", "the client has gone")
}
