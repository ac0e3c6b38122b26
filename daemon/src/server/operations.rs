//! Which operation a request is, who may ask for it, and the operations that are short.

use log::Level;
use rtemux_drivers::logical::registry;
use rtemux_drivers::{Call, ClientId, Request, Ticket, options};
use rtemux_protocol::report::PortReport;
use rtemux_protocol::{Error, Escaped, Fields, Lu, Target};

use super::exec::{take_data, take_scheduling, take_target};
use super::replies::{Asker, Handled};
use super::{Server, clients, stop};
use crate::access::{Access, Peer};
use crate::line::Line;
use crate::line::seat::Holder;
use crate::lines::Unit;
use crate::reactor::LineId;
use crate::socket::{Client, Encoding, Id};

type Operation = fn(&mut Server, &Asker, Fields) -> Result<Handled, Error>;

const OPERATIONS: [(&str, Operation); 15] = [
    ("exec", Server::exec),
    ("ports", Server::ports),
    ("cancel", Server::cancel),
    ("lock", Server::lock),
    ("unlock", Server::unlock),
    ("subscribe", Server::subscribe),
    ("monitor", Server::monitor),
    ("stream", Server::stream),
    ("break", Server::send_break),
    ("rescan", Server::rescan_all),
    ("up", Server::up),
    ("down", Server::down),
    ("set", Server::set),
    ("assign", Server::assign),
    ("reload", Server::reload),
];

impl Server {
    pub(super) fn answer(&mut self, client: ClientId, id: Id, request: Result<Fields, Error>) {
        let asker = Asker { client, id };
        let outcome = request.and_then(|fields| self.perform(&asker, fields));
        let Some(client) = self.clients.get_mut(&client) else { return };
        match outcome {
            Ok(Handled::Now(fields)) => client.send(&asker.id, &fields),
            Ok(Handled::Later) => {}
            Err(error) => client.refuse(&asker.id, &error),
        }
    }

    fn perform(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        let op: String =
            fields.take("op")?.ok_or_else(|| Error::bad_request("\"op\" is missing"))?;
        if self.stop.is_some() && op != "ports" {
            return Err(stop::stopping());
        }
        if let Some((_, operation)) = OPERATIONS.iter().find(|(name, _)| *name == op) {
            return operation(self, asker, fields);
        }
        let of_drivers = || registry::all().flat_map(|kind| kind.operations).copied();
        if of_drivers().any(|name| name == op) {
            return self.call_driver(asker, op, fields);
        }
        let near =
            options::nearest(&op, OPERATIONS.map(|(name, _)| name).into_iter().chain(of_drivers()));
        let (op, near) = (Escaped(&op).to_string(), near.unwrap_or_default());
        Err(Error::bad_request(format!(
            "there is no \"op\" \"{op:.40}\"; the nearest is \"{near}\""
        )))
    }

    fn peer(&self, client: ClientId) -> Result<&Peer, Error> {
        self.clients.get(&client).map(|client| &client.peer).ok_or_else(clients::gone)
    }

    pub(super) fn admits(&self, access: &Access, client: ClientId) -> bool {
        self.peer(client).is_ok_and(|peer| access.admits(peer))
    }

    pub(super) fn check_operator(&self, asker: &Asker) -> Result<(), Error> {
        if self.admits(&self.config.operators, asker.client) {
            return Ok(());
        }
        Err(Error::new("denied", format!("{} is not an operator", self.peer(asker.client)?.user)))
    }

    /// Refuses what would take input, or hold something, for a client that has gone already.
    pub(super) fn check_present(&self, asker: &Asker) -> Result<(), Error> {
        if self.clients.get(&asker.client).is_none_or(Client::is_gone) {
            Err(clients::gone())
        } else {
            Ok(())
        }
    }

