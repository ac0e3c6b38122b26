//! What the driver and its dialogue share, and how a dialogue waits.

use std::cell::{RefCell, RefMut};
use std::collections::{BTreeSet, VecDeque};
use std::future::poll_fn;
use std::mem::{swap, take};
use std::rc::Rc;
use std::task::Poll;
use std::time::{Duration, Instant};

use rtemux_protocol::Error;

use super::choices::Choices;
use super::input::Input;
use super::screen::Screen;
use super::status::{Drive, Profile};
use crate::logical::Context;
use crate::{Fault, Record};

/// A wait is lengthened by the time that input spends on the wire, up to this many characters:
/// enough for a whole display memory, and an end to a terminal that never stops talking.
const MOST_CREDIT: usize = 16 * 1024;

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

/// Why a dialogue did not do what was asked.
#[derive(Debug)]
pub enum Failure {
    /// The terminal fell silent or answered nonsense, and its state is unknown.
    Lost(String),
    /// A drive or the printer reported an error.
    Device(String),
    Refused(Error),
}

/// What a dialogue is waiting for.
#[derive(Debug, Default)]
enum Wait {
    /// A person, if anything, who may take any time.
    #[default]
    Untimed,
    Terminal {
        what: &'static str,
        patience: Duration,
        /// Not set until the question has left.
        deadline: Option<Instant>,
        credit: usize,
    },
}

/// The terminal as a dialogue sees it.
#[derive(Clone, Default)]
pub struct Link(Rc<RefCell<State>>);

#[derive(Default)]
pub struct State {
    pub choices: Choices,
    pub profile: Profile,
    pub profile_is_current: bool,
    pub screen: Screen,
    pub input: Input,
    /// Blocks that had to be fetched before any read wanted them.
    pub unread: VecDeque<Vec<u8>>,
    /// The answer to a program's own question, fetched likewise.
    pub answer: Option<Vec<u8>>,
    /// The drives that have passed a record for a read that is to be made again.
    pub overshot: BTreeSet<u8>,

    /// An exchange has begun and not ended, so the terminal may owe us a reply.
    pub unsettled: bool,
    /// How long the terminal may be busy with an exchange that was broken off.
    pub busy_for: Duration,
    /// What would complete the record that the terminal is taking in.
    pub filler: Vec<u8>,
    /// Bytes of a reply so far, among which may be keys; and those that were given up.
    pub unsorted: usize,
    pub dropped: usize,
    /// The driver has locked the keyboard.
    pub locked: bool,

    /// The caller's buffer, on loan from the port.
    pub record: Record,
    /// How much of a write the terminal is known to have taken.
    pub confirmed: usize,
    /// The request met Control-D, a file mark, or the end of the data or the tape.
    pub at_end: bool,
    /// The drive's status, as the request last saw it.
    pub drive: Option<Drive>,
    /// Keys are being read with echo off.
    pub hidden: bool,

    pub now: Option<Instant>,
    character_time: Duration,
    output: Vec<u8>,
    /// Output has been given to the port and has yet to leave.
    sending: bool,
    /// Some of it has not even been taken by the device.
    pub has_unsent: bool,
    wait: Wait,
    fault: Option<Fault>,
}

