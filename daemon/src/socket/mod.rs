//! The request socket: listening, and the framing of each connection.

mod client;
mod listener;
mod request;

pub use client::{Client, Pending};
pub use listener::{Listener, refuse};
pub use request::{Encoding, Id, parse};
