//! Calling a host, again and again.

use std::io;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use super::address::Endpoint;
use super::tcp;
use crate::reactor::{Bell, Errand};

/// The wait before another call doubles between these.
const FIRST_WAIT: Duration = Duration::from_millis(100);
const LAST_WAIT: Duration = Duration::from_secs(5);

pub struct Dialler {
    endpoint: Endpoint,
    bell: Bell,
    attempt: Option<Errand<io::Result<TcpStream>>>,
    next_call: Option<Instant>,
    wait: Duration,
    /// When the call in progress was answered.
    answered: Option<Instant>,
    failure: Option<String>,
}

impl Dialler {
    pub fn new(now: Instant, endpoint: Endpoint, bell: Bell) -> Self {
        let (next_call, wait) = (Some(now), FIRST_WAIT);
        Self { endpoint, bell, attempt: None, next_call, wait, answered: None, failure: None }
    }

    /// Calls when it is time. After a connection, there is no other until [`Self::hang_up`].
    pub fn poll(&mut self, now: Instant) -> Option<TcpStream> {
        if self.next_call.take_if(|due| *due <= now).is_some() {
            let endpoint = self.endpoint.clone();
            self.attempt = Some(Errand::start(&self.bell, move || tcp::connect(&endpoint)));
        }
        let outcome = Errand::collect(&mut self.attempt)?;
        self.answered = outcome.is_ok().then_some(now);
        outcome.map_err(|error| self.hang_up(now, format!("cannot connect: {error}"))).ok()
    }

    pub fn hang_up(&mut self, now: Instant, cause: String) {
        // A host that answers only to turn us away is called no faster than one that is down.
        if self.answered.take().is_some_and(|since| now - since > LAST_WAIT) {
            self.wait = FIRST_WAIT;
        }
        (self.next_call, self.failure) = (Some(now + self.wait), Some(cause));
        self.wait = LAST_WAIT.min(self.wait * 2);
    }

    /// Cuts short any wait.
    pub fn hurry(&mut self, now: Instant) {
        self.next_call = self.next_call.map(|_| now);
    }

    pub fn is_calling(&self) -> bool {
        self.attempt.is_some()
    }

    pub fn is_answered(&self) -> bool {
        self.answered.is_some()
    }

    /// Why the last call failed or ended.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.next_call
    }
}
