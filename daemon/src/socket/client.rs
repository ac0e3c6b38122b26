//! One connection: lines in, lines out, and back-pressure between the two.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::os::fd::OwnedFd;

use mio::event::Event;
use rtemux_protocol::{Error, Fields};
use serde::Serialize;

use super::{Encoding, Id};
use crate::access::Peer;
use crate::reactor::{Channel, LineId};

const LINE_LIMIT: usize = 1024 * 1024;

/// With this many requests outstanding, this much of their data, or this much unread by the
/// client, its further requests are left in the socket.
const PENDING_LIMIT: usize = 1024;
const PENDING_BYTE_LIMIT: usize = 256 * 1024;
const OUTPUT_LIMIT: usize = 16 * 1024;

/// Buffers that a burst has made larger than this are given back when they are empty.
const KEPT_CAPACITY: usize = 4096;

/// A request that has yet to be answered.
pub struct Pending {
    pub id: Id,
    pub encoding: Encoding,
    /// How much data the daemon holds for it.
    pub weight: usize,
}

pub struct Client {
    pub peer: Peer,
    /// The lines that may have to be told of its going.
    pub lines: BTreeSet<LineId>,
    /// Whether it is in the server's list of clients to serve.
    pub is_queued: bool,
    channel: Channel,
    input: Vec<u8>,
    /// Where the next line starts, and how far that is known to have no end.
    start: usize,
    scanned: usize,
    output: Vec<u8>,
    pending: BTreeMap<u64, Pending>,
    pending_bytes: usize,
    has_ended: bool,
    is_deaf: bool,
}

#[derive(Serialize)]
struct Message<'a> {
    #[serde(skip_serializing_if = "Id::is_null")]
    id: &'a Id,
    #[serde(flatten)]
    fields: &'a Fields,
}

impl Client {
    pub fn new(channel: Channel, peer: Peer) -> Self {
        Self {
            peer,
            lines: BTreeSet::new(),
            is_queued: false,
            channel,
            input: Vec::new(),
            start: 0,
            scanned: 0,
            output: Vec::new(),
            pending: BTreeMap::new(),
            pending_bytes: 0,
            has_ended: false,
            is_deaf: false,
        }
    }

    pub fn on_ready(&mut self, event: &Event) {
        self.channel.on_ready(event);
    }

    /// Whether nobody is left to hear a reply. What it sent before it went may still be unread.
    pub fn is_gone(&self) -> bool {
        self.is_deaf || self.channel.is_hung_up()
    }

    /// Whether all that it sent has been taken.
    pub fn has_said_all(&self) -> bool {
        self.has_ended && self.unparsed() == 0
    }

    pub fn is_owed_nothing(&self) -> bool {
        self.pending.is_empty() && self.output.is_empty()
    }

    pub fn unparsed(&self) -> usize {
        self.input.len() - self.start
    }

    pub fn unsent(&self) -> usize {
        self.output.len()
    }

    /// Whether it is keeping up with what it is sent.
    pub fn has_room(&self) -> bool {
        self.output.len() < OUTPUT_LIMIT
    }

    fn may_ask(&self) -> bool {
        self.has_room()
            && self.pending.len() < PENDING_LIMIT
            && self.pending_bytes < PENDING_BYTE_LIMIT
    }

    /// Whether [`Self::fill`] or [`Self::next_line`] could get anywhere.
    pub fn has_more(&self) -> bool {
        let unread = !self.has_ended && self.channel.is_readable();
        let last_line = self.has_ended && self.unparsed() > 0;
        self.may_ask() && (unread || last_line || self.scanned < self.input.len())
    }

    /// Reads once from the socket, unless there are lines enough.
    pub fn fill(&mut self, buffer: &mut [u8]) {
        if self.has_ended || self.scanned < self.input.len() || !self.may_ask() {
            return;
        }
        self.input.drain(..self.start);
        (self.start, self.scanned) = (0, self.input.len());
        match self.channel.read(buffer) {
            Ok(None) => release(&mut self.input),
            Ok(Some(0)) | Err(_) => self.has_ended = true,
            Ok(Some(count)) => self.input.extend_from_slice(&buffer[..count]),
        }
    }

    /// The next line that is not blank. At the end of the input it needs no line feed.
    pub fn next_line(&mut self) -> Option<&[u8]> {
        while self.may_ask() && self.unparsed() > 0 {
            let found = memchr::memchr(b'\n', &self.input[self.scanned..]);
            let end = found.map_or(self.input.len(), |offset| self.scanned + offset);
            self.scanned = self.input.len().min(end + 1);
            if end - self.start > LINE_LIMIT {
                self.cut_off(&Error::new("too-long", "a request may be 1 MiB long at most"));
                break;
            }
            if found.is_none() && !self.has_ended {
                break;
            }
            let line = std::mem::replace(&mut self.start, self.scanned)..end;
            if !self.input[line.clone()].trim_ascii().is_empty() {
                return Some(&self.input[line]);
            }
        }
        if self.unparsed() == 0 {
            self.input.clear();
            release(&mut self.input);
            (self.start, self.scanned) = (0, 0);
        }
        None
    }

    /// Sends a last error, and treats the client as gone.
    pub fn cut_off(&mut self, error: &Error) {
        self.refuse(&Id::Null, error);
        self.flush();
        (self.input, self.start, self.scanned) = (Vec::new(), 0, 0);
        (self.has_ended, self.is_deaf) = (true, true);
    }

    pub fn send(&mut self, id: &Id, fields: &Fields) {
        // Neither writing to memory nor a tree of JSON values can fail.
        if !self.is_gone()
            && serde_json::to_writer(&mut self.output, &Message { id, fields }).is_ok()
        {
            self.output.push(b'\n');
        }
    }

    pub fn refuse(&mut self, id: &Id, error: &Error) {
        self.send(id, &Fields::new().with("error", error));
    }

    pub fn flush(&mut self) {
        self.is_deaf |= self.channel.flush(&mut self.output).is_err();
        if self.is_gone() {
            self.output.clear();
        }
        release(&mut self.output);
    }

    pub fn expect(&mut self, ticket: u64, pending: Pending) {
        self.pending_bytes += pending.weight;
        self.pending.insert(ticket, pending);
    }

    pub fn settle(&mut self, ticket: u64) -> Option<Pending> {
        self.pending.remove(&ticket).inspect(|pending| self.pending_bytes -= pending.weight)
    }

    /// The outstanding requests.
    pub fn pending(&self) -> impl Iterator<Item = (u64, &Id)> {
        self.pending.iter().map(|(&ticket, pending)| (ticket, &pending.id))
    }

    /// Answers request `id` as its last. Gives the socket, what has been read past that request,
    /// and what has yet to be written.
    pub fn detach(&mut self, id: &Id) -> io::Result<(OwnedFd, Vec<u8>, Vec<u8>)> {
        let socket = self.channel.get().try_clone()?;
        self.send(id, &Fields::new());
        let early = self.input.split_off(self.start);
        (self.scanned, self.has_ended, self.is_deaf) = (self.start, true, true);
        Ok((socket, early, std::mem::take(&mut self.output)))
    }
}

fn release(buffer: &mut Vec<u8>) {
    if buffer.is_empty() && buffer.capacity() > KEPT_CAPACITY {
        *buffer = Vec::new();
    }
}
