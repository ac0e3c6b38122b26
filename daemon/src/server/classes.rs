//! Class I/O: requests that return at once, and whose results a get collects in order of ending.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use rtemux_drivers::{
    Charset, ClientId, Completion, Operation, Outcome, Request, Settings, Ticket,
};
use rtemux_protocol::{Condition, Error, Fields, Length, Status, Word};

use super::exec::{Verb, in_the_bucket, take_length, take_record};
use super::replies::{Asker, Handled, describe};
use super::{Server, clients};
use crate::lines::Unit;
use crate::reactor::LineId;
use crate::socket::Encoding;

const CLASS_LIMIT: u16 = 255;
/// How much all class requests and results may hold, a read counting at its full length.
const MEMORY_LIMIT: usize = 4 * 1024 * 1024;
/// What each counts for besides its data.
const OVERHEAD: usize = 512;
/// Priorities up to this one are not held to a port's buffer limit, as in RTE.
const EXEMPT_PRIORITY: u16 = 40;

const NUMBER: u16 = 0x1fff;
const KEEP_NUMBER: u16 = 1 << 13;
const KEEP_RESULT: u16 = 1 << 14;
const NO_WAIT: u16 = 1 << 15;

#[derive(Default)]
pub struct Classes {
    table: BTreeMap<u16, Class>,
    /// Requests that are with a port, by ticket.
    at_ports: BTreeMap<u64, Entry>,
    /// How much data their writes have on each line.
    buffered: BTreeMap<LineId, usize>,
    /// Requests whose callers wait for a class number or for room.
    waiting: VecDeque<(Ticket, Posting)>,
    memory: usize,
}

struct Class {
    owner: ClientId,
    at_ports: usize,
    results: VecDeque<(Entry, Completion, Charset)>,
    get: Option<Get>,
}

/// A request that has yet to be let in.
struct Posting {
    word: u16,
    unit: Option<Unit>,
    request: Request,
    /// What a write/read on LU 0 delivers.
    message: Option<Vec<u8>>,
    /// The members that a get gives back.
    label: Fields,
}

#[derive(Clone)]
struct Entry {
    class: u16,
    line: Option<LineId>,
    label: Fields,
    written: usize,
    memory: usize,
}

#[derive(Clone, Copy)]
struct Get {
    ticket: Ticket,
    word: u16,
    length: Option<Length>,
    deadline: Option<Instant>,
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

impl Classes {
    pub fn awaits(&self, ticket: Ticket) -> bool {
        self.at_ports.contains_key(&ticket.number)
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.table.values().filter_map(|class| class.get?.deadline).min()
    }

    fn class(&mut self, word: u16) -> Result<&mut Class, Error> {
        let number = word & NUMBER;
        self.table
            .get_mut(&number)
            .ok_or_else(|| Error::new("IO00", format!("there is no class {number}")))
    }

