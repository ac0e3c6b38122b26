//! `rtemux top`: all ports on one live screen.

mod board;
mod keys;
mod traffic;
mod view;

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use crossterm::event::Event;
use rtemux_protocol::text;
use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::io::Errno;

use board::Board;
use traffic::Traffic;

use crate::link::Socket;
use crate::signals;
use crate::window::Window;

/// How often the screen is drawn while it shows traffic or awaits an answer, and at the most.
const FRAME: Duration = Duration::from_millis(100);

/// Watch all ports on a live screen, and operate them
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The time between updates
    #[arg(short, long, value_name = "TIME", default_value = "1s", value_parser = text::duration)]
    interval: Duration,
}

struct Top {
    socket: Socket,
    board: Board,
    screen: Screen,
    /// The width of the window.
    columns: u16,
}

enum Screen {
    Ports,
    /// The ports, with a line on which settings are being typed.
    Settings(String),
    Detail {
        scroll: usize,
    },
    /// The choice stays with its ticket, so that a moving queue never has another one cancelled.
    Queue {
        ticket: Option<u64>,
    },
    Traffic(Box<Traffic>),
}

pub fn run(args: Args, socket: &Socket) -> anyhow::Result<()> {
    let board = Board::new(socket)?;
    ensure!(
        io::stdin().is_terminal() && io::stdout().is_terminal(),
        "this command needs a terminal window; `rtemux status` prints the ports once"
    );
    let stop = Arc::new(AtomicBool::new(false));
    for signal in signals::STOP {
        signal_hook::flag::register(signal, stop.clone())?;
    }
    let mut top = Top { socket: socket.clone(), board, screen: Screen::Ports, columns: 0 };
    let mut window = Window::take_over().context("cannot take over this window")?;
    let interval = args.interval.max(FRAME);
    let mut next_update = Instant::now() + interval;
    while !stop.load(Ordering::Relaxed) {
        while let Some(event) = window.event()? {
            match event {
                Event::Key(key) if top.press(key).is_break() => return Ok(()),
                Event::Paste(text) => top.paste(&text),
                _ => {}
            }
        }
        if Instant::now() >= next_update {
            top.board.update();
            next_update = Instant::now() + interval;
        }
        let hurried = top.catch_up();
        window.draw(|frame| {
            top.columns = frame.area().width;
            view::draw(frame, &top);
        })?;
        let wait = next_update.saturating_duration_since(Instant::now());
        if !await_keyboard(if hurried { wait.min(FRAME) } else { wait })? {
            break;
        }
    }
    Ok(())
}

impl Top {
    /// Takes in answers and traffic, and says whether more is expected.
    fn catch_up(&mut self) -> bool {
        let awaiting = self.board.collect_answers();
        let Screen::Traffic(traffic) = &mut self.screen else { return awaiting };
        if let Err(error) = traffic.catch_up() {
            self.board.message = format!("The monitor has ended: {error:#}");
            self.screen = Screen::Ports;
        }
        true
    }
}

/// Waits for a key, a signal or `limit`; `false` if the window is gone.
fn await_keyboard(limit: Duration) -> anyhow::Result<bool> {
    let mut keyboard = [PollFd::from_borrowed_fd(rustix::stdio::stdin(), PollFlags::IN)];
    match rustix::event::poll(&mut keyboard, Some(&Timespec::try_from(limit)?)) {
        Ok(_) | Err(Errno::INTR) => {
            Ok(!keyboard[0].revents().intersects(PollFlags::HUP | PollFlags::ERR))
        }
        Err(errno) => Err(errno).context("cannot wait for a key"),
    }
}
