//! Which operation a request is, and the few that need no file of their own.

use rtemux_drivers::logical::registry;
use rtemux_drivers::{Call, ClientId, Ticket, options};
use rtemux_protocol::report::PortReport;
use rtemux_protocol::{Error, Escaped, Fields};

use super::exec::{take_data, take_scheduling};
use super::replies::{Asker, Handled};
use super::{Server, stop};
use crate::access::Peer;
use crate::reactor::LineId;
use crate::socket::{Encoding, Id};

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

    fn ports(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        let only = self.take_any_unit(asker, &mut fields)?;
        fields.finish()?;
        let mut lines = only.map_or_else(|| self.lines.ids(), |unit| vec![unit.line]);
        lines.retain(|&id| self.may_use(asker.client, id));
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
        let count = match fields.take::<Id>("target")? {
            Some(target) => fields.finish().map(|()| self.cancel_own(asker.client, &target))?,
            None => self.cancel_on_port(asker, fields)?,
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
            + self.cancel_waits(&error, |ticket, _| wanted(ticket))
            + self.end_watchers(|client, name, _| client == id && name == target, None)
    }

    fn rescan_all(&mut self, _: &Asker, fields: Fields) -> Result<Handled, Error> {
        fields.finish()?;
        self.rescan(self.lines.ids());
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
        self.lines.check_budget(unit.line)?;
        let (now, user) = (self.now, self.peer(asker.client)?.user.clone());
        let ticket = self.promise(asker, encoding, data.as_ref().map_or(0, Vec::len));
        let line = self.use_line(asker.client, unit.line);
        line.tap.note(&format!("#{} {}: {op}", ticket.number, unit.lu));
        let subchannel = unit.subchannel;
        line.port.call(now, Call { ticket, user, op, fields, data, subchannel, priority, timeout });
        Ok(Handled::Later)
    }
}
