//! An lpd client whose job has been accepted.

use std::time::{Duration, Instant};

use rtemux_drivers::Port;

use super::{ANSWER_LIMIT, Inlet};
use crate::line::seat::Dialect;
use crate::net::lpd::Job;

/// How long a client may keep an idle printer from everyone else.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Printing {
    job: Job,
    inlet: Inlet,
    /// Set only while the printer waits for the client, and not the other way round.
    gives_up: Option<Instant>,
}

impl Printing {
    pub fn new(inlet: Inlet) -> Self {
        Self { job: Job::default(), inlet, gives_up: None }
    }
}

impl Dialect for Printing {
    fn receive(
        &mut self,
        now: Instant,
        port: &mut Port,
        input: &[u8],
        to_peer: &mut Vec<u8>,
    ) -> Result<usize, String> {
        if to_peer.len() >= ANSWER_LIMIT {
            return Ok(0);
        }
        let mut rest = input;
        while let Some(data) =
            self.job.next(&mut rest, to_peer).map_err(|error| error.to_string())?
        {
            self.inlet.write(now, port, data);
            self.gives_up = None;
        }
        Ok(input.len())
    }

    /// The protocol has no place for what a printer says.
    fn frame(&mut self, _: &[u8], _: &mut Vec<u8>) -> bool {
        true
    }

    fn turn(&mut self, now: Instant, port: &mut Port, _: &mut Vec<u8>) -> Result<bool, String> {
        let is_idle = port.is_streaming() && port.is_drained();
        self.gives_up = is_idle.then(|| self.gives_up.unwrap_or(now + PATIENCE));
        match self.gives_up {
            Some(due) if due <= now => Err("it sent nothing to print for a minute".into()),
            _ => Ok(false),
        }
    }

    fn deadline(&self) -> Option<Instant> {
        self.gives_up
    }
}
