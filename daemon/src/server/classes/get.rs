//! EXEC 21: collecting a class's oldest result.

use std::time::Instant;

use rtemux_drivers::{ClientId, Ticket};
use rtemux_protocol::{Error, Fields, Length, Word};

use super::{Class, KEEP_NUMBER, KEEP_RESULT, NO_WAIT, NUMBER};
use crate::server::Server;
use crate::server::exec::take_length;
use crate::server::replies::{Asker, Handled, describe};
use crate::socket::Encoding;

#[derive(Clone, Copy)]
pub struct Get {
    pub ticket: Ticket,
    word: u16,
    length: Option<Length>,
    pub deadline: Option<Instant>,
}

impl Server {
    pub(in crate::server) fn class_get(
        &mut self,
        asker: &Asker,
        mut fields: Fields,
    ) -> Result<Handled, Error> {
        let (Word(word), length) = (fields.require("class")?, take_length(&mut fields)?);
        let encoding = Encoding::take(&mut fields)?;
        let deadline = fields.take_duration("timeout")?.map(|timeout| self.now + timeout);
        fields.finish()?;
        self.check_present(asker)?;
        self.check_collector(asker.client, word & NUMBER)?;
        let class = self.classes.class(word)?;
        let (at_ports, is_empty) = (class.at_ports, class.results.is_empty());
        if class.get.is_some() {
            return Err(Error::new(
                "IO10",
                format!("a get already waits on class {}", word & NUMBER),
            ));
        }
        if is_empty && word & NO_WAIT != 0 {
            self.release_if_spent(word);
            self.admit_waiting();
            return Ok(Handled::Now(Fields::new().with("a", !(at_ports as u16)).with("b", 0)));
        }
        let ticket = self.promise(asker, encoding, 0);
        self.classes.class(word)?.get = Some(Get { ticket, word, length, deadline });
        self.serve_get(word & NUMBER);
        self.admit_waiting();
        Ok(Handled::Later)
    }

    /// Others may collect only if they may use the next result's port, and all the owner's.
    fn check_collector(&self, client: ClientId, number: u16) -> Result<(), Error> {
        let foreign = self.classes.table.get(&number).filter(|class| class.owner != client);
        let Some(class) = foreign else { return Ok(()) };
        let owners = self.clients.get(&class.owner).into_iter().flat_map(|owner| &owner.lines);
        let next = class.results.front().and_then(|(entry, ..)| entry.line.as_ref());
        let mut lines = owners.chain(next).filter(|&&line| self.lines.get(line).is_some());
        if lines.all(|&line| self.may_use(client, line)) {
            return Ok(());
        }
        Err(Error::new("denied", "the class serves a port that you may not use"))
    }

    pub(super) fn serve_get(&mut self, number: u16) {
        let Some(class) = self.classes.table.get_mut(&number) else { return };
        let (Some(get), Some(result)) = (class.get, class.results.front()) else { return };
        let (entry, mut completion, charset) = result.clone();
        class.get = None;
        // The get may have come before the class had anything to do with this result's port.
        if let Err(denied) = self.check_collector(get.ticket.client, number) {
            return self.reply(get.ticket, Err(denied));
        }
        if get.word & KEEP_RESULT == 0 {
            self.classes.table.entry(number).and_modify(|class| drop(class.results.pop_front()));
            self.classes.memory -= entry.memory;
            self.release_if_spent(get.word);
        }
        if let (Some(length), Some(data)) = (get.length, &mut completion.data) {
            completion.truncated |= data.len() > length.bytes();
            data.truncate(length.bytes());
            completion.log = length.log(data.len());
        }
        self.reply_with(get.ticket, |encoding| {
            let mut reply = describe(completion, encoding, charset);
            reply.extend(entry.label);
            Ok(reply)
        });
    }

    fn release_if_spent(&mut self, word: u16) {
        let is_spent = |class: &mut Class| class.at_ports == 0 && class.results.is_empty();
        if word & (KEEP_NUMBER | KEEP_RESULT) == 0 && self.classes.class(word).is_ok_and(is_spent) {
            self.classes.table.remove(&(word & NUMBER));
        }
    }

    pub(in crate::server) fn expire_gets(&mut self) {
        let now = self.now;
        for ticket in self.classes.take_gets(|get| get.deadline.is_some_and(|due| due <= now)) {
            self.reply(ticket, Err(Error::new("timeout", "the time limit passed")));
        }
    }
}
