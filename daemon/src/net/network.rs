//! Placeholder: the listeners, diallers and metrics endpoint of the whole daemon.

use std::time::Instant;

use mio::event::Event;

use super::Metrics;
use crate::lines::Lines;
use crate::reactor::{LineId, Reactor};

pub struct Network;

impl Network {
    pub fn new(_: &Reactor) -> Self {
        Self
    }

    /// At start and after each reload. Each line's `config().services` says what it wants.
    pub fn configure(&mut self, _now: Instant, _: &mut Lines, _: Option<&Metrics>) {}

    /// Stops listening and dialling: the daemon is stopping.
    pub fn close(&mut self) {}

    pub fn on_ready(&mut self, _socket: u32, _: &Event) {}

    /// A line's holder has gone.
    pub fn on_vacated(&mut self, _now: Instant, _: LineId) {}

    /// Called on every round of the loop, so it must cost next to nothing when idle.
    pub fn turn(&mut self, _now: Instant, _: &mut Lines) {}

    pub fn deadline(&self) -> Option<Instant> {
        None
    }

    /// A line's services, each with its state.
    pub fn describe(&self, _: LineId) -> Vec<String> {
        Vec::new()
    }
}
