//! What a client may use. Every request reaches its port through [`Server::resolve`].

use std::collections::BTreeSet;

use rtemux_drivers::ClientId;
use rtemux_protocol::{Error, Fields, Target};

use super::exec::take_target;
use super::replies::Asker;
use super::{Server, clients};
use crate::access::Peer;
use crate::lines::Unit;
use crate::reactor::LineId;

impl Server {
    pub(super) fn peer(&self, client: ClientId) -> Result<&Peer, Error> {
        self.clients.get(&client).map(|client| &client.peer).ok_or_else(clients::gone)
    }

    pub(super) fn may_use(&self, client: ClientId, line: LineId) -> bool {
        self.peer(client).is_ok_and(|peer| self.lines[line].config().access.admits(peer))
    }

    pub(super) fn check_operator(&self, asker: &Asker) -> Result<(), Error> {
        match self.peer(asker.client)? {
            peer if self.config.operators.admits(peer) => Ok(()),
            peer => Err(Error::new("denied", format!("{} is not an operator", peer.user))),
        }
    }

    /// Where `target` leads, if the client may use that. `None` is the bit bucket.
    pub(super) fn resolve(&self, asker: &Asker, target: &Target) -> Result<Option<Unit>, Error> {
        match self.lines.resolve(target)? {
            Some(unit) if !self.may_use(asker.client, unit.line) => {
                let user = &self.peer(asker.client)?.user;
                Err(Error::new("denied", format!("{user} may not use {target}")))
            }
            unit => Ok(unit),
        }
    }

    /// Takes `lu`, if it is there, for an operation that needs a real port.
    pub(super) fn take_any_unit(
        &self,
        asker: &Asker,
        fields: &mut Fields,
    ) -> Result<Option<Unit>, Error> {
        let Some(target) = take_target(fields, "lu")? else { return Ok(None) };
        let bucket = || Error::bad_lu(format!("{target} is the bit bucket, and has no port"));
        self.resolve(asker, &target)?.ok_or_else(bucket).map(Some)
    }

    pub(super) fn take_unit(&self, asker: &Asker, fields: &mut Fields) -> Result<Unit, Error> {
        self.take_any_unit(asker, fields)?.ok_or_else(|| Error::missing("\"lu\" is missing"))
    }

    /// Takes away what clients have on ports that they may no longer use.
    pub(super) fn enforce_access(&mut self) {
        let denied = Error::new("denied", "you may no longer use this port");
        let used = self
            .clients
            .keys()
            .flat_map(|&client| self.lines.ids().into_iter().map(move |line| (client, line)));
        let barred: BTreeSet<_> =
            used.filter(|&(client, line)| !self.may_use(client, line)).collect();
        self.end_watchers(
            |client, _, line| line.is_some_and(|line| barred.contains(&(client, line))),
            Some(&denied),
        );
        self.cancel_waits(&denied, |ticket, units| {
            units.iter().any(|unit| barred.contains(&(ticket.client, unit.line)))
        });
        for (client, line) in barred {
            let port = &mut self.lines.touch(line).port;
            port.cancel(self.now, &denied, |ticket, _| ticket.client == client);
            port.client_gone(self.now, client);
        }
        self.grant_locks();
    }
}
