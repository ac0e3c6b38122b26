//! The program that a key on an idle port runs.

use std::path::Path;
use std::process::{Command, Stdio};

use rtemux_protocol::{Escaped, Lu, socket};

use crate::config::PortConfig;
use crate::reactor::{Bell, Errand};
use crate::systemd;

/// At most one run at a time.
#[derive(Default)]
pub struct Program(Option<Errand<Result<(), String>>>);

impl Program {
    /// Runs the port's program, if it has one and that is not running.
    pub fn schedule(&mut self, port: &PortConfig, lu: Lu, socket: &Path, bell: &Bell) {
        let (None, [name, arguments @ ..]) = (&self.0, port.program.as_slice()) else { return };
        let mut command = Command::new(name);
        command.args(arguments).stdin(Stdio::null());
        command.env("RTEMUX_LU", lu.0.to_string()).env(socket::VARIABLE, socket);
        for variable in systemd::VARIABLES {
            command.env_remove(variable);
        }
        let name = Escaped(name).to_string();
        self.0 = Some(Errand::start(bell, move || match command.status() {
            Ok(status) if status.success() => Ok(()),
            Ok(status) => Err(format!("program {name} failed: {status}")),
            Err(error) => Err(format!("cannot run {name}: {error}")),
        }));
    }

    /// Notices the end of a run, and says so if it went badly.
    pub fn take_failure(&mut self) -> Option<String> {
        Errand::collect(&mut self.0)?.err()
    }
}
