//! Putting a configuration into force, at start and on reload. A line that stays is never closed.

use std::collections::BTreeSet;
use std::path::Path;
use std::rc::Rc;

use rtemux_drivers::Ticket;
use rtemux_protocol::{Error, Fields, Lu};
use serde::Serialize;

use super::Server;
use super::replies::{Asker, Handled};
use crate::config::{Config, PortConfig};
use crate::line::{Line, Site};
use crate::reactor::{Errand, LineId};
use crate::socket::Encoding;
use crate::systemd::{NotifyState, state, store_name};

#[derive(Default)]
pub struct Reload {
    reading: Option<Errand<Result<Config, String>>>,
    /// Who waits for that reading. `None` is SIGHUP.
    askers: Vec<Option<Ticket>>,
    /// Who asked after it began, and may have edited the file since.
    latecomers: Vec<Option<Ticket>>,
}

#[derive(Default, Serialize)]
pub struct Changes {
    added: Vec<Lu>,
    changed: Vec<Lu>,
    removed: Vec<Lu>,
}

impl Server {
    pub(super) fn reload(&mut self, asker: &Asker, fields: Fields) -> Result<Handled, Error> {
        fields.finish()?;
        self.check_operator(asker)?;
        let ticket = self.promise(asker, Encoding::default(), 0);
        self.ask_reload(Some(ticket));
        Ok(Handled::Later)
    }

    pub(super) fn ask_reload(&mut self, asker: Option<Ticket>) {
        if !self.reload.latecomers.contains(&asker) {
            self.reload.latecomers.push(asker);
        }
        self.continue_reload();
    }

    pub(super) fn continue_reload(&mut self) {
        if self.stop.is_some() {
            return;
        }
        if let Some(config) = Errand::collect(&mut self.reload.reading) {
            let outcome = self.take_effect(config);
            self.announce_ready();
            for ticket in std::mem::take(&mut self.reload.askers).into_iter().flatten() {
                self.reply(ticket, outcome.clone());
            }
        }
        if self.reload.reading.is_none() && !self.reload.latecomers.is_empty() {
            let time = NotifyState::monotonic_usec_now().ok();
            self.systemd
                .notify(&[NotifyState::Reloading].into_iter().chain(time).collect::<Vec<_>>());
            let origin = self.origin.clone();
            self.reload.askers = std::mem::take(&mut self.reload.latecomers);
            self.reload.reading =
                Some(Errand::start(&self.reactor.bell(None), move || origin.load()));
        }
    }

    fn take_effect(&mut self, config: Result<Config, String>) -> Result<Fields, Error> {
        let config =
            config.and_then(|config| self.check(&config).map(|()| config)).map_err(|cause| {
                log::error!("not reloaded: {cause}");
                Error::new("bad-config", cause)
            })?;
        let changes = self.apply(config, state::Ports::new());
        let (added, changed, removed) = (&changes.added, &changes.changed, &changes.removed);
        log::info!(
            "reloaded: {} added, {} changed, {} removed",
            added.len(),
            changed.len(),
            removed.len()
        );
        Ok(Fields::of(&changes))
    }

    /// What only a running daemon can find wrong with a file.
    pub(super) fn check(&self, config: &Config) -> Result<(), String> {
        if config.socket != self.config.socket {
            return Err(format!("{}: a change of `socket` needs a restart", self.origin));
        }
        let lines = self.lines.ids();
        for port in &config.ports {
            let is_ours =
                lines.iter().any(|&id| self.lines[id].config().device.is_same_device(&port.device))
                    || self.systemd.has_inherited(&store_name(&port.device.label()));
            if !is_ours && let Err(cause) = port.device.check_unclaimed() {
                return Err(format!("{}: {}: {cause}", self.origin, port.lu()));
            }
        }
        Ok(())
    }

    pub(super) fn apply(&mut self, mut config: Config, mut saved: state::Ports) -> Changes {
        let ports = std::mem::take(&mut config.ports);
        let (heirs, orphans) = self.pair_up(&ports);
        let mut changes = Changes::default();
        for id in orphans {
            changes.removed.push(self.lines[id].config().lu());
            self.remove_line(id);
        }
        let socket: Rc<Path> =
            self.listener.as_ref().map_or(&*config.socket, |it| it.path()).into();
        for (index, (port, heir)) in ports.into_iter().zip(heirs).enumerate() {
            let id = match heir {
                Some(id) => {
                    if !port.says_the_same_as(self.lines[id].config()) {
                        changes.changed.push(port.lu());
                    }
                    self.lines.touch(id).reconfigure(self.now, port);
                    id
                }
                None => self.lines.add(|line| {
                    changes.added.push(port.lu());
                    let site =
                        Site { reactor: self.reactor.clone(), line, systemd: self.systemd.clone() };
                    let saved = saved.remove(&port.device.label());
                    Line::new(self.now, site, socket.clone(), port, saved)
                }),
            };
            self.lines.touch(id).eqt = index as u8 + 1;
        }
        self.lines.assign_from_file();
        self.network.configure(self.now, &mut self.lines, config.metrics.as_ref());
        if let Some(Err(error)) =
            self.listener.as_ref().map(|it| it.set_permissions(config.permissions))
        {
            log::error!("cannot set the socket's group and mode: {error}");
        }
        self.config = config;
        self.enforce_access();
        changes
    }

    /// Finds each port's running line, by its device or else by its LU, and the lines left over.
    fn pair_up(&self, ports: &[PortConfig]) -> (Vec<Option<LineId>>, BTreeSet<LineId>) {
        let mut unpaired: BTreeSet<_> = self.lines.ids().into_iter().collect();
        let mut heirs = vec![None; ports.len()];
        let tests: [fn(&PortConfig, &PortConfig) -> bool; 2] =
            [|new, old| new.device.is_same_device(&old.device), |new, old| new.lu() == old.lu()];
        for is_same in tests {
            for (port, heir) in ports.iter().zip(&mut heirs).filter(|(_, heir)| heir.is_none()) {
                *heir =
                    unpaired.extract_if(.., |&id| is_same(port, self.lines[id].config())).next();
            }
        }
        (heirs, unpaired)
    }

    fn remove_line(&mut self, id: LineId) {
        let removed = Error::new("cancelled", "the port was removed from the configuration");
        // First, or the room that the port's requests leave would let more of them in.
        self.cancel_waits(&removed, |_, units| units.iter().any(|unit| unit.line == id));
        let line = self.lines.touch(id);
        line.seat.evict(self.now, &mut line.port, "the port was removed");
        line.port.cancel(self.now, &removed, |_, _| true);
        self.turn_lines();
        self.end_watchers(|_, _, line| line == Some(id), Some(&removed));
        self.lines.remove(id);
    }
}
