//! The network: listeners, calls to hosts, and metrics.
//!
//! [`Network`] owns the sockets that have no line yet. It hands each connection to a line's seat
//! with a `dialect`, which joins the port to `telnet`, `comport` or `lpd`. Those do no I/O.

mod address;
pub mod comport;
mod config;
mod dialect;
mod dialler;
mod filter;
mod listener;
mod lobby;
mod lpd;
mod metrics;
mod network;
mod tcp;
mod telnet;

use std::time::Duration;

use crate::line::Line;

pub use config::{Metrics, Origin, PortServices, Protocol, Remote};
pub use dialler::Dialler;
pub use network::Network;

/// How often a call or a print job looks at a port that a program has locked.
const LOCK_RECHECK: Duration = Duration::from_secs(1);

/// A lock keeps the network out as it does other programs, takeover or no.
fn is_locked(line: &Line) -> bool {
    line.port.lock_owner(0).is_some()
}
