//! The rtemux daemon.

pub mod net;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

/// The rtemux serial multiplexer daemon
#[derive(Debug, Parser)]
#[command(name = "rtemuxd", version)]
pub struct Args {
    /// The configuration file [default: /etc/rtemux/rtemux.toml, or else four pty ports]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub fn main() -> ExitCode {
    run(Args::parse())
}

pub fn run(_: Args) -> ExitCode {
    ExitCode::FAILURE
}
