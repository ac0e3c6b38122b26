//! A line's recent traffic. Monitors and the log read it at their own pace, each with a cursor, so
//! a slow one can miss something but can never hold the line up.

use std::collections::VecDeque;
use std::time::{Duration, SystemTime};

/// The size of the ring: by default, at least, and at most, as when somebody is reading along.
pub const USUAL_SIZE: usize = 8 * 1024;
pub const LEAST_SIZE: usize = 2 * PIECE;
pub const FULL_SIZE: usize = 256 * 1024;

/// Longer pieces are cut up, so that one does not displace the whole history.
const PIECE: usize = 2048;

/// An entry is its kind, its size, its time and then its bytes.
const HEADER: usize = 1 + 2 + 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    In,
    Out,
    /// Input that is not to be seen. Only its size is kept.
    Hidden,
    Note,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Seen {
    Entry {
        kind: Kind,
        size: usize,
        time: Duration,
        bytes: Vec<u8>,
    },
    /// So many bytes of traffic were gone before the reader came to them.
    Missed(u64),
}

/// A place in the traffic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cursor {
    position: u64,
    /// How many bytes of traffic came before it.
    traffic: u64,
}

impl Cursor {
    fn pass(&mut self, kind: Kind, size: usize) {
        self.position += stored(kind, size) as u64;
        self.traffic += if kind == Kind::Note { 0 } else { size as u64 };
    }
}

fn stored(kind: Kind, size: usize) -> usize {
    HEADER + if kind == Kind::Hidden { 0 } else { size }
}

/// The time since 1970.
pub fn wall_clock() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

#[derive(Debug)]
pub struct Tap {
    ring: VecDeque<u8>,
    start: Cursor,
    end: Cursor,
    size: usize,
}

impl Tap {
    pub fn new(size: usize) -> Self {
        Self { ring: VecDeque::new(), start: Cursor::default(), end: Cursor::default(), size }
    }

    pub fn start(&self) -> Cursor {
        self.start
    }

    pub fn end(&self) -> Cursor {
        self.end
    }

    pub fn resize(&mut self, size: usize) {
        if std::mem::replace(&mut self.size, size) > size {
            self.make_room(0);
            self.ring.shrink_to(size);
        }
    }

    pub fn note(&mut self, text: &str) {
        self.record(Kind::Note, &text.as_bytes()[..text.floor_char_boundary(PIECE)]);
    }

    pub fn record(&mut self, kind: Kind, bytes: &[u8]) {
        let time = (wall_clock().as_micros() as u64).to_le_bytes();
        for piece in bytes.chunks(PIECE) {
            self.make_room(stored(kind, piece.len()));
            let mut header = [kind as u8; HEADER];
            header[1..3].copy_from_slice(&(piece.len() as u16).to_le_bytes());
            header[3..].copy_from_slice(&time);
            self.ring.extend(&header);
            if kind != Kind::Hidden {
                self.ring.extend(piece);
            }
            self.end.pass(kind, piece.len());
        }
    }

    fn make_room(&mut self, needed: usize) {
        while self.ring.len() + needed > self.size {
            let (kind, size) = self.shape_at(0);
            self.ring.drain(..stored(kind, size));
            self.start.pass(kind, size);
        }
        // All at once: pages cost nothing until they are used, and doubling would leave holes.
        self.ring.reserve_exact(self.size - self.ring.len());
    }

    fn shape_at(&self, offset: usize) -> (Kind, usize) {
        let kind = [Kind::In, Kind::Out, Kind::Hidden, Kind::Note][usize::from(self.ring[offset])];
        (kind, u16::from_le_bytes([self.ring[offset + 1], self.ring[offset + 2]]).into())
    }

    /// What comes next for the reader at `cursor`.
    pub fn next(&self, cursor: &mut Cursor) -> Option<Seen> {
        if *cursor < self.start {
            let missed = self.start.traffic - cursor.traffic;
            *cursor = self.start;
            return Some(Seen::Missed(missed));
        }
        if *cursor == self.end {
            return None;
        }
        let offset = (cursor.position - self.start.position) as usize;
        let (kind, size) = self.shape_at(offset);
        let time = u64::from_le_bytes(std::array::from_fn(|byte| self.ring[offset + 3 + byte]));
        let bytes =
            self.ring.range(offset + HEADER..offset + stored(kind, size)).copied().collect();
        cursor.pass(kind, size);
        Some(Seen::Entry { kind, size, time: Duration::from_micros(time), bytes })
    }

    /// Up to `limit` bytes of the latest input.
    pub fn recent_input(&self, limit: usize) -> Vec<u8> {
        let (mut cursor, mut input) = (self.start, Vec::new());
        while let Some(seen) = self.next(&mut cursor) {
            if let Seen::Entry { kind: Kind::In, bytes, .. } = seen {
                input.extend(bytes);
            }
        }
        input.split_off(input.len().saturating_sub(limit))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_reader_sees_and_what_it_is_told_it_missed_add_up() {
        let mut random = fastrand::Rng::with_seed(6);
        let (mut tap, mut cursor, mut sent, mut accounted) =
            (Tap::new(USUAL_SIZE), Cursor::default(), Vec::new(), 0);
        for _ in 0..60 {
            for _ in 0..random.usize(1..6) {
                let piece: Vec<u8> = (0..random.usize(1..6000)).map(|_| random.u8(..)).collect();
                tap.record(Kind::Out, &piece);
                tap.note("between");
                sent.extend(piece);
            }
            while let Some(seen) = tap.next(&mut cursor) {
                match seen {
                    Seen::Missed(count) => accounted += count as usize,
                    Seen::Entry { kind: Kind::Note, bytes, .. } => assert_eq!(bytes, b"between"),
                    Seen::Entry { bytes, size, .. } => {
                        assert_eq!(bytes, sent[accounted..accounted + size]);
                        accounted += size;
                    }
                }
            }
            assert_eq!(accounted, sent.len());
            assert!(tap.ring.capacity() <= USUAL_SIZE);
        }
    }

    #[test]
    fn a_replay_has_only_the_latest_visible_input() {
        let mut tap = Tap::new(LEAST_SIZE);
        tap.record(Kind::In, b"login: ");
        tap.record(Kind::Out, b"root");
        tap.record(Kind::Hidden, b"secret");
        tap.record(Kind::In, b"# ");
        assert_eq!(tap.recent_input(5), b"n: # ");
    }
}
