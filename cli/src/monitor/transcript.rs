//! Traffic laid out in rows. A UART hands over a few bytes at a time, which are joined here.

use std::mem;
use std::time::{Duration, UNIX_EPOCH};

use rtemux_protocol::Escaped;

use super::entry::{Entry, Event};
use crate::decode::count;
use crate::spelled::Spelled;

/// A silence that ends a row. It is longer than a character at 110 baud.
pub const PAUSE: Duration = Duration::from_millis(150);

/// How long a row may take to fill, so that a slow line still shows as it goes.
const LONGEST_ROW: Duration = Duration::from_secs(1);

/// The columns that the time and the direction take.
const MARGIN: usize = 17;

const SECONDS_A_DAY: u64 = 24 * 60 * 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    In,
    Out,
    Note,
    /// Something is missing here.
    Gap,
}

/// A row that is harmless to print.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub kind: Kind,
    pub text: String,
}

pub struct Transcript {
    /// The columns that are left for data.
    width: usize,
    hex: bool,
    day: Option<u64>,
    open: Option<OpenRow>,
    finished: Vec<Row>,
}

struct OpenRow {
    kind: Kind,
    started: Duration,
    latest: Duration,
    bytes: Vec<u8>,
    columns: usize,
}

impl Transcript {
    pub fn new(columns: u16, hex: bool) -> Self {
        let width = usize::from(columns).saturating_sub(MARGIN).max(17);
        Self { width, hex, day: None, open: None, finished: Vec::new() }
    }

    pub fn push(&mut self, &Entry { time, ref event }: &Entry) {
        let (kind, remark) = match event {
            Event::In(bytes) => return self.push_bytes(time, Kind::In, bytes),
            Event::Out(bytes) => return self.push_bytes(time, Kind::Out, bytes),
            Event::Hidden(bytes) => {
                (Kind::In, format!("({} hidden by mask-input: echo is off)", count(*bytes, "byte")))
            }
            Event::Note(text) => (Kind::Note, Escaped(text).to_string()),
            Event::Live => (Kind::Note, "live from here".into()),
            Event::Missed(bytes) => (Kind::Gap, format!("missed {}", count(*bytes, "byte"))),
        };
        self.end_row();
        self.finish(time, kind, &remark);
    }

    /// Whether some bytes are waiting for the rest of their row.
    pub fn is_in_mid_row(&self) -> bool {
        self.open.is_some()
    }

    pub fn end_row(&mut self) {
        if let Some(row) = self.open.take() {
            let text =
                if self.hex { self.in_hex(&row.bytes) } else { Spelled(&row.bytes).to_string() };
            self.finish(row.started, row.kind, &text);
        }
    }

    /// The rows that were finished since the last call.
    pub fn take(&mut self) -> Vec<Row> {
        mem::take(&mut self.finished)
    }

    fn push_bytes(&mut self, time: Duration, kind: Kind, bytes: &[u8]) {
        let room = if self.hex { self.hex_bytes() } else { self.width };
        for &byte in bytes {
            let columns = if self.hex { 1 } else { Spelled(&[byte]).to_string().len() };
            let continues = |row: &OpenRow| {
                row.kind == kind
                    && row.columns + columns <= room
                    && time.abs_diff(row.latest) < PAUSE
                    && time.abs_diff(row.started) < LONGEST_ROW
            };
            if !self.open.as_ref().is_some_and(continues) {
                self.end_row();
            }
            let empty =
                OpenRow { kind, started: time, latest: time, bytes: Vec::new(), columns: 0 };
            let row = self.open.get_or_insert(empty);
            row.bytes.push(byte);
            row.columns += columns;
            row.latest = time;
            if byte == b'\n' && !self.hex {
                self.end_row();
            }
        }
    }

    /// How many bytes fit in a row, at four columns each.
    fn hex_bytes(&self) -> usize {
        ((self.width - 1) / 16 * 4).min(16)
    }

    fn in_hex(&self, bytes: &[u8]) -> String {
        let codes: String = bytes.iter().map(|byte| format!("{byte:02X} ")).collect();
        let printable =
            |&byte: &u8| if (0x20..0x7f).contains(&byte) { char::from(byte) } else { '.' };
        let text: String = bytes.iter().map(printable).collect();
        format!("{codes:<0$} {text}", 3 * self.hex_bytes())
    }

    fn finish(&mut self, time: Duration, kind: Kind, text: &str) {
        let stamp = humantime::format_rfc3339_millis(UNIX_EPOCH + time).to_string();
        let (date, clock) = stamp.trim_end_matches('Z').split_once('T').unwrap_or_default();
        let day = Some(time.as_secs() / SECONDS_A_DAY);
        if mem::replace(&mut self.day, day) != day {
            self.finished.push(Row { kind: Kind::Note, text: format!("{date}, times in UTC") });
        }
        let label = match kind {
            Kind::In => "in",
            Kind::Out => "out",
            Kind::Note => "--",
            Kind::Gap => "!!",
        };
        self.finished.push(Row { kind, text: format!("{clock} {label:<3} {text}") });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rows after the first date, for events at so many milliseconds.
    fn rows(
        columns: u16,
        hex: bool,
        events: impl IntoIterator<Item = (u64, Event)>,
    ) -> Vec<String> {
        let mut transcript = Transcript::new(columns, hex);
        for (millis, event) in events {
            transcript.push(&Entry { time: Duration::from_millis(millis), event });
        }
        transcript.end_row();
        transcript.take().into_iter().skip(1).map(|row| row.text).collect()
    }

    fn input(text: &str) -> Event {
        Event::In(text.into())
    }

    #[test]
    fn pieces_join_until_a_line_feed_a_pause_or_a_turn() {
        let events =
            [(0, input("O")), (1, input("K\r\nA")), (200, input("B")), (201, Event::Out(vec![6]))];
        assert_eq!(
            rows(80, false, events),
            [
                "00:00:00.000 in  OK<CR><LF>",
                "00:00:00.001 in  A",
                "00:00:00.200 in  B",
                "00:00:00.201 out <ACK>"
            ]
        );
    }

    #[test]
    fn a_teletype_shows_every_second() {
        let events = (0..12).map(|index| (index * 100, input("X")));
        assert_eq!(rows(80, false, events), ["00:00:00.000 in  XXXXXXXXXX", "00:00:01.000 in  XX"]);
    }

    #[test]
    fn every_byte_fits_the_window_as_printable_ascii() {
        for (columns, hex) in [(40, false), (40, true), (80, false), (80, true), (132, true)] {
            for row in rows(columns, hex, [(0, Event::In((0..=255).collect()))]) {
                assert!(row.len() <= columns.into(), "{row}");
                assert!(row.bytes().all(|byte| (0x20..0x7f).contains(&byte)), "{row}");
            }
        }
    }

    #[test]
    fn midnight_brings_the_date() {
        let rows = rows(80, false, [(86_399_999, input("\n")), (86_400_000, Event::Missed(1))]);
        assert_eq!(
            rows,
            ["23:59:59.999 in  <LF>", "1970-01-02, times in UTC", "00:00:00.000 !!  missed 1 byte"]
        );
    }
}
