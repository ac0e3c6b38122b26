//! The daemon's ports as RTE saw them: by EQT number, with LUs that point at subchannels.

use rtemux_protocol::report::{PortReport, UnitReport};
use rtexec::{Client, Lu, Target};

use super::command::{Command, Eqt};

pub struct Equipment {
    ports: Vec<PortReport>,
    /// The LUs that earlier lines of the file will have made.
    assigned: Vec<Lu>,
}

impl Equipment {
    pub fn new(ports: Vec<PortReport>) -> Self {
        Self { ports, assigned: Vec::new() }
    }

    pub fn port(&self, eqt: Eqt) -> Result<&PortReport, String> {
        // Taking an LU for an EQT is the usual mistake.
        let hint = || match self.unit(Lu(eqt.0)) {
            Some((port, unit)) => format!("; {} is on {}", unit.lu, Eqt(port.eqt)),
            None => String::new(),
        };
        let port = self.ports.iter().find(|port| port.eqt == eqt.0);
        port.ok_or_else(|| format!("there is no {eqt}{}", hint()))
    }

    pub fn unit(&self, lu: Lu) -> Option<(&PortReport, &UnitReport)> {
        self.ports
            .iter()
            .find_map(|port| Some((port, port.units.iter().find(|unit| unit.lu == lu)?)))
    }

    /// Checks that what `command` names will be there when its turn comes.
    pub fn rehearse(&mut self, command: &Command, daemon: &mut Client) -> Result<(), String> {
        match *command {
            Command::Control { ref target, .. } | Command::DownUnit(ref target) => {
                self.knows(target, daemon)
            }
            Command::Up(eqt)
            | Command::Down(eqt)
            | Command::TimeOut { eqt, .. }
            | Command::Buffering { eqt, .. } => self.port(eqt).map(drop),
            Command::Unit { lu, assign: Some((eqt, _)) } => {
                self.assigned.push(lu);
                if eqt == Eqt::BIT_BUCKET { Ok(()) } else { self.port(eqt).map(drop) }
            }
            Command::Unit { assign: None, .. } | Command::BufferLimits(_) | Command::Run { .. } => {
                Ok(())
            }
        }
    }

    /// The daemon is asked, since an LU on the bit bucket is in no port's report.
    fn knows(&self, target: &Target, daemon: &mut Client) -> Result<(), String> {
        match target {
            Target::Lu(lu) if self.assigned.contains(lu) => Ok(()),
            _ => daemon.status(target).map(drop).map_err(|error| error.to_string()),
        }
    }
}
