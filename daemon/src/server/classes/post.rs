//! EXEC 17 to 20: from a class request to its result, waiting on the way for room if need be.

use std::collections::VecDeque;

use rtemux_drivers::{
    Charset, ClientId, Completion, Operation, Outcome, Request, Settings, Ticket,
};
use rtemux_protocol::{Condition, Error, Fields, Status, Word};

use super::{Class, Entry, NO_WAIT, NUMBER};
use crate::lines::Unit;
use crate::server::Server;
use crate::server::exec::{Verb, in_the_bucket, take_record};
use crate::server::replies::{Asker, Handled};
use crate::socket::Encoding;

/// How much all class requests and results may hold, a read counting at its full length.
const MEMORY_LIMIT: usize = 4 * 1024 * 1024;
/// What each counts for besides its data.
const OVERHEAD: usize = 512;
/// Priorities up to this one are not held to a port's buffer limit, as in RTE.
const EXEMPT_PRIORITY: u16 = 40;

/// A request that has yet to be let in.
pub struct Posting {
    word: u16,
    pub unit: Option<Unit>,
    request: Request,
    /// What a write/read on LU 0 delivers.
    message: Option<Vec<u8>>,
    /// The members that a get gives back.
    label: Fields,
}

/// Why a request cannot be let in, as its A register says it.
#[derive(Clone, Copy)]
enum Shortage {
    Class = 0xffff,
    Room = 0xfffe,
}

impl Posting {
    fn memory(&self) -> usize {
        let data = match (&self.message, &self.request.operation) {
            (Some(message), _) => message.len(),
            (None, Operation::Read(length) | Operation::Write { length, .. }) => length.bytes(),
            (None, Operation::Control(_)) => 0,
        };
        data + OVERHEAD
    }
}

impl Server {
    /// EXEC 17 to 20. A write/read is a read that `has_data`.
    pub(in crate::server) fn class_request(
        &mut self,
        asker: &Asker,
        verb: Verb,
        has_data: bool,
        mut fields: Fields,
    ) -> Result<Handled, Error> {
        let Word(word) = fields.require("class")?;
        let record = has_data.then(|| take_record(&mut fields, Charset::default())).transpose()?;
        let (unit, mut request) = self.take_request(asker, verb, &mut fields)?;
        if let Some((_, length)) = record {
            request.operation = Operation::Read(length);
        }
        let mut parameter = |name| fields.take::<i64>(name).map(Option::unwrap_or_default);
        let label = Fields::new().with("p1", parameter("p1")?).with("p2", parameter("p2")?);
        let label = label.with("kind", verb as u8).with("lu", unit.map_or(0, |unit| unit.lu.0));
        let label = label.with("function", request.function);
        Encoding::take(&mut fields)?;
        fields.finish()?;
        if request.is_read() && unit.is_some() {
            self.check_present(asker)?;
        }
        let message = record.filter(|_| unit.is_none()).map(|(data, _)| data);
        let posting = Posting { word, unit, request, message, label };
        match self.shortage(&posting, |settings| settings.buffer_high)? {
            None => Ok(Handled::Now(self.post(asker.client, posting))),
            Some(shortage) if word & NO_WAIT != 0 => {
                Ok(Handled::Now(receipt(shortage as u16, word)))
            }
            Some(_) => {
                let ticket = self.promise(asker, Encoding::default(), posting.memory());
                self.classes.waiting.push((ticket, posting));
                Ok(Handled::Later)
            }
        }
    }

    /// A caller is stopped at the port's upper `limit`, and goes on at its lower one.
    fn shortage(
        &mut self,
        posting: &Posting,
        limit: fn(&Settings) -> usize,
    ) -> Result<Option<Shortage>, Error> {
        if posting.word & NUMBER != 0 {
            self.classes.class(posting.word)?;
        } else if self.classes.free_number().is_none() {
            return Ok(Some(Shortage::Class));
        }
        let mut is_full = self.classes.memory + posting.memory() > MEMORY_LIMIT;
        if let Some(Unit { line: id, .. }) = posting.unit {
            let buffered = self.classes.buffered.get(&id).copied().unwrap_or(0);
            is_full |= buffered > limit(self.lines[id].port.settings())
                && posting.request.priority > EXEMPT_PRIORITY;
        }
        Ok(is_full.then_some(Shortage::Room))
    }

    fn post(&mut self, client: ClientId, posting: Posting) -> Fields {
        let memory = posting.memory();
        let Posting { word, unit, request, message, label } = posting;
        let number = Some(word & NUMBER).filter(|&number| number != 0);
        let number = number.or(self.classes.free_number()).unwrap_or_default();
        let new = || Class { owner: client, at_ports: 0, results: VecDeque::new(), get: None };
        let class = self.classes.table.entry(number).or_insert_with(new);
        let (line, written) = (unit.map(|unit| unit.line), request.data().len());
        let entry = Entry { class: number, line, label, written, memory };
        self.classes.memory += memory;

        if let Some(unit) = unit {
            class.at_ports += 1;
            *self.classes.buffered.entry(unit.line).or_default() += written;
            let ticket = self.new_ticket(client);
            self.classes.at_ports.insert(ticket.number, entry);
            self.submit(unit, ticket, request);
        } else {
            let completion = match (message, &request.operation) {
                (Some(data), Operation::Read(length)) => Completion {
                    log: length.log(data.len()),
                    data: Some(data),
                    ..Completion::default()
                },
                _ => in_the_bucket(&request),
            };
            class.results.push_back((entry, completion, Charset::default()));
            self.serve_get(number);
        }
        receipt(0, word | number)
    }

    pub(in crate::server) fn complete_class_request(
        &mut self,
        ticket: Ticket,
        charset: Charset,
        outcome: Outcome,
    ) {
        let Some(entry) = self.classes.at_ports.remove(&ticket.number) else { return };
        if let Some(buffered) = entry.line.and_then(|line| self.classes.buffered.get_mut(&line)) {
            *buffered -= entry.written;
        }
        let completion = match outcome {
            Outcome::Completed(completion) => completion,
            Outcome::Answered { data, fields } => {
                Completion { data, fields, ..Completion::default() }
            }
            Outcome::Refused(error) => Completion {
                status: Status(Condition::TIME_OUT.bits().into()),
                reason: Some(error.to_string()),
                ..Completion::default()
            },
        };
        let number = entry.class;
        match self.classes.table.get_mut(&number) {
            Some(class) => {
                class.at_ports -= 1;
                class.results.push_back((entry, completion, charset));
                self.serve_get(number);
            }
            None => self.classes.memory -= entry.memory,
        }
        self.admit_waiting();
    }

    pub(super) fn admit_waiting(&mut self) {
        // A mailbox's message can satisfy a get, and so make room for one that was passed over.
        let mut before = usize::MAX;
        while (1..before).contains(&self.classes.waiting.len()) {
            before = self.classes.waiting.len();
            for (ticket, posting) in std::mem::take(&mut self.classes.waiting) {
                match self.shortage(&posting, |settings| settings.buffer_low) {
                    Ok(Some(_)) => self.classes.waiting.push((ticket, posting)),
                    Ok(None) => {
                        let receipt = self.post(ticket.client, posting);
                        self.reply(ticket, Ok(receipt));
                    }
                    Err(error) => self.reply(ticket, Err(error)),
                }
            }
        }
    }
}

fn receipt(a: u16, word: u16) -> Fields {
    Fields::new().with("a", a).with("class", word)
}
