//! Saying what a request is waiting for.
//!
//! The request blocks its own connection, so a thread asks about the port on another.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use rtemux_protocol::Target;

use crate::link::{Link, Socket};
use crate::output::tell;

/// A request that takes less than this is not worth a remark.
const PATIENCE: Duration = Duration::from_millis(300);

/// A port can go down or lose its device at any point in a long wait.
const RECHECK: Duration = Duration::from_secs(1);

/// A request in progress.
pub struct Wait {
    pub target: Target,
    /// A lock that is our own stands in nobody's way here.
    pub holds_lock: bool,
}

pub struct Lookout(Sender<Option<Wait>>);

impl Lookout {
    pub fn start(socket: Socket) -> Self {
        let (sender, changes) = mpsc::channel();
        thread::spawn(move || look_out(&socket, &changes));
        Self(sender)
    }

    /// Names the request in progress, or says that there is none.
    pub fn watch(&self, wait: Option<Wait>) {
        // The thread outlives this end of the channel.
        let _ = self.0.send(wait);
    }
}

fn look_out(socket: &Socket, changes: &Receiver<Option<Wait>>) {
    let (mut current, mut delay) = (None, PATIENCE);
    let mut link = None;
    let mut last_said = None;
    loop {
        match changes.recv_timeout(delay) {
            Ok(wait) => (current, delay) = (wait, PATIENCE),
            Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => {
                delay = RECHECK;
                let Some(wait) = &current else { continue };
                link = link.or_else(|| socket.connect().ok());
                let obstacle = link.as_mut().and_then(|link| obstacle(link, wait));
                if let Some(obstacle) = obstacle.filter(|new| last_said.as_ref() != Some(new)) {
                    tell(format_args!("waiting: {} {obstacle}", wait.target));
                    last_said = Some(obstacle);
                }
            }
        }
    }
}

fn obstacle(link: &mut Link, wait: &Wait) -> Option<String> {
    let mut port = link.port(&wait.target).ok()?;
    if wait.holds_lock {
        port.units.iter_mut().for_each(|unit| unit.locked_by = None);
    }
    let lu = match wait.target {
        Target::Lu(lu) => lu,
        Target::Name(_) => port.lu,
    };
    // Any other request ends in its own time, but a read may wait for ever.
    port.obstacle(lu).or_else(|| match &port.line.queue[..] {
        [first, _, ..] if first.active && first.what.starts_with("read") => {
            Some(format!("is in a read (#{}), and other requests wait for it", first.ticket))
        }
        _ => None,
    })
}
