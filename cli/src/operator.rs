//! The operator's short commands.

use anyhow::{Context, ensure};
use rtexec::{Fields, Lu, Target};

use crate::calls::number;
use crate::decode::count;
use crate::link::Socket;
use crate::output::tell;

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Set a port and all its LUs up, so that waiting requests go on
    Up {
        /// The logical unit, or a port's name
        lu: Target,
    },
    /// Set a port down; its requests wait
    Down {
        /// The logical unit, or a port's name
        lu: Target,
        /// Set down this LU alone, and not the port's others
        #[arg(long)]
        only: bool,
    },
    /// End the requests on a port, whoever made them
    Cancel {
        /// The logical unit, or a port's name
        lu: Target,
        /// End only this one, as `rtemux status LU` numbers them
        #[arg(value_parser = number::<u64>)]
        ticket: Option<u64>,
    },
    /// Point an LU at a port's subchannel, until the next reload
    Assign {
        /// The logical unit, or a port's name
        lu: Target,
        /// The port's EQT number, as `rtemux status` shows it; 0 is the bit bucket
        #[arg(value_parser = number::<u8>)]
        eqt: u8,
        /// The subchannel [default: 0]
        #[arg(value_parser = number::<u8>)]
        subchannel: Option<u8>,
    },
    /// Have the daemon read its configuration file again
    Reload,
    /// Have the daemon look for absent devices now
    Rescan,
}

pub fn run(command: Command, socket: &Socket) -> anyhow::Result<()> {
    let mut link = socket.connect()?;
    match command {
        Command::Up { lu } => link.up(lu)?,
        Command::Down { lu, only } => {
            link.request(Fields::op("down").with("lu", lu).with("only", only.then_some(true)))?;
        }
        Command::Cancel { lu, ticket } => {
            let request = Fields::op("cancel").with("lu", &lu).with("ticket", ticket);
            let cancelled: u64 = link.request(request)?.require("cancelled")?;
            if let Some(ticket) = ticket {
                ensure!(cancelled > 0, "{lu} has no request {ticket}; it may have ended");
            }
            tell(format_args!("cancelled {}", count(cancelled, "request")));
        }
        Command::Assign { lu, eqt, subchannel } => {
            let request = Fields::op("assign").with("lu", lu).with("eqt", eqt);
            link.request(request.with("subchannel", subchannel))?;
        }
        Command::Reload => {
            let reply = link.request(Fields::op("reload")).context("nothing was reloaded")?;
            tell(format_args!("reloaded: {}", changes(reply)?));
        }
        Command::Rescan => drop(link.request(Fields::op("rescan"))?),
    }
    Ok(())
}

fn changes(mut reply: Fields) -> anyhow::Result<String> {
    let mut changes = Vec::new();
    for kind in ["added", "changed", "removed"] {
        let lus: Vec<_> = reply.require::<Vec<Lu>>(kind)?.iter().map(Lu::to_string).collect();
        if !lus.is_empty() {
            changes.push(format!("{kind} {}", lus.join(", ")));
        }
    }
    Ok(if changes.is_empty() { "no port has changed".into() } else { changes.join("; ") })
}
