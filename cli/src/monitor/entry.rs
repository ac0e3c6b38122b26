//! One line of the daemon's monitor, or of a capture.

use std::time::Duration;

use anyhow::ensure;
use rtexec::{Fields, Payload};

use crate::decode;

/// The year 10000, from which on a date cannot be printed.
const END_OF_TIME: Duration = Duration::from_secs(253_402_300_800);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// Since 1970.
    pub time: Duration,
    pub event: Event,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    In(Vec<u8>),
    Out(Vec<u8>),
    /// So many bytes of input that were typed with echo off.
    Hidden(u64),
    Note(String),
    /// What came before was from the port's ring buffer.
    Live,
    /// So many bytes that the monitor was too slow for.
    Missed(u64),
}

impl TryFrom<Fields> for Entry {
    type Error = anyhow::Error;

    fn try_from(mut fields: Fields) -> anyhow::Result<Self> {
        let time = Duration::from_micros(fields.require("time")?);
        ensure!(time < END_OF_TIME, "\"time\" is not in microseconds since 1970");
        let name: String = fields.require("event")?;
        let bytes = fields.take_payload();
        let bytes = || anyhow::Ok(bytes?.map(Payload::into_bytes).unwrap_or_default());
        let event = match name.as_str() {
            "in" => Event::In(bytes()?),
            "out" => Event::Out(bytes()?),
            "hidden" => Event::Hidden(fields.require("count")?),
            "note" => Event::Note(String::from_utf8_lossy(&bytes()?).into()),
            "live" => Event::Live,
            "missed" => Event::Missed(fields.require("count")?),
            // A later daemon may know more kinds.
            _ => Event::Note([vec![name], decode::members(&fields)].concat().join(" ")),
        };
        Ok(Self { time, event })
    }
}
