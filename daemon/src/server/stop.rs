//! Stopping: accepted output drains for a bounded time, and every caller is told.

use std::time::{Duration, Instant};

use rtemux_drivers::Request;
use rtemux_protocol::Error;

use super::Server;
use crate::systemd::{NotifyState, state};

/// How long output may take to leave.
const DRAIN_LIMIT: Duration = Duration::from_secs(5);
/// How long a pty's peer then has to read it, since closing the master takes it away.
const LINGER: Duration = Duration::from_secs(1);
/// No event says that a peer has read.
const RECHECK: Duration = Duration::from_millis(10);

pub struct Stop {
    gives_up: Instant,
    drained: Option<Instant>,
}

impl Stop {
    pub fn deadline(&self, now: Instant) -> Instant {
        self.drained.map_or(self.gives_up, |_| now + RECHECK)
    }
}

pub fn stopping() -> Error {
    Error::new("stopping", "the daemon is stopping or restarting")
}

impl Server {
    /// Being asked twice ends the draining.
    pub(super) fn ask_stop(&mut self) {
        if let Some(stop) = &mut self.stop {
            stop.gives_up = self.now;
            return;
        }
        log::info!("stopping");
        self.systemd.notify(&[NotifyState::Stopping]);
        self.stop = Some(Stop { gives_up: self.now + DRAIN_LIMIT, drained: None });
        self.listener = None;
        self.network.close();
        self.cancel_waits(&stopping(), |_, _| true);
        for id in self.lines.ids() {
            let line = self.lines.touch(id);
            line.seat.evict(self.now, &mut line.port, "the daemon is stopping");
            line.port
                .cancel(self.now, &stopping(), |_, request| request.is_none_or(Request::is_read));
        }
    }

    pub(super) fn has_stopped(&mut self) -> bool {
        let Some(stop) = &mut self.stop else { return false };
        if stop.gives_up <= self.now {
            return true;
        }
        let lines = || self.lines.ids().into_iter().map(|id| &self.lines[id]);
        if lines().any(|line| line.port.is_writing()) {
            return false;
        }
        self.systemd.has_store()
            || *stop.drained.get_or_insert(self.now) + LINGER <= self.now
            || !lines().any(|line| line.device.is_unread())
    }

    pub(super) fn finish(mut self) {
        for id in self.lines.ids() {
            self.lines.touch(id).port.cancel(self.now, &stopping(), |_, _| true);
        }
        self.turn_lines();
        self.end_watchers(|_, _, _| true, Some(&stopping()));
        for client in self.clients.values_mut() {
            let unanswered: Vec<_> = client.pending().map(|(_, id)| id.clone()).collect();
            unanswered.iter().for_each(|id| client.refuse(id, &stopping()));
            client.flush();
        }
        if self.systemd.has_store() {
            self.hand_over();
        }
    }

    fn hand_over(&mut self) {
        let mut ports = state::Ports::new();
        for id in self.lines.ids() {
            let line = self.lines.touch(id);
            line.device.hand_over();
            ports.insert(line.config().device.label(), line.port.save());
        }
        if let Err(error) = state::save(&self.systemd, &ports) {
            log::error!("cannot save type-ahead and settings: {error}");
        }
    }
}
