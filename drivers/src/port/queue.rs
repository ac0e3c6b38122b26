//! Requests that wait their turn: by priority, then in order of arrival.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use rtemux_protocol::Length;

use crate::{Operation, Record, Request, Ticket};

/// How many requests may wait on one port.
pub const QUEUE_LIMIT: usize = 4096;
/// How much data the writes that wait on one port may hold.
pub const QUEUE_BYTE_LIMIT: usize = 512 * 1024;

/// What a request counts for besides its data, so that empty ones fill a buffer too.
const OVERHEAD: usize = 64;

/// What a waiting request takes in memory besides its data, here and with its client.
const FOOTPRINT: usize = 512;

pub(super) type Place = (u16, u64);

#[derive(Debug)]
pub(super) struct Job {
    pub ticket: Ticket,
    pub request: Request,
    /// A request that goes back in the queue goes back to its old place.
    pub place: Place,
    /// The caller's own time limit.
    pub deadline: Option<Instant>,
    pub caller: Caller,
    /// What earlier attempts have read or written.
    pub record: Record,
    pub sent: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Caller {
    /// Waits for the request to end.
    Waiting,
    /// Is to be let go as soon as the port's buffer has room.
    Buffering,
    /// Has had its reply.
    Released,
}

impl Job {
    pub fn length(&self) -> Option<Length> {
        match self.request.operation {
            Operation::Read(length) | Operation::Write { length, .. } => Some(length),
            Operation::Control(_) => None,
        }
    }

    pub fn weight(&self) -> usize {
        self.request.data().len() + OVERHEAD
    }
}

#[derive(Debug, Default)]
pub(super) struct Queue {
    jobs: BTreeMap<Place, Job>,
    deadlines: BTreeSet<(Instant, Place)>,
    buffering: BTreeSet<Place>,
    arrivals: u64,
    bytes: usize,
    released_weight: usize,
}

impl Queue {
    pub fn len(&self) -> usize {
        self.jobs.len()
    }

    pub fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    pub fn memory(&self) -> usize {
        self.len() * FOOTPRINT + self.bytes
    }

    pub fn has_room_for(&self, request: &Request) -> bool {
        self.len() < QUEUE_LIMIT && self.bytes + request.data().len() <= QUEUE_BYTE_LIMIT
    }

    pub fn next_place(&mut self, priority: u16) -> Place {
        self.arrivals += 1;
        (priority, self.arrivals)
    }

    pub fn insert(&mut self, job: Job) {
        self.bytes += job.request.data().len();
        self.deadlines.extend(job.deadline.map(|deadline| (deadline, job.place)));
        match job.caller {
            Caller::Waiting => {}
            Caller::Buffering => drop(self.buffering.insert(job.place)),
            Caller::Released => self.released_weight += job.weight(),
        }
        self.jobs.insert(job.place, job);
    }

    pub fn remove(&mut self, place: Place) -> Option<Job> {
        let job = self.jobs.remove(&place)?;
        self.bytes -= job.request.data().len();
        if let Some(deadline) = job.deadline {
            self.deadlines.remove(&(deadline, place));
        }
        match job.caller {
            Caller::Waiting => {}
            Caller::Buffering => drop(self.buffering.remove(&place)),
            Caller::Released => self.released_weight -= job.weight(),
        }
        Some(job)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Job> {
        self.jobs.values()
    }

    pub fn remove_first(&mut self, wanted: impl Fn(&Job) -> bool) -> Option<Job> {
        let place = self.iter().find(|job| wanted(job))?.place;
        self.remove(place)
    }

    pub fn remove_all(&mut self, wanted: impl Fn(&Job) -> bool) -> Vec<Job> {
        let places: Vec<_> = self.iter().filter(|job| wanted(job)).map(|job| job.place).collect();
        places.into_iter().filter_map(|place| self.remove(place)).collect()
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.first().map(|&(deadline, _)| deadline)
    }

    pub fn remove_expired(&mut self, now: Instant) -> Option<Job> {
        let &(_, place) = self.deadlines.first().filter(|(deadline, _)| *deadline <= now)?;
        self.remove(place)
    }

    /// The first request whose caller waits for room in the buffer.
    pub fn first_buffering(&self) -> Option<Place> {
        self.buffering.first().copied()
    }

    /// How much the requests of callers who have been let go add up to.
    pub fn released_weight(&self) -> usize {
        self.released_weight
    }
}
