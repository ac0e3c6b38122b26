//! The rtemux command. Each subcommand is a module with an `Args` and a `run`.

#![forbid(unsafe_code)]

mod batch;
mod calls;
mod decode;
mod demo;
mod devices;
mod events;
mod exit;
mod host;
mod iocs;
mod link;
mod manuals;
mod monitor;
mod operator;
mod output;
mod set;
mod signals;
mod spelled;
mod station;
mod stations;
mod status;
mod stream;
mod tape;
mod terminal;
mod top;
mod waiting;
mod window;

use std::any::TypeId;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use rtexec::Target;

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
    Write(calls::write::Args),
    Read(calls::read::Args),
    Cn(calls::control::Args),
    Exec(calls::exec::Args),
    Batch(batch::Args),
    Status(status::Args),
    Top(top::Args),
    Monitor(monitor::Args),
    Events(events::Args),
    Console(stream::console::Args),
    Run(stream::run::Args),
    Set(set::Args),
    #[command(flatten)]
    Operator(operator::Command),
    Devices(devices::Args),
    Tape(tape::Args),
    Iocs(iocs::Args),
    Station(station::Args),
    Stations(stations::Args),
    Terminal(terminal::Args),
    Host(host::Args),
    Demo(demo::Args),
    #[command(hide = true)]
    Manuals(manuals::Args),
    #[command(hide = true)]
    Daemon(rtemux_daemon::Args),
    #[command(hide = true)]
    Session(stream::run::Program),
}

pub fn main() -> ExitCode {
    let words = calls::control::split_commas(std::env::args_os().collect());
    let matches = with_lu_parser(Cli::command()).get_matches_from(words);
    let Cli { socket, command } =
        Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    exit::conclude(match command {
        Command::Write(args) => calls::write::run(args, &socket),
        Command::Read(args) => calls::read::run(args, &socket),
        Command::Cn(args) => calls::control::run(args, &socket),
        Command::Exec(args) => calls::exec::run(args, &socket),
        Command::Batch(args) => batch::run(args, &socket),
        Command::Status(args) => status::run(args, &socket),
        Command::Top(args) => top::run(args, &socket),
        Command::Monitor(args) => monitor::run(args, &socket),
        Command::Events(args) => events::run(args, &socket),
        Command::Console(args) => stream::console::run(args, &socket),
        Command::Run(args) => stream::run::run(args, &socket),
        Command::Set(args) => set::run(args, &socket),
        Command::Operator(command) => operator::run(command, &socket),
        Command::Devices(args) => devices::run(args, &socket),
        Command::Tape(args) => tape::run(args, &socket),
        Command::Iocs(args) => iocs::run(args, &socket),
        Command::Station(args) => station::run(args, &socket),
        Command::Stations(args) => stations::run(args, &socket),
        Command::Terminal(args) => terminal::run(args),
        Command::Host(args) => host::run(args),
        Command::Demo(args) => demo::run(args),
        Command::Manuals(args) => manuals::run(args),
        Command::Daemon(args) => return demo::serve(args),
        Command::Session(program) => stream::run::lead_session(program),
    })
}

/// Left to itself clap prefers `Target`'s `From<&str>`, to which 41 is a name.
fn with_lu_parser(command: clap::Command) -> clap::Command {
    command.mut_subcommands(with_lu_parser).mut_args(|argument| {
        let is_lu = argument.get_value_parser().type_id() == TypeId::of::<Target>();
        if is_lu { argument.value_parser(str::parse::<Target>) } else { argument }
    })
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn no_two_arguments_clash() {
        super::Cli::command().debug_assert();
    }
}
