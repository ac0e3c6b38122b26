//! A tty that is not ours: a UART, a USB adapter, or the slave of someone else's pty.
//!
//! The loop only reads and writes it. Opening, closing and every command are errands, one at a
//! time, so a device that hangs stops nothing but its own port.

mod handle;
mod locator;
mod marks;
mod session;
mod tuning;

use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use mio::event::Event;
use rtemux_drivers::{LineCommand, LineConfig, LineEvent, Port};

use super::{Device, DeviceConfig};
use crate::ioctl::{self, LineCounts};
use crate::line::Site;
use crate::reactor::{Errand, Watch, errand};
use handle::{Handle, Refusal};
use session::Session;

pub use locator::{Locator, Pattern};
pub use tuning::Tuning;

/// The wait before trying again doubles between these. It stays under a second for a while, since
/// a new node belongs to root until udev has finished with it.
const FIRST_RETRY: Duration = Duration::from_millis(50);
const LAST_RETRY: Duration = Duration::from_secs(2);

pub struct Tty {
    site: Site,
    store_name: String,
    locator: Locator,
    tuning: Tuning,
    /// The descriptor that the last daemon left.
    inherited: Option<OwnedFd>,
    state: State,
    /// Grows while the device keeps failing, even if it opens in between.
    backoff: Duration,
    handed_over: bool,
}

enum State {
    Absent(Search),
    Open { session: Box<Session>, since: Instant },
}

struct Search {
    reason: String,
    attempt: Option<Errand<Attempt>>,
    /// Whether something has changed since the last attempt began.
    is_stale: bool,
    retry_at: Option<Instant>,
    /// Settings that the device would not take. Others are worth a try.
    refused: Option<LineConfig>,
    _watches: Vec<Watch>,
}

struct Attempt {
    watches: Option<Vec<Watch>>,
    config: LineConfig,
    outcome: Result<Opened, Refusal>,
}

struct Opened {
    handle: Handle,
    attached: LineEvent,
    counts: Option<LineCounts>,
    /// Whether systemd has this descriptor already.
    is_stored: bool,
}

impl Search {
    fn new(reason: impl Into<String>, retry_at: Option<Instant>) -> Self {
        let reason = reason.into();
        Self { reason, attempt: None, is_stale: false, retry_at, refused: None, _watches: vec![] }
    }

    fn is_due(&self, now: Instant, config: LineConfig) -> bool {
        self.is_stale
            || self.retry_at.is_some_and(|due| due <= now)
            || self.refused.is_some_and(|refused| refused != config)
    }
}

impl Tty {
    pub fn new(site: &Site, store_name: String, locator: Locator, tuning: Tuning) -> Self {
        Self {
            inherited: site.systemd.inherit(&store_name),
            site: site.clone(),
            store_name,
            locator,
            tuning,
            state: State::Absent(Search::new(super::OPENING, Some(Instant::now()))),
            backoff: FIRST_RETRY,
            handed_over: false,
        }
    }

    fn search(&mut self, now: Instant, config: LineConfig) -> Option<LineEvent> {
        let State::Absent(search) = &mut self.state else { return None };
        if let Some(attempt) = Errand::collect(&mut search.attempt) {
            let is_stale = search.is_stale;
            return self.conclude(now, attempt, is_stale).or_else(|| self.search(now, config));
        }
        if search.attempt.is_none() && search.is_due(now, config) {
            let (watcher, line) = (self.site.reactor.watcher().clone(), self.site.line);
            let (locator, tuning, inherited) =
                (self.locator.clone(), self.tuning, self.inherited.take());
            (search.is_stale, search.retry_at) = (false, None);
            search.attempt = Some(Errand::start(&self.site.bell(), move || Attempt {
                // Watching first leaves no moment in which the device could come unnoticed.
                watches: locator.watch(&watcher, line),
                config,
                outcome: open(&locator, inherited, config, &tuning),
            }));
        }
        None
    }

    fn conclude(&mut self, now: Instant, attempt: Attempt, is_stale: bool) -> Option<LineEvent> {
        let refusal =
            match attempt.outcome.and_then(|opened| self.begin(now, opened, attempt.config)) {
                Ok(attached) => return Some(attached),
                Err(refusal) => refusal,
            };
        self.site.systemd.unstore(&self.store_name);
        let must_poll = attempt.watches.is_none() || matches!(refusal, Refusal::Passing(_));
        let refused = matches!(refusal, Refusal::Unsuitable(_)).then_some(attempt.config);
        let (Refusal::Missing(reason) | Refusal::Passing(reason) | Refusal::Unsuitable(reason)) =
            refusal;
        let search = Search::new(reason, must_poll.then(|| self.next_retry(now)));
        let watches = attempt.watches.unwrap_or_default();
        self.state = State::Absent(Search { is_stale, refused, _watches: watches, ..search });
        None
    }

