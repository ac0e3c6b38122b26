//! `rtemux status`.

pub mod detail;

use rtemux_protocol::Escaped;
use rtemux_protocol::report::{LineReport, PortReport};
use rtexec::Target;

use crate::link::Socket;
use crate::output::{self, outln, tell};

/// Show every port in a table, or one in full
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The logical unit, or a port's name
    lu: Option<Target>,
    /// Print JSON: a list of ports, or the one port
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, socket: &Socket) -> anyhow::Result<()> {
    let mut link = socket.connect()?;
    if let Some(lu) = &args.lu {
        // Asking has a UART's modem signals sampled, for the second answer.
        link.port(lu)?;
        let port = link.port(lu)?;
        return if args.json { output::json(&port) } else { print(detail::lines(&port)) };
    }
    let ports = link.ports()?;
    if args.json {
        return output::json(&ports);
    } else if ports.is_empty() {
        tell("the daemon has no ports; `rtemux devices` prints some for its configuration");
        return Ok(());
    }
    print(table(&ports))?;
    let mut remarks = ports.iter().flat_map(remarks).peekable();
    if remarks.peek().is_some() {
        outln!()?;
    }
    print(remarks)
}

fn print(lines: impl IntoIterator<Item = String>) -> anyhow::Result<()> {
    lines.into_iter().try_for_each(|line| outln!("{line}"))
}

fn table(ports: &[PortReport]) -> Vec<String> {
    let heading = ["LU", "EQT", "NAME", "DRIVER", "LINE", "STATE", "QUEUE", "DEVICE"];
    let mut rows = vec![heading.map(String::from)];
    rows.extend(ports.iter().map(|port| {
        let others = port.units.iter().map(|unit| unit.lu).filter(|&lu| lu != port.lu);
        let lus: Vec<_> = [port.lu].into_iter().chain(others).map(|lu| lu.0.to_string()).collect();
        [
            lus.join(","),
            port.eqt.to_string(),
            Escaped(port.name.as_deref().unwrap_or("-")).to_string(),
            Escaped(&port.line.driver).to_string(),
            speed_and_format(&port.line),
            port.state().into(),
            port.line.queued.to_string(),
            Escaped(&port.device).to_string(),
        ]
    }));
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..heading.len()).filter_map(width).collect();
    let pad = |(cell, width): (&String, &usize)| format!("{cell:<width$}  ");
    let line = |row: &[String; 8]| row.iter().zip(&widths).map(pad).collect::<String>();
    rows.iter().map(|row| line(row).trim_end().into()).collect()
}

/// What stands in the way on each of a port's LUs, without repeating what goes for them all.
pub fn remarks(port: &PortReport) -> Vec<String> {
    let common = port.obstacle(port.lu);
    let others = port.units.iter().filter(|unit| unit.lu != port.lu && !port.is_down());
    let others = others.map(|unit| (unit.lu, port.obstacle(unit.lu)));
    let all = [(port.lu, common.clone())].into_iter().chain(others.filter(|(_, it)| *it != common));
    all.filter_map(|(lu, obstacle)| Some(format!("{lu} {}", Escaped(obstacle?)))).collect()
}

/// Such as `9600 8N1`; with split speeds, `75/1200 8N1`, sending first.
pub fn speed_and_format(line: &LineReport) -> String {
    let LineReport { send_baud, receive_baud, .. } = line;
    let format = Escaped(&line.format);
    if send_baud == receive_baud {
        format!("{send_baud} {format}")
    } else {
        format!("{send_baud}/{receive_baud} {format}")
    }
}
