//! `rtemux host`: a Burroughs control station, for trying a line without a mainframe.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::Duration;

use anyhow::Context;
use rtemux_protocol::{Escaped, MAX_RECORD, text};
use rtemux_terminals::burroughs::{
    Config, ControlStation, Delivery, Ending, Numbering, Order, Tty,
};
use rtexec::station::Address;
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::decode::count;
use crate::output::{outln, tell};

/// How many typed messages may wait for their stations before standard input has to.
const BACKLOG: usize = 256;

/// Be the host of a Burroughs multipoint line
///
/// Polls the stations in turn and prints each message after its sender's address. A line of
/// standard input such as "1A HELLO" is a message for a station. Ctrl-C ends it.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A serial port, or the pty of a bmulti port
    device: PathBuf,
    /// The stations to poll, such as 1A 1B
    #[arg(required = true, value_name = "ADDRESS")]
    addresses: Vec<Address>,
    /// The line's speed
    #[arg(long, default_value_t = 9600, value_parser = clap::value_parser!(u32).range(1..))]
    baud: u32,
    /// Transmission numbers, 0 to 5 as in the port's `numbering`
    #[arg(long, value_name = "N", default_value = "0", value_parser = numbering)]
    numbering: Numbering,
    /// How long a station has to answer
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = text::duration)]
    timeout: Duration,
    /// The pause after each round of polls
    #[arg(long, value_name = "TIME", default_value = "100ms", value_parser = text::duration)]
    interval: Duration,
    /// Stop once this many messages have come
    #[arg(long)]
    count: Option<u64>,
}

fn numbering(word: &str) -> Result<Numbering, &'static str> {
    word.parse().ok().and_then(Numbering::from_option).ok_or("expected 0 to 5")
}

struct Terminal {
    address: Address,
    outbox: VecDeque<Vec<u8>>,
    /// How its last poll ended.
    ending: Ending,
    /// Whether it has refused the first message of `outbox`.
    refusing: bool,
}

impl Terminal {
    fn new(address: Address) -> Self {
        Self { address, outbox: VecDeque::new(), ending: Ending::Eot, refusing: false }
    }
}

pub fn run(args: Args) -> anyhow::Result<()> {
    // Ending by ourselves gives the tty its settings back. A second signal does not wait for that.
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_default(signal, stop.clone())?;
        signal_hook::flag::register(signal, stop.clone())?;
    }
    let device = &args.device;
    let line = Tty::open(device, args.baud).with_context(|| format!("cannot open {device:?}"))?;
    let config = Config { numbering: args.numbering, timeout: args.timeout, ..Config::default() };
    let mut host = ControlStation::new(line, config);
    let mut terminals: Vec<_> = args.addresses.iter().copied().map(Terminal::new).collect();
    let (sender, typed) = mpsc::sync_channel(BACKLOG);
    thread::spawn(move || read_lines(&sender));

    let mut heard = 0;
    'rounds: loop {
        sort_typed(&typed, &mut terminals);
        for terminal in &mut terminals {
            if stop.load(Ordering::Relaxed) || args.count.is_some_and(|count| heard >= count) {
                break 'rounds;
            }
            let mut visit = || {
                heard += poll(&mut host, terminal)?;
                offer(&mut host, terminal)
            };
            visit().with_context(|| format!("on {device:?}"))?;
        }
        thread::sleep(args.interval);
    }
    sort_typed(&typed, &mut terminals);
    for Terminal { address, outbox, .. } in terminals.iter().filter(|it| !it.outbox.is_empty()) {
        tell(format_args!("{address} has not taken {}", count(outbox.len(), "message")));
    }
    Ok(())
}

fn read_lines(lines: &SyncSender<Vec<u8>>) -> Option<()> {
    let mut input = io::stdin().lock();
    loop {
        let mut line = Vec::new();
        let read = input.by_ref().take(MAX_RECORD as u64).read_until(b'\n', &mut line);
        read.ok().filter(|&count| count > 0)?;
        if !line.ends_with(b"\n") {
            input.skip_until(b'\n').ok()?;
        }
        while line.pop_if(|end| matches!(end, b'\r' | b'\n')).is_some() {}
        lines.send(line).ok()?;
    }
}

fn sort_typed(typed: &Receiver<Vec<u8>>, terminals: &mut [Terminal]) {
    let waiting: usize = terminals.iter().map(|terminal| terminal.outbox.len()).sum();
    for line in typed.try_iter().take(BACKLOG - waiting).filter(|line| !line.is_empty()) {
        let terminal = terminals.iter_mut().find(|it| line.starts_with(&it.address.bytes()));
        match terminal.zip(line.get(2..).and_then(|rest| rest.strip_prefix(b" "))) {
            Some((terminal, text)) => terminal.outbox.push_back(text.to_vec()),
            None => tell("not sent: a line is a polled address, a space and the text"),
        }
    }
}

/// Prints a terminal's messages, and says how many came.
fn poll(host: &mut ControlStation<Tty>, terminal: &mut Terminal) -> anyhow::Result<u64> {
    let address = terminal.address;
    let polled = host.poll(address.bytes())?;
    let ending = if polled.messages.is_empty() { polled.ending } else { Ending::Eot };
    if std::mem::replace(&mut terminal.ending, ending) != ending {
        let news = match ending {
            Ending::Eot => "answers",
            Ending::Silence => "does not answer",
            Ending::Garbled => "answers, but with no sound message of its own",
        };
        tell(format_args!("{address} {news}"));
    }
    let mut heard = 0;
    for message in polled.messages.iter().filter(|message| message.order != Order::Repeated) {
        if message.order == Order::Unexpected {
            tell(format_args!("the number of {address}'s message is out of sequence"));
        }
        outln!("{address} {}", Escaped(&message.text))?;
        heard += 1;
    }
    Ok(heard)
}

/// Offers a terminal its next message, which it keeps being offered until it takes it.
fn offer(host: &mut ControlStation<Tty>, terminal: &mut Terminal) -> anyhow::Result<()> {
    let address = terminal.address;
    let Some(text) = terminal.outbox.front().filter(|_| terminal.ending != Ending::Silence) else {
        return Ok(());
    };
    match host.select(address.bytes(), text) {
        Ok(Delivery::Accepted) => {}
        Ok(Delivery::Refused) if !terminal.refusing => {
            terminal.refusing = true;
            tell(format_args!("waiting for {address} to take its message"));
            return Ok(());
        }
        Ok(_) => return Ok(()),
        Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
            tell(format_args!("not sent to {address}: {error}"))
        }
        Err(error) => return Err(error.into()),
    }
    terminal.outbox.pop_front();
    terminal.refusing = false;
    Ok(())
}
