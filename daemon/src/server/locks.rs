//! LU locks. The ports keep who owns what; this is the waiting for several at once.

use rtemux_drivers::{ClientId, Ticket};
use rtemux_protocol::{Error, Fields, Target};

use super::Server;
use super::replies::{Asker, Handled};
use crate::lines::Unit;
use crate::reactor::LineId;
use crate::socket::Encoding;

pub struct LockRequest {
    pub ticket: Ticket,
    pub units: Vec<Unit>,
}

fn verdict(locked: bool) -> Fields {
    Fields::new().with("a", u8::from(!locked))
}

impl Server {
    pub(super) fn lock(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        let units = self.take_units(asker, &mut fields)?.unwrap_or_default();
        let waits = fields.take("wait")?.unwrap_or(true);
        fields.finish()?;
        self.check_present(asker)?;
        if units.is_empty() {
            return Err(Error::new("LU03", "\"lus\" names no LU"));
        }
        // Nobody who waits holds anything, so there can be no deadlock.
        let is_waiting = self.lock_requests.iter().any(|it| it.ticket.client == asker.client);
        if is_waiting || waits && !self.locks_of(asker.client).is_empty() {
            return Err(Error::new("LU01", "a client may not both hold a lock and wait for one"));
        }
        let locked = self.try_lock(asker.client, &units);
        if locked || !waits {
            return Ok(Handled::Now(verdict(locked)));
        }
        let ticket = self.promise(asker, Encoding::default(), 0);
        self.lock_requests.push(LockRequest { ticket, units });
        Ok(Handled::Later)
    }

    pub(super) fn unlock(&mut self, asker: &Asker, mut fields: Fields) -> Result<Handled, Error> {
        let named = self.take_units(asker, &mut fields)?;
        fields.finish()?;
        let mut held = self.locks_of(asker.client);
        if let Some(units) = named {
            let place = |unit: &Unit| (unit.line, unit.subchannel);
            if let Some(other) = units.iter().find(|unit| !held.contains(&place(unit))) {
                return Err(Error::new("LU03", format!("{} is not locked by you", other.lu)));
            }
            held = units.iter().map(place).collect();
        }
        for (line, subchannel) in held {
            self.lines.touch(line).port.set_lock(self.now, subchannel, None);
        }
        self.grant_locks();
        Ok(Handled::done())
    }

    fn take_units(&self, asker: &Asker, fields: &mut Fields) -> Result<Option<Vec<Unit>>, Error> {
        let Some(list) = fields.take::<Vec<serde_json::Value>>("lus")? else { return Ok(None) };
        let too_low = || Error::new("LU03", "an LU below 1 cannot be locked");
        let unit = |item: serde_json::Value| {
            if item.as_i64().is_some_and(|number| number < 1) {
                return Err(too_low());
            }
            let target: Target = serde_json::from_value(item)
                .map_err(|cause| Error::new("LU02", format!("\"lus\": {cause}")))?;
            self.lines.resolve(&target).map_err(|error| Error::new("LU02", error.message))?;
            self.resolve(asker, &target)?.ok_or_else(too_low)
        };
        list.into_iter().map(unit).collect::<Result<_, _>>().map(Some)
    }

    fn locks_of(&self, id: ClientId) -> Vec<(LineId, u8)> {
        let lines = self.clients.get(&id).into_iter().flat_map(|client| &client.lines);
        let places = lines.flat_map(|&line| (0..32).map(move |subchannel| (line, subchannel)));
        let owner = |line, subchannel| self.lines.get(line)?.port.lock_owner(subchannel);
        places.filter(|&(line, subchannel)| owner(line, subchannel) == Some(id)).collect()
    }

    fn try_lock(&mut self, client: ClientId, units: &[Unit]) -> bool {
        let owner = |unit: &Unit| self.lines[unit.line].port.lock_owner(unit.subchannel);
        let are_free = units.iter().all(|unit| owner(unit).is_none_or(|owner| owner == client));
        for unit in units.iter().filter(|_| are_free) {
            let now = self.now;
            self.use_line(client, unit.line).port.set_lock(now, unit.subchannel, Some(client));
        }
        are_free
    }

    /// Serves those who wait, in order of arrival.
    pub(super) fn grant_locks(&mut self) {
        for request in std::mem::take(&mut self.lock_requests) {
            if self.try_lock(request.ticket.client, &request.units) {
                self.reply(request.ticket, Ok(verdict(true)));
            } else {
                self.lock_requests.push(request);
            }
        }
    }
}
