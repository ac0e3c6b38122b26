//! `rtemux console`: the user's own terminal on a port's line.

use std::io;
use std::ops::ControlFlow;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use rtexec::{StreamOptions, Target};
use rustix::event::{PollFd, PollFlags};
use rustix::stdio::stdin;
use rustix::termios::{self, OptionalActions, Termios};

use super::escape::{Action, EscapeKey, Keys};
use super::line::Line;
use crate::link::Socket;
use crate::output::{self, tell};
use crate::signals;

/// The keyboard is read even when the line is stuck, or the escape key would be too. Keys beyond
/// this backlog are refused.
const MAX_BACKLOG: usize = 1 << 20;

/// How long a stuck line may delay quitting.
const LINGER: Duration = Duration::from_secs(2);

/// Use this terminal on a port's line
#[derive(Debug, clap::Args)]
#[command(after_help = "After the escape key: q quits, b sends a break, s shows the port.")]
pub struct Args {
    /// The logical unit, or a port's name
    lu: Target,
    /// Start with the device's recent output, up to this many bytes
    #[arg(short, long, value_name = "BYTES", num_args = 0..=1, require_equals = true, default_missing_value = "2048")]
    replay: Option<usize>,
    /// Disconnect whoever holds the port
    #[arg(long)]
    takeover: bool,
    /// The escape key
    #[arg(short, long, value_name = "KEY", default_value = "ctrl-]")]
    escape: EscapeKey,
}

pub fn run(args: Args, socket: &Socket) -> anyhow::Result<()> {
    let how = StreamOptions::default().takeover(args.takeover).replay(args.replay.unwrap_or(0));
    let mut line = Line::take(socket, &args.lu, how)?;
    let Ok(modes) = termios::tcgetattr(stdin()) else { return pipe(line) };
    let (keys, stop) = (Keys::new(args.escape), signals::pipe(&signals::STOP)?);
    let greeting = format!("connected to {}\n{}", line.describe()?, keys.help());
    let raw = RawMode::enter(modes).context("cannot take over this terminal")?;
    tell(greeting);
    line.mention_obstacle()?;
    // The error starts a line of its own, wherever the device left the cursor.
    converse(&mut line, keys, &stop).inspect_err(|_| drop(output::bytes(b"\r\n")))?;
    let deadline = Instant::now() + LINGER;
    while line.backlog() > 0
        && let Some(left) = deadline.checked_duration_since(Instant::now())
    {
        output::bytes(&line.turn(true, [], Some(left))?.input)?;
    }
    tell("disconnected");
    drop(raw);
    ensure!(line.backlog() == 0, "the line did not take the last {} bytes", line.backlog());
    Ok(())
}

fn converse(line: &mut Line, mut keys: Keys, stop: &UnixStream) -> anyhow::Result<()> {
    let mut buffer = [0; 4096];
    loop {
        let sources =
            [PollFd::from_borrowed_fd(stdin(), PollFlags::IN), PollFd::new(stop, PollFlags::IN)];
        let turn = line.turn(true, sources.map(Some), None)?;
        output::bytes(&turn.input)?;
        let [typed, stopped] = turn.ready.map(|ready| !ready.is_empty());
        if stopped {
            return Ok(());
        } else if !typed {
            continue;
        }
        // Anything else means that the window was closed.
        let Ok(count @ 1..) = rustix::io::read(stdin(), &mut buffer) else { return Ok(()) };
        let full = line.backlog() >= MAX_BACKLOG;
        if full {
            tell("the line is not taking output, so keys are being dropped");
        }
        for action in buffer[..count].iter().filter_map(|&key| keys.press(key)).collect::<Vec<_>>()
        {
            if !(full && matches!(action, Action::Send(_))) && act(action, line, &keys)?.is_break()
            {
                return Ok(());
            }
        }
    }
}

fn act(action: Action, line: &mut Line, keys: &Keys) -> anyhow::Result<ControlFlow<()>> {
    match action {
        Action::Send(key) => line.send(&[key]),
        Action::Quit => return Ok(ControlFlow::Break(())),
        Action::Break => {
            // The keys that came before it go first.
            output::bytes(&line.turn(false, [], Some(Duration::ZERO))?.input)?;
            match line.send_break() {
                Ok(()) => tell("break sent"),
                Err(error) => tell(format_args!("cannot send a break: {error}")),
            }
        }
        Action::Status => {
            let signals = crate::status::detail::or_none(line.port()?.line.signals.join(" "));
            tell(format_args!("{}\nsignals on: {signals}", line.describe()?));
            line.mention_obstacle()?;
        }
        Action::Help => tell(keys.help()),
    }
    Ok(ControlFlow::Continue(()))
}

/// With no keyboard there is no escape key: all of standard input goes to the line.
fn pipe(mut line: Line) -> anyhow::Result<()> {
    line.mention_obstacle()?;
    let mut buffer = [0; 4096];
    loop {
        let input = (line.backlog() == 0).then(|| PollFd::from_borrowed_fd(stdin(), PollFlags::IN));
        let turn = line.turn(true, [input], None)?;
        output::bytes(&turn.input)?;
        if !turn.ready[0].is_empty() {
            match rustix::io::read(stdin(), &mut buffer).context("cannot read standard input")? {
                0 => return line.finish(output::bytes),
                count => line.send(&buffer[..count]),
            }
        }
    }
}

/// Holds the modes to go back to.
struct RawMode(Termios);

impl RawMode {
    fn enter(original: Termios) -> io::Result<Self> {
        let mut raw = original.clone();
        raw.make_raw();
        termios::tcsetattr(stdin(), OptionalActions::Now, &raw)?;
        Ok(Self(original))
    }
}

impl Drop for RawMode {
    fn drop(&mut self) {
        // This fails only on a terminal that is gone.
        let _ = termios::tcsetattr(stdin(), OptionalActions::Now, &self.0);
    }
}
