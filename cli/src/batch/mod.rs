//! `rtemux batch`: a WELCOM-style file of control requests and operator commands.
//!
//! Nothing runs until the whole file has been read ([`parse`]) and held against the daemon's ports
//! ([`equipment`]), so a mistake on the last line does not leave the ports half set up.

mod command;
mod equipment;
#[cfg(test)]
mod fuzz;
mod parse;
mod perform;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::Context;

use crate::exit::Exit;
use crate::link::Socket;
use crate::output::tell;
use command::{Command, Line, Mistake};
use equipment::Equipment;
use perform::Performer;

const MAX_FILE: u64 = 1 << 20;

/// After this many, the file is probably not a command file at all.
const MISTAKES_SHOWN: usize = 20;

/// Run a WELCOM-style file of CN, UP, DN, TO, EQ, LU, BL and RU commands
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The command file, or - for standard input
    file: PathBuf,
    /// Only check the file's commands, which needs no daemon
    #[arg(long)]
    check: bool,
    /// Go on to the next line when one fails
    #[arg(short, long, conflicts_with = "check")]
    keep_going: bool,
}

pub fn run(args: Args, socket: &Socket) -> anyhow::Result<()> {
    let source = Source(Some(args.file.as_path()).filter(|&path| path != Path::new("-")));
    let lines = parse::file(&source.text()?).map_err(|mistakes| source.refuse(&mistakes))?;
    source.check(&lines, |command| match command {
        Command::Run { program, .. } => perform::find(program, source.directory()).map(drop),
        _ => Ok(()),
    })?;
    if args.check {
        return Ok(());
    }

    let mut link = socket.connect()?;
    let mut equipment = Equipment::new(link.ports()?);
    source.check(&lines, |command| equipment.rehearse(command, &mut link))?;

    let mut performer = Performer { link, socket, directory: source.directory() };
    let mut failures = 0;
    for Line { number, command } in &lines {
        match performer.perform(command).with_context(|| source.place(*number)) {
            Err(error) if args.keep_going && !is_fatal(&error) => {
                tell(format_args!("{error:#}"));
                failures += 1;
            }
            outcome => outcome?,
        }
    }
    anyhow::ensure!(failures == 0, "{failures} of {} commands failed", lines.len());
    Ok(())
}

fn is_fatal(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(rtexec::Error::ConnectionLost(_)))
}

/// The command file, or standard input.
struct Source<'a>(Option<&'a Path>);

impl Source<'_> {
    fn name(&self) -> String {
        self.0.map_or("standard input".into(), |path| path.display().to_string())
    }

    fn place(&self, line: usize) -> String {
        format!("{}, line {line}", self.name())
    }

    /// Where `RU` looks for programs.
    fn directory(&self) -> &Path {
        let parent = self.0.and_then(Path::parent);
        parent.filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
    }

    fn text(&self) -> anyhow::Result<String> {
        let read = || {
            let input: Box<dyn Read> = match self.0 {
                Some(path) => Box::new(File::open(path)?),
                None => Box::new(io::stdin()),
            };
            let mut bytes = Vec::new();
            input.take(MAX_FILE + 1).read_to_end(&mut bytes)?;
            anyhow::ensure!(bytes.len() as u64 <= MAX_FILE, "it is over {} MiB", MAX_FILE >> 20);
            rtemux_protocol::text::decode_file(&bytes).map_err(anyhow::Error::msg)
        };
        read().with_context(|| format!("cannot read {}", self.name()))
    }

    fn check(
        &self,
        lines: &[Line],
        mut check: impl FnMut(&Command) -> Result<(), String>,
    ) -> anyhow::Result<()> {
        let mistake =
            |line: &Line| Some(Mistake { line: line.number, cause: check(&line.command).err()? });
        let mistakes: Vec<_> = lines.iter().filter_map(mistake).collect();
        if mistakes.is_empty() { Ok(()) } else { Err(self.refuse(&mistakes)) }
    }

    fn refuse(&self, mistakes: &[Mistake]) -> anyhow::Error {
        for Mistake { line, cause } in mistakes.iter().take(MISTAKES_SHOWN) {
            tell(format_args!("{}: {cause}", self.place(*line)));
        }
        Exit::Failed.because(match mistakes.len() {
            1 => "nothing was run, because of 1 error".into(),
            count => format!("nothing was run, because of {count} errors"),
        })
    }
}
