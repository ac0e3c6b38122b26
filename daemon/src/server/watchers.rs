//! Subscriptions and monitors. A client that does not keep up is told how much it missed.

use std::time::Duration;

use rtemux_drivers::ClientId;
use rtemux_protocol::{Error, Fields, Payload};

use super::Server;
use super::replies::{Asker, Handled};
use crate::line::tap::{Cursor, Kind, Seen, wall_clock};
use crate::reactor::LineId;
use crate::socket::Id;

/// How many one client may have: enough for one of each on every port.
const WATCHER_LIMIT: usize = 512;

pub struct Watcher {
    client: ClientId,
    id: Id,
    sight: Sight,
}

enum Sight {
    /// Events of one line, or of all.
    Events { line: Option<LineId>, missed: u64 },
    /// `live_from` is where the history ends, until the client has been told.
    Traffic { line: LineId, cursor: Cursor, live_from: Option<Cursor> },
}

impl Watcher {
    fn line(&self) -> Option<LineId> {
        match self.sight {
            Sight::Events { line, .. } => line,
            Sight::Traffic { line, .. } => Some(line),
        }
    }
}

impl Server {
    pub(super) fn subscribe(
        &mut self,
        asker: &Asker,
        mut fields: Fields,
    ) -> Result<Handled, Error> {
        let line = self.take_any_unit(asker, &mut fields)?.map(|unit| unit.line);
        fields.finish()?;
        self.watch(asker, Sight::Events { line, missed: 0 })
    }

    pub(super) fn monitor(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        let id = self.take_unit(asker, &mut fields)?.line;
        let with_history = fields.take("history")?.unwrap_or(true);
        fields.finish()?;
        let tap = &self.lines[id].tap;
        let cursor = if with_history { tap.start() } else { tap.end() };
        let handled =
            self.watch(asker, Sight::Traffic { line: id, cursor, live_from: Some(tap.end()) })?;
        let line = self.lines.touch(id);
        line.set_monitors(line.monitors() + 1);
        Ok(handled)
    }

    fn watch(&mut self, asker: &Asker, sight: Sight) -> Result<Handled, Error> {
        if self.watchers.iter().filter(|it| it.client == asker.client).count() >= WATCHER_LIMIT {
            let message = format!("a client may have {WATCHER_LIMIT} subscriptions and monitors");
            return Err(Error::new("too-many", message));
        }
        self.watchers.push(Watcher { client: asker.client, id: asker.id.clone(), sight });
        Ok(Handled::done())
    }

    pub(super) fn is_watching(&self, client: ClientId) -> bool {
        self.watchers.iter().any(|watcher| watcher.client == client)
    }

    /// Ends the watchers that `wanted` picks by client, id and line, with `error` as a last line.
    pub(super) fn end_watchers(
        &mut self,
        wanted: impl Fn(ClientId, &Id, Option<LineId>) -> bool,
        error: Option<&Error>,
    ) -> usize {
        let ended: Vec<_> =
            self.watchers.extract_if(.., |it| wanted(it.client, &it.id, it.line())).collect();
        for watcher in &ended {
            if let Sight::Traffic { line, .. } = watcher.sight {
                let line = self.lines.touch(line);
                line.set_monitors(line.monitors() - 1);
            }
            if let Some((error, client)) = error.zip(self.wake_client(watcher.client)) {
                client.refuse(&watcher.id, error);
            }
        }
        ended.len()
    }

    pub(super) fn publish(&mut self, from: LineId, name: &str, details: &Fields) {
        let mut watchers = std::mem::take(&mut self.watchers);
        for Watcher { client, id, sight } in &mut watchers {
            let Sight::Events { line, missed } = sight else { continue };
            if line.is_some_and(|line| line != from) || !self.may_use(*client, from) {
                continue;
            }
            let mut event = Fields::new().with("event", name).with("lu", self.lines[from].lu);
            event.extend(details.clone());
            match self.wake_client(*client) {
                Some(client) if client.has_room() && *missed == 0 => client.send(id, &event),
                _ => *missed += 1,
            }
        }
        self.watchers = watchers;
    }

    /// Gives a client that has room again what it is behind with.
    pub(super) fn catch_up(&mut self, slow: ClientId) {
        let mut watchers = std::mem::take(&mut self.watchers);
        for Watcher { client, id, sight } in &mut watchers {
            if let Sight::Events { missed: missed @ 1.., .. } = sight
                && *client == slow
                && self.clients.get(client).is_some_and(|client| client.has_room())
                && let Some(client) = self.wake_client(slow)
            {
                let count = std::mem::take(missed);
                client.send(id, &Fields::new().with("event", "missed").with("count", count));
            }
        }
        self.watchers = watchers;
        self.feed_monitors(|client, _| client == slow);
    }

    /// Sends the monitors that `wanted` picks as much as their clients have room for.
    pub(super) fn feed_monitors(&mut self, wanted: impl Fn(ClientId, LineId) -> bool) {
        let mut watchers = std::mem::take(&mut self.watchers);
        for Watcher { client, id, sight } in &mut watchers {
            let Sight::Traffic { line, cursor, live_from } = sight else { continue };
            while wanted(*client, *line) && self.clients.get(client).is_some_and(|it| it.has_room())
            {
                let event = match live_from.take_if(|live| *live <= *cursor) {
                    Some(_) => stamped("live", wall_clock()),
                    None => match self.lines[*line].tap.next(cursor) {
                        Some(seen) => describe(seen),
                        None => break,
                    },
                };
                self.wake_client(*client).into_iter().for_each(|client| client.send(id, &event));
            }
        }
        self.watchers = watchers;
    }
}

fn stamped(event: &str, time: Duration) -> Fields {
    Fields::new().with("event", event).with("time", time.as_micros() as u64)
}

fn describe(seen: Seen) -> Fields {
    match seen {
        Seen::Missed(count) => stamped("missed", wall_clock()).with("count", count),
        Seen::Entry { kind, size, time, bytes } => match kind {
            Kind::In => stamped("in", time).with_payload(Payload::Bytes(bytes)),
            Kind::Out => stamped("out", time).with_payload(Payload::Bytes(bytes)),
            Kind::Hidden => stamped("hidden", time).with("count", size),
            Kind::Note => stamped("note", time).with("text", String::from_utf8_lossy(&bytes)),
        },
    }
}
