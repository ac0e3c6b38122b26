//! `rtemux monitor`: a port's traffic in both directions.

mod capture;
pub mod entry;
pub mod transcript;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::Context;
use crossterm::style::Stylize;
use rtexec::{Client, Fields, Id, Target};

use capture::{Header, Reader, Writer};
use entry::{Entry, Event};
use transcript::{Kind, PAUSE, Transcript};

use crate::link::Socket;
use crate::output::{self, outln};

/// The width of the output when it does not go to a window.
const FILE_COLUMNS: u16 = 100;

/// Watch a port's traffic, or show a saved capture
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The logical unit, or a port's name
    #[arg(required_unless_present = "show")]
    lu: Option<Target>,
    /// Show bytes in hexadecimal
    #[arg(short = 'x', long)]
    hex: bool,
    /// Leave out the traffic that the port remembers
    #[arg(long)]
    no_history: bool,
    /// Stop after the traffic that the port remembers
    #[arg(long, conflicts_with = "no_history")]
    no_follow: bool,
    /// Also save a capture in this new file
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Show a saved capture; this needs no daemon
    #[arg(long, value_name = "FILE", conflicts_with_all = ["lu", "no_history", "no_follow", "save", "json"])]
    show: Option<PathBuf>,
    /// Print the lines of a capture, which are JSON
    #[arg(long, conflicts_with = "hex")]
    json: bool,
}

pub fn run(args: Args, socket: &Socket) -> anyhow::Result<()> {
    let mut page = Page::new(args.hex);
    let result = match (&args.lu, &args.show) {
        (Some(lu), _) => watch(lu, &args, socket, &mut page),
        (None, path) => path.iter().try_for_each(|path| {
            show(path, &mut page).with_context(|| format!("cannot show {path:?}"))
        }),
    };
    let last_row = page.end_row();
    result.and(last_row)
}

/// Asks for a port's traffic, which then comes as further replies.
pub fn start(client: &mut Client, lu: &Target, history: bool) -> rtexec::Result<Id> {
    let monitor = client.send(Fields::op("monitor").with("lu", lu).with("history", history))?;
    client.receive(monitor)?;
    Ok(monitor)
}

fn watch(lu: &Target, args: &Args, socket: &Socket, page: &mut Page) -> anyhow::Result<()> {
    let mut link = socket.connect()?;
    let header = Header::of(&link.port(lu)?);
    let monitor = start(&mut link, lu, !args.no_history)?;
    let cannot_save = || format!("cannot save to {:?}", args.save.clone().unwrap_or_default());
    let capture = args.save.as_ref().map(|path| Writer::create(path, &header));
    let mut capture = capture.transpose().with_context(cannot_save)?;
    if args.json { output::json(&header) } else { outln!("{}", header.title()) }?;
    loop {
        let line = if !page.transcript.is_in_mid_row() {
            link.receive(monitor)?
        } else if let Some(line) = link.receive_timeout(monitor, PAUSE)? {
            line
        } else {
            page.end_row()?;
            continue;
        };
        let entry = Entry::try_from(line.clone())?;
        if args.no_follow && entry.event == Event::Live {
            return Ok(());
        }
        if let Some(capture) = &mut capture {
            capture.add(&line).with_context(cannot_save)?;
        }
        if args.json { output::json(&line) } else { page.add(&entry) }?;
    }
}

fn show(path: &Path, page: &mut Page) -> anyhow::Result<()> {
    let (header, mut capture) = Reader::open(path)?;
    outln!("{}", header.title())?;
    while let Some(entry) = capture.next_entry()? {
        page.add(&entry)?;
    }
    Ok(())
}

/// A transcript on standard output.
struct Page {
    transcript: Transcript,
    colour: bool,
}

impl Page {
    fn new(hex: bool) -> Self {
        let window = rustix::termios::tcgetwinsize(io::stdout()).map(|size| size.ws_col);
        let columns = window.ok().filter(|&columns| columns > 0).unwrap_or(FILE_COLUMNS);
        let plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        Self {
            transcript: Transcript::new(columns, hex),
            colour: io::stdout().is_terminal() && !plain,
        }
    }

    fn add(&mut self, entry: &Entry) -> anyhow::Result<()> {
        self.transcript.push(entry);
        self.print()
    }

    fn end_row(&mut self) -> anyhow::Result<()> {
        self.transcript.end_row();
        self.print()
    }

    fn print(&mut self) -> anyhow::Result<()> {
        self.transcript.take().into_iter().try_for_each(|row| match row.kind {
            _ if !self.colour => outln!("{}", row.text),
            Kind::In => outln!("{}", row.text.dark_green()),
            Kind::Out => outln!("{}", row.text),
            Kind::Note => outln!("{}", row.text.dim()),
            Kind::Gap => outln!("{}", row.text.dark_red()),
        })
    }
}