    fn begin(
        &mut self,
        now: Instant,
        Opened { handle, attached, counts, is_stored }: Opened,
        config: LineConfig,
    ) -> Result<LineEvent, Refusal> {
        let handle = Arc::new(handle);
        let session =
            Session::new(&self.site, handle.clone(), config, counts).map_err(|error| {
                close(handle.clone());
                Refusal::Passing(format!("cannot poll it: {error}"))
            })?;
        if !is_stored {
            // Storing does not replace an older descriptor of the same name.
            self.site.systemd.unstore(&self.store_name);
            self.site.systemd.store(&self.store_name, handle.as_fd(), false);
        }
        self.state = State::Open { session: Box::new(session), since: now };
        Ok(attached)
    }

    fn next_retry(&mut self, now: Instant) -> Instant {
        let wait = self.backoff;
        self.backoff = LAST_RETRY.min(wait * 2);
        now + wait
    }

    /// Closes the device if it is open, and starts looking for it.
    fn lose(&mut self, search: Search) {
        self.site.systemd.unstore(&self.store_name);
        match std::mem::replace(&mut self.state, State::Absent(search)) {
            State::Open { session, .. } => close(session.into_handle()),
            State::Absent(Search { attempt: Some(attempt), .. }) => errand::detach(move || {
                attempt.wait().outcome.iter().for_each(|opened| opened.handle.release());
            }),
            State::Absent(_) => {}
        }
    }

    fn session(&mut self) -> Option<&mut Session> {
        match &mut self.state {
            State::Open { session, .. } => Some(session),
            State::Absent(_) => None,
        }
    }
}

fn open(
    locator: &Locator,
    inherited: Option<OwnedFd>,
    config: LineConfig,
    tuning: &Tuning,
) -> Result<Opened, Refusal> {
    let path = locator.find().map_err(Refusal::Missing)?;
    let adopted = inherited.and_then(|fd| Handle::adopt(fd, &path));
    let is_stored = adopted.is_some();
    let handle = adopted.map_or_else(|| Handle::open(&path), Ok)?;
    let attached = handle.prepare(config, tuning).inspect_err(|_| handle.release());
    let attached = attached.map_err(Refusal::Unsuitable)?;
    let counts = ioctl::line_counts(handle.as_fd()).ok();
    Ok(Opened { handle, attached, counts, is_stored })
}

fn close(handle: Arc<Handle>) {
    errand::detach(move || handle.release());
}

impl Device for Tty {
    fn on_ready(&mut self, event: &Event) {
        if let Some(session) = self.session() {
            session.on_ready(event);
        }
    }

    fn poll(&mut self, now: Instant, port: &Port) -> Option<LineEvent> {
        let State::Open { session, since } = &mut self.state else {
            return self.search(now, port.line_config());
        };
        match session.poll() {
            Ok(event) => event,
            Err(reason) => {
                if now - *since > LAST_RETRY {
                    self.backoff = FIRST_RETRY;
                }
                let retry_at = self.next_retry(now).min(now + LAST_RETRY / 4);
                self.lose(Search::new(reason, Some(retry_at)));
                Some(LineEvent::Detached)
            }
        }
    }

    fn read(&mut self, buffer: &mut [u8]) -> usize {
        self.session().map_or(0, |session| session.read(buffer))
    }

    fn has_input(&self) -> bool {
        matches!(&self.state, State::Open { session, .. } if session.has_input())
    }

    fn write(&mut self, bytes: &[u8]) -> usize {
        self.session().map_or(0, |session| session.write(bytes))
    }

    fn command(&mut self, command: LineCommand) {
        if let Some(session) = self.session() {
            session.command(command);
        }
    }

    fn backlog(&mut self) -> Option<usize> {
        self.session()?.backlog()
    }

    fn absence(&self) -> Option<&str> {
        match &self.state {
            State::Absent(search) => Some(&search.reason),
            State::Open { .. } => None,
        }
    }

    fn deadline(&self) -> Option<Instant> {
        match &self.state {
            State::Absent(search) => search.retry_at,
            State::Open { .. } => None,
        }
    }

    fn rescan(&mut self) {
        if let State::Absent(search) = &mut self.state {
            search.is_stale = true;
        }
    }

    fn adjust(&mut self, config: &DeviceConfig) {
        if let DeviceConfig::Tty { tuning, .. } = *config
            && std::mem::replace(&mut self.tuning, tuning) != tuning
            && let Some(session) = self.session()
        {
            session.retune(tuning);
        }
        self.rescan();
    }

    fn hand_over(&mut self) {
        self.handed_over = true;
        if let Some(handle) = self.session().map(|session| session.handle()) {
            errand::detach(move || handle.leave());
        }
    }
}

impl Drop for Tty {
    fn drop(&mut self) {
        if !self.handed_over {
            self.lose(Search::new("", None));
        }
    }
}