/// The dialogue's side.
impl Link {
    /// Never to be held across an `await`.
    pub fn state(&self) -> RefMut<'_, State> {
        self.0.borrow_mut()
    }

    pub fn choices(&self) -> Choices {
        self.state().choices
    }

    pub fn profile(&self) -> Profile {
        self.state().profile
    }

    pub fn send(&self, bytes: impl AsRef<[u8]>) {
        self.state().output.extend(bytes.as_ref());
    }

    /// Gives the terminal `patience` for `what`, however many calls of [`Self::until`] it takes.
    pub fn expect(&self, what: &'static str, patience: Duration) {
        self.state().wait = Wait::Terminal { what, patience, deadline: None, credit: MOST_CREDIT };
    }

    /// Waits for a person from now on.
    pub fn expect_keys(&self) {
        let mut state = self.state();
        (state.wait, state.unsettled) = (Wait::Untimed, false);
    }

    /// Waits until `ready` has something, or the time for what is expected has run out.
    pub async fn until<T>(&self, mut ready: impl FnMut(&mut State) -> Option<T>) -> Result<T> {
        poll_fn(|_| {
            let mut state = self.state();
            if let Some(fault) = state.fault.take() {
                return Poll::Ready(Err(Failure::Lost(format!("{fault} in the terminal's reply"))));
            }
            match (ready(&mut state), &state.wait) {
                (Some(value), _) => Poll::Ready(Ok(value)),
                (None, &Wait::Terminal { what, patience, deadline: due @ Some(_), .. })
                    if due <= state.now =>
                {
                    let patience = humantime::format_duration(patience);
                    let reason = format!("the terminal did not send {what} within {patience}");
                    Poll::Ready(Err(Failure::Lost(reason)))
                }
                _ => Poll::Pending,
            }
        })
        .await
    }
}

/// The driver's side.
impl State {
    pub fn begin(&mut self) {
        (self.confirmed, self.at_end, self.drive, self.fault) = (0, false, None, None);
    }

    pub fn end(&mut self, result: &Result) {
        if let Err(Failure::Lost(_)) = result {
            self.profile_is_current = false;
            (self.busy_for, self.drive) = (Duration::ZERO, None);
        } else {
            self.unsettled = false;
        }
        (self.wait, self.hidden) = (Wait::Untimed, false);
        self.dropped += take(&mut self.unsorted);
    }

    /// The request has been ended from outside, and its unsent output dropped.
    pub fn break_off(&mut self) {
        if let Wait::Terminal { patience, .. } = take(&mut self.wait) {
            self.busy_for = patience;
        }
        (self.sending, self.hidden, self.fault) = (false, false, None);
        self.dropped += take(&mut self.unsorted);
    }

    pub fn forget_terminal(&mut self) {
        self.profile_is_current = false;
        self.screen.forget();
        self.input.take_announcement();
    }

    pub fn arrive(&mut self, bytes: &[u8]) {
        self.input.arrive(bytes);
        if let Wait::Terminal { deadline: Some(deadline), credit, .. } = &mut self.wait {
            let characters = bytes.len().min(*credit);
            *credit -= characters;
            // Twice over, since a terminal leaves gaps.
            *deadline += self.character_time * 2 * characters as u32;
        }
    }

    /// Says whether the fault fell in a reply, which then fails.
    pub fn spoil_reply(&mut self, fault: Fault) -> bool {
        let in_reply = self.unsettled && matches!(self.wait, Wait::Terminal { .. });
        self.fault = in_reply.then_some(fault);
        in_reply
    }

    pub fn output_has_left(&mut self) {
        self.sending = false;
    }

    pub fn sort_input(&mut self) {
        self.input.sort(self.profile);
    }

    /// Before a poll.
    pub fn enter(&mut self, cx: &mut Context) {
        self.now = Some(cx.now());
        self.has_unsent = cx.unsent() > 0;
        self.character_time = cx.settings().line().character_time_at(cx.settings().receive_baud);
        swap(&mut self.record, cx.record());
    }

    /// After a poll.
    pub fn leave(&mut self, cx: &mut Context) {
        swap(&mut self.record, cx.record());
        self.sort_input();
        cx.keep(&take(&mut self.input.keys));
        cx.count_dropped(take(&mut self.dropped));
        if !self.output.is_empty() {
            cx.send(&take(&mut self.output));
            self.sending = true;
        }
        cx.clear_timer();
        if let Wait::Terminal { what, patience, deadline, .. } = &mut self.wait {
            cx.explain(format!("the terminal had not sent {what}"));
            if self.sending {
                *deadline = None;
            } else {
                let deadline = deadline.get_or_insert(cx.now() + *patience);
                cx.set_timer(deadline.saturating_duration_since(cx.now()));
            }
        }
    }
}
