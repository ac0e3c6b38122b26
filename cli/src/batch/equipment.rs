//! The daemon's ports as RTE saw them: by EQT number, with LUs that point at subchannels.

use rtemux_protocol::report::{PortReport, UnitReport};
use rtexec::{Lu, Target};

use super::command::{Command, Eqt};
use super::parse::quoted;

pub struct Equipment {
    pub ports: Vec<PortReport>,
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
    pub fn rehearse(&mut self, command: &Command) -> Result<(), String> {
        match *command {
            Command::Control { ref target, .. } | Command::DownUnit(ref target) => {
                self.knows(target)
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

    fn knows(&self, target: &Target) -> Result<(), String> {
        match target {
            Target::Lu(lu)
                if lu.0 == 0 || self.assigned.contains(lu) || self.unit(*lu).is_some() =>
            {
                Ok(())
            }
            Target::Lu(lu) => Err(format!("{lu} is not configured")),
            Target::Name(name)
                if self.ports.iter().any(|port| port.name.as_ref() == Some(name)) =>
            {
                Ok(())
            }
            Target::Name(name) => Err(format!("no port is named {}", quoted(name))),
        }
    }
}
