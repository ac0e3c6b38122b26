//! Class I/O: requests that return at once, and whose results a get collects in order of ending.

mod get;
mod post;

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use rtemux_drivers::{Charset, ClientId, Completion, Request, Ticket};
use rtemux_protocol::{Error, Fields};

use super::{Server, clients};
use crate::lines::Unit;
use crate::reactor::LineId;
use get::Get;
use post::Posting;

const CLASS_LIMIT: u16 = 255;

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
    waiting: Vec<(Ticket, Posting)>,
    memory: usize,
}

struct Class {
    owner: ClientId,
    at_ports: usize,
    results: VecDeque<(Entry, Completion, Charset)>,
    get: Option<Get>,
}

#[derive(Clone)]
struct Entry {
    class: u16,
    line: Option<LineId>,
    label: Fields,
    written: usize,
    memory: usize,
}

impl Classes {
    pub fn awaits(&self, ticket: Ticket) -> bool {
        self.at_ports.contains_key(&ticket.number)
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.table.values().filter_map(|class| class.get?.deadline).min()
    }

    /// Gives up the waiting requests and gets that `wanted` picks. Their replies are still owed.
    pub fn withdraw(&mut self, wanted: impl Fn(Ticket, &[Unit]) -> bool) -> Vec<Ticket> {
        let ended = self.waiting.extract_if(.., |(ticket, it)| wanted(*ticket, it.unit.as_slice()));
        let mut tickets: Vec<_> = ended.map(|(ticket, _)| ticket).collect();
        tickets.extend(self.take_gets(|get| wanted(get.ticket, &[])));
        tickets
    }

    fn take_gets(&mut self, wanted: impl Fn(&Get) -> bool) -> Vec<Ticket> {
        let gets = self.table.values_mut().filter_map(|class| class.get.take_if(|get| wanted(get)));
        gets.map(|get| get.ticket).collect()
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
    pub(super) fn free_classes_of(&mut self, client: ClientId) {
        let error = clients::gone();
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
