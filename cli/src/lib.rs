//! The rtemux command.

mod terminal;

use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
enum Command {
    Terminal(terminal::Args),
}

pub fn main() -> ExitCode {
    let Command::Terminal(args) = Command::parse();
    match terminal::run(args) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("rtemux: {error:#}");
            ExitCode::FAILURE
        }
    }
}
