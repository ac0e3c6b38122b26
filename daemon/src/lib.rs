//! The rtemux daemon: the I/O and the clock that `rtemux-drivers` goes without.
//!
//! | Module | Job |
//! |---|---|
//! | `server` | The loop, and the operations of the request socket |
//! | `socket` | Listening, and the framing and back-pressure of a connection |
//! | `lines`, `line` | The table of LUs; a port joined to its device, its holder and its watchers |
//! | `device` | Ttys, ptys and remote lines |
//! | `net` | TCP services |
//! | `reactor` | Being woken: by descriptors, by helper threads and by files |
//! | `config`, `access`, `systemd`, `logging` | What their names say |
//! | `ioctl` | The only unsafe code |
//!
//! Nothing in this crate is a promised interface but the command line, [`Args`].

mod access;
mod config;
mod device;
mod ioctl;
mod line;
mod lines;
mod logging;
mod net;
mod reactor;
mod server;
mod socket;
mod systemd;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use config::{Config, Origin};
use device::DeviceConfig;

/// How long devices may take to close, and logs to be written, before the process just ends.
const LAST_ERRANDS: Duration = Duration::from_secs(2);

/// Enough for every port, listener and connection that the limits allow.
const DESCRIPTORS: u64 = 8192;

/// The rtemux serial multiplexer daemon
#[derive(Debug, Parser)]
#[command(name = "rtemuxd", version)]
#[command(after_help = "SIGHUP reloads the file. SIGTERM lets output drain and stops.")]
pub struct Args {
    /// The configuration file [default: /etc/rtemux/rtemux.toml, or else four pty ports]
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Check the configuration and exit
    #[arg(long)]
    check: bool,
    /// Exit with 0 if this device node is one of the ports, and otherwise with 1 (for udev rules)
    #[arg(long, value_name = "NODE", conflicts_with = "check")]
    claims: Option<PathBuf>,
}

pub fn main() -> ExitCode {
    run(Args::parse())
}

pub fn run(args: Args) -> ExitCode {
    logging::start();
    let origin = Origin::choose(args.config);
    let outcome = origin.load().map_err(anyhow::Error::msg).and_then(|config| match &args.claims {
        Some(node) => Ok(claims(&config, node)),
        None if args.check => {
            writeln!(std::io::stdout(), "{origin} is valid; ports: {}", config.ports.len())?;
            Ok(true)
        }
        None => {
            allow_descriptors();
            server::run(origin, config).map(|()| true)
        }
    });
    let succeeded = outcome.inspect_err(|error| log::error!("{error:#}")).unwrap_or(false);
    reactor::errand::wait_for_all(LAST_ERRANDS);
    if succeeded { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// udev asks before it has made the node's links, and names them in `DEVLINKS`.
fn claims(config: &Config, node: &Path) -> bool {
    let links = std::env::var("DEVLINKS").unwrap_or_default();
    let links: Vec<_> = links.split_whitespace().map(Path::new).collect();
    config.ports.iter().any(|port| {
        matches!(&port.device, DeviceConfig::Tty { locator, .. } if locator.claims(node, &links))
    })
}

fn allow_descriptors() {
    let limit = getrlimit(Resource::Nofile);
    let wanted = limit.maximum.map_or(DESCRIPTORS, |maximum| maximum.min(DESCRIPTORS));
    if limit.current.is_some_and(|current| current < wanted)
        && let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit })
    {
        log::warn!("cannot raise the limit on descriptors: {error}");
    }
}