    /// Where `target` leads, if the client may use that. `None` is the bit bucket.
    pub(super) fn resolve(&self, asker: &Asker, target: &Target) -> Result<Option<Unit>, Error> {
        match self.lines.resolve(target)? {
            Some(unit) if !self.admits(&self.lines[unit.line].config().access, asker.client) => {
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

    /// A line in which `client` is about to leave something.
    pub(super) fn use_line(&mut self, client: ClientId, line: LineId) -> &mut Line {
        if let Some(client) = self.clients.get_mut(&client) {
            client.lines.insert(line);
        }
        self.lines.touch(line)
    }

    /// Records an operator's command, and gives the line to carry it out on.
    fn operate(&mut self, asker: &Asker, line: LineId, what: &str) -> Result<&mut Line, Error> {
        self.check_operator(asker)?;
        let message = format!("{what}, by {}", self.peer(asker.client)?);
        let line = self.lines.touch(line);
        line.say(self.now, Level::Info, &message);
        Ok(line)
    }

    fn ports(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        let only = self.take_any_unit(asker, &mut fields)?;
        fields.finish()?;
        let mut lines = only.map_or_else(|| self.lines.ids(), |unit| vec![unit.line]);
        lines.retain(|&id| self.admits(&self.lines[id].config().access, asker.client));
        let reports: Vec<_> = lines.iter().map(|&id| self.report(id)).collect();
        // For the next report: asking a device may take longer than a reply should.
        lines.into_iter().for_each(|id| self.lines.touch(id).port.refresh_signals());
        Ok(Handled::Now(Fields::new().with("ports", reports)))
    }

    fn report(&self, id: LineId) -> PortReport {
        let mut report = self.lines.report(id);
        report.services.splice(..0, self.network.describe(id));
        for unit in &mut report.units {
            let owner = self.lines[id].port.lock_owner(unit.subchannel);
            unit.locked_by = owner.and_then(|owner| self.peer(owner).ok()).map(Peer::to_string);
        }
        report
    }

    fn cancel(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        let count = if let Some(target) = fields.take::<Id>("target")? {
            fields.finish()?;
            self.cancel_own(asker.client, &target)
        } else {
            let missing = || Error::missing("\"target\" or \"lu\" is missing");
            let unit = self.take_any_unit(asker, &mut fields)?.ok_or_else(missing)?;
            let only: Option<u64> = fields.take("ticket")?;
            fields.finish()?;
            let (now, error) = (self.now, Error::new("cancelled", "an operator cancelled it"));
            let wanted =
                |ticket: Ticket, _: Option<&Request>| only.is_none_or(|it| it == ticket.number);
            self.operate(asker, unit.line, "cancel")?.port.cancel(now, &error, wanted)
        };
        Ok(Handled::Now(Fields::new().with("cancelled", count)))
    }

    fn cancel_own(&mut self, id: ClientId, target: &Id) -> usize {
        let Some(client) = self.clients.get(&id) else { return 0 };
        let named = client.pending().filter(|&(_, name)| name == target);
        let numbers: Vec<u64> = named.map(|(number, _)| number).collect();
        let wanted = |ticket: Ticket| numbers.contains(&ticket.number);
        let error = Error::new("cancelled", "the caller cancelled it");
        let mut count = 0;
        for line in client.lines.clone() {
            if let Some(line) = self.lines.wake(line) {
                count += line.port.cancel(self.now, &error, |ticket, _| wanted(ticket));
            }
        }
        count
            + self.cancel_lock_requests(&error, wanted)
            + self.cancel_class_waits(&error, wanted)
            + self.end_watchers(|client, name, _| client == id && name == target, None)
    }

    fn stream(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        let unit = self.take_unit(asker, &mut fields)?;
        let takeover = fields.take_flag("takeover")?;
        let replay = fields.take("replay")?.unwrap_or(0);
        fields.finish()?;
        let line = &self.lines[unit.line];
        if let Some(holder) = line.seat.obstacle().filter(|_| !takeover) {
            return Err(Error::new("busy", format!("{} is held by {holder}", unit.lu)));
        }
        if let Some(Ok(owner)) =
            line.port.lock_owner(0).filter(|&it| it != asker.client).map(|it| self.peer(it))
        {
            return Err(Error::new("busy", format!("{} is locked by {owner}", unit.lu)));
        }
        let (recent, is_watching) = (line.tap.recent_input(replay), self.is_watching(asker.client));
        let client = self.clients.get_mut(&asker.client).ok_or_else(clients::gone)?;
        if is_watching || client.pending().next().is_some() {
            return Err(Error::bad_request("a stream needs a connection with nothing outstanding"));
        }
        let (socket, from_peer, mut to_peer) =
            client.detach(&asker.id).map_err(|error| Error::new("too-many", error.to_string()))?;
        to_peer.extend(recent);
        let holder = Holder::local(client.peer.clone(), socket, from_peer, to_peer);
        let line = self.lines.touch(unit.line);
        line.seat.offer(self.now, &mut line.port, holder);
        Ok(Handled::Later)
    }

    fn send_break(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        let unit = self.take_unit(asker, &mut fields)?;
        fields.finish()?;
        let line = self.lines.touch(unit.line);
        if line.seat.holder().is_none() {
            return Err(Error::refused(format!("{} is not held as a stream", unit.lu)));
        }
        if line.port.stream_room() == 0 {
            return Err(Error::new("queue-full", "the stream's output is backed up"));
        }
        line.port.stream_break(self.now, None);
        Ok(Handled::done())
    }

    fn rescan_all(&mut self, _: &Asker, fields: Fields) -> Result<Handled, Error> {
        fields.finish()?;
        self.rescan(self.lines.ids());
        Ok(Handled::done())
    }

    fn up(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        let (now, unit) = (self.now, self.take_unit(asker, &mut fields)?);
        fields.finish()?;
        self.operate(asker, unit.line, "set up")?.port.set_up(now);
        Ok(Handled::done())
    }

    fn down(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        let unit = self.take_unit(asker, &mut fields)?;
        let only = fields.take_flag("only")?.then_some(unit.subchannel);
        fields.finish()?;
        self.operate(asker, unit.line, "set down")?.port.set_down(only);
        Ok(Handled::done())
    }

    fn set(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        let (now, unit) = (self.now, self.take_unit(asker, &mut fields)?);
        let given: Fields = fields.require("settings")?;
        fields.finish()?;
        let mut changes = Fields::new();
        for (key, value) in given.iter() {
            let key = key.to_lowercase();
            if self.lines[unit.line].config().own_keys.contains(&key.as_str()) {
                let message = format!("`{key}` is changed in the file, and then by a reload");
                return Err(Error::new("bad-setting", message));
            }
            changes.set(&key, value);
        }
        let text = serde_json::json!(changes).to_string();
        self.operate(asker, unit.line, &format!("set {text:.200}"))?;
        let ticket = self.promise(asker, Encoding::default(), text.len());
        self.use_line(asker.client, unit.line).port.set(now, Some(ticket), changes);
        Ok(Handled::Later)
    }

    fn assign(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        self.check_operator(asker)?;
        let Some(Target::Lu(lu @ Lu(1..))) = take_target(&mut fields, "lu")? else {
            return Err(Error::bad_lu("\"lu\" must be a number from 1 to 255"));
        };
        let (eqt, subchannel): (u8, _) = (fields.require("eqt")?, fields.take("subchannel")?);
        fields.finish()?;
        let subchannel @ 0..32 = subchannel.unwrap_or(0) else {
            return Err(Error::bad_request("\"subchannel\" must be 0 to 31"));
        };
        let line = self.lines.ids().into_iter().find(|&id| self.lines[id].eqt == eqt);
        if line.is_none() && eqt != 0 {
            return Err(Error::new("IO03", format!("there is no EQT {eqt}")));
        }
        // Both the port that loses the LU and the one that gains it must be the client's to use.
        for target in line.map(|id| self.lines[id].lu).into_iter().chain([lu]).map(Target::Lu) {
            if self.lines.resolve(&target).is_ok() {
                self.resolve(asker, &target)?;
            }
        }
        self.lines.assign(lu, line.map(|line| Unit { lu, line, subchannel }))?;
        Ok(Handled::done())
    }

    fn call_driver(
        &mut self,
        asker: &Asker,
        op: String,
        mut fields: Fields,
    ) -> Result<Handled, Error> {
        let unit = self.take_unit(asker, &mut fields)?;
        if self.lines[unit.line].port.driver_kind().operator_operations.contains(&op.as_str()) {
            self.check_operator(asker)?;
        }
        let data = take_data(&mut fields, self.charset(Some(unit)))?;
        if data.is_none() {
            self.check_present(asker)?;
        }
        let (priority, timeout) = take_scheduling(&mut fields)?;
        let encoding = Encoding::take(&mut fields)?;
        let (now, user) = (self.now, self.peer(asker.client)?.user.clone());
        let ticket = self.promise(asker, encoding, data.as_ref().map_or(0, Vec::len));
        let line = self.use_line(asker.client, unit.line);
        line.tap.note(&format!("#{} {}: {op}", ticket.number, unit.lu));
        let subchannel = unit.subchannel;
        line.port.call(now, Call { ticket, user, op, fields, data, subchannel, priority, timeout });
        Ok(Handled::Later)
    }
}
