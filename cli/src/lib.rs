//! The rtemux command. Each subcommand is a module with an `Args` and a `run`.

#![forbid(unsafe_code)]
#![allow(dead_code)]

mod batch;
mod decode;
mod demo;
mod exit;
mod iocs;
mod link;
mod manuals;
mod output;
mod spelled;
mod station;
mod stations;
mod tape;
mod terminal;
mod waiting;

use std::process::ExitCode;

use clap::Parser;

use link::Socket;

const AFTER_HELP: &str = "\
An LU is a number or a port's name. Numbers are decimal, or octal with a B after them.

Exit status: 0 done, 1 failed, 2 bad usage, 3 timed out, 4 end of tape or file, 5 no daemon.";

/// Use and operate the serial lines of an rtemux daemon
#[derive(Debug, Parser)]
#[command(name = "rtemux", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(flatten)]
    socket: Socket,
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Batch(batch::Args),
    Tape(tape::Args),
    Iocs(iocs::Args),
    Station(station::Args),
    Stations(stations::Args),
    Terminal(terminal::Args),
    Demo(demo::Args),
    #[command(hide = true)]
    Manuals(manuals::Args),
    #[command(hide = true)]
    Daemon(rtemux_daemon::Args),
}

pub fn main() -> ExitCode {
    let Cli { socket, command } = Cli::parse();
    exit::conclude(match command {
        Command::Batch(args) => batch::run(args, &socket),
        Command::Tape(args) => tape::run(args, &socket),
        Command::Iocs(args) => iocs::run(args, &socket),
        Command::Station(args) => station::run(args, &socket),
        Command::Stations(args) => stations::run(args, &socket),
        Command::Terminal(args) => terminal::run(args),
        Command::Demo(args) => demo::run(args),
        Command::Manuals(args) => manuals::run(args),
        Command::Daemon(args) => return demo::serve(args),
    })
}