    fn free_number(&self) -> Option<u16> {
        (1..=CLASS_LIMIT).find(|number| !self.table.contains_key(number))
    }
}

impl Server {
    /// EXEC 17 to 20. A write/read is a read that `has_data`.
    pub(super) fn class_request(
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
                self.classes.waiting.push_back((ticket, posting));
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
            let line = self.lines.get(id).ok_or_else(super::reload::removed)?;
            let buffered = self.classes.buffered.get(&id).copied().unwrap_or(0);
            is_full |= buffered > limit(line.port.settings())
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

    pub(super) fn complete_class_request(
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

    /// EXEC 21.
    pub(super) fn class_get(
        &mut self,
        asker: &Asker,
        mut fields: Fields,
    ) -> Result<Handled, Error> {
        let (Word(word), length) = (fields.require("class")?, take_length(&mut fields)?);
        let encoding = Encoding::take(&mut fields)?;
        let deadline = fields.take_duration("timeout")?.map(|timeout| self.now + timeout);
        fields.finish()?;
        self.check_present(asker)?;
        let class = self.classes.class(word)?;
        let (owner, is_awaited) = (class.owner, class.get.is_some());
        let (at_ports, is_empty) = (class.at_ports, class.results.is_empty());
        self.check_kin(asker, owner)?;
        if is_awaited {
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

    /// A class's results are for those who may use all the ports that its owner has used.
    fn check_kin(&self, asker: &Asker, owner: ClientId) -> Result<(), Error> {
        let used = self.clients.get(&owner).into_iter().flat_map(|client| &client.lines);
        let mut lines = used.filter_map(|&line| self.lines.get(line));
        if owner == asker.client
            || lines.all(|line| self.admits(&line.config().access, asker.client))
        {
            return Ok(());
        }
        Err(Error::new("denied", "the class serves a port that you may not use"))
    }

    fn serve_get(&mut self, number: u16) {
        let Some(class) = self.classes.table.get_mut(&number) else { return };
        let (Some(get), Some(result)) = (class.get, class.results.front()) else { return };
        let (entry, mut completion, charset) = result.clone();
        class.get = None;
        if get.word & KEEP_RESULT == 0 {
            class.results.pop_front();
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

    pub(super) fn admit_waiting(&mut self) {
        // A mailbox's message can satisfy a get, and so make room for one that was passed over.
        let mut before = usize::MAX;
        while (1..before).contains(&self.classes.waiting.len()) {
            before = self.classes.waiting.len();
            for (ticket, posting) in std::mem::take(&mut self.classes.waiting) {
                match self.shortage(&posting, |settings| settings.buffer_low) {
                    Ok(Some(_)) => self.classes.waiting.push_back((ticket, posting)),
                    Ok(None) => {
                        let receipt = self.post(ticket.client, posting);
                        self.reply(ticket, Ok(receipt));
                    }
                    Err(error) => self.reply(ticket, Err(error)),
                }
            }
        }
    }

    pub(super) fn expire_gets(&mut self) {
        let now = self.now;
        let late = || Error::new("timeout", "the time limit passed");
        self.end_gets(late, |get| get.deadline.is_some_and(|deadline| deadline <= now));
    }

    fn end_gets(&mut self, error: impl Fn() -> Error, wanted: impl Fn(&Get) -> bool) -> usize {
        let classes = self.classes.table.values_mut();
        let gets: Vec<_> =
            classes.filter_map(|class| class.get.take_if(|get| wanted(get))).collect();
        gets.iter().for_each(|get| self.reply(get.ticket, Err(error())));
        gets.len()
    }

    pub(super) fn cancel_class_waits(
        &mut self,
        error: &Error,
        wanted: impl Fn(Ticket) -> bool,
    ) -> usize {
        let waiting = std::mem::take(&mut self.classes.waiting).into_iter();
        let (ended, kept): (VecDeque<_>, _) = waiting.partition(|&(ticket, _)| wanted(ticket));
        self.classes.waiting = kept;
        ended.iter().for_each(|&(ticket, _)| self.reply(ticket, Err(error.clone())));
        ended.len() + self.end_gets(|| error.clone(), |get| wanted(get.ticket))
    }

    pub(super) fn free_classes_of(&mut self, client: ClientId) {
        let error = clients::gone();
        self.cancel_class_waits(&error, |ticket| ticket.client == client);
        let owned = self.classes.table.extract_if(.., |_, class| class.owner == client);
        for (number, class) in owned.collect::<Vec<_>>() {
            self.classes.memory -= class.results.iter().map(|(it, ..)| it.memory).sum::<usize>();
            if let Some(get) = class.get {
                self.reply(get.ticket, Err(Error::new("IO00", "the class's owner has gone")));
            }
            // Writes go on, with their results unheard. Reads would only swallow input.
            for (&ticket, entry) in
                self.classes.at_ports.iter_mut().filter(|(_, it)| it.class == number)
            {
                entry.class = 0;
                if let Some(line) = entry.line.and_then(|line| self.lines.wake(line)) {
                    line.port.cancel(self.now, &error, |it, request| {
                        it.number == ticket && request.is_some_and(Request::is_read)
                    });
                }
            }
        }
        self.admit_waiting();
    }
}

fn receipt(a: u16, word: u16) -> Fields {
    Fields::new().with("a", a).with("class", word)
}
