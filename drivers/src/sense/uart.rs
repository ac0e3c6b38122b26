//! What a UART makes of a character that was sent at another speed.

use rtemux_protocol::{Format, Parity};

/// Clock errors of the sender, and delays in noticing the start bit (in bit times), that a real
/// pair of devices may have. Together they decide every sample that falls near an edge.
const CLOCK_ERRORS: [f64; 5] = [0.98, 0.99, 1.0, 1.01, 1.02];
const DELAYS: [f64; 4] = [-1.0 / 16.0, 0.0, 1.0 / 32.0, 1.0 / 16.0];

/// The bytes that one key press may produce, a break counting as zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Pattern {
    bytes: Vec<u8>,
    /// Whether anything at all may follow: UARTs differ in how they recover from a framing error.
    open_ended: bool,
}

impl Pattern {
    pub fn is_silent(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn matches(&self, heard: &[u8]) -> bool {
        if self.open_ended { heard.starts_with(&self.bytes) } else { heard == self.bytes }
    }

    /// Whether `heard` could still grow into a match.
    pub fn may_match(&self, heard: &[u8]) -> bool {
        self.bytes.starts_with(heard) || self.matches(heard)
    }
}

/// Adds a byte to what was heard. Devices disagree on how many breaks a long space is, so a run of
/// zeros counts once.
pub(super) fn append(heard: &mut Vec<u8>, byte: u8) {
    if byte != 0 || heard.last() != Some(&0) {
        heard.push(byte);
    }
}

/// Everything that an 8N1 receiver at `listening` baud may hear when `key` comes at `sending`.
pub(super) fn patterns(key: u8, format: Format, sending: u32, listening: u32) -> Vec<Pattern> {
    let levels = levels(key, format);
    let mut patterns = Vec::new();
    for error in CLOCK_ERRORS {
        for delay in DELAYS {
            let pattern =
                receive(&levels, error * f64::from(sending) / f64::from(listening), delay);
            if !patterns.contains(&pattern) {
                patterns.push(pattern);
            }
        }
    }
    patterns
}

/// The line's level in each bit time from the start bit on. It is high afterwards.
fn levels(key: u8, format: Format) -> Vec<bool> {
    let data = (0..format.data_bits).map(|bit| key >> bit & 1 == 1);
    let odd_ones = data.clone().filter(|&one| one).count() % 2 == 1;
    let parity = match format.parity {
        Parity::None => None,
        Parity::Odd => Some(!odd_ones),
        Parity::Even => Some(odd_ones),
    };
    [false].into_iter().chain(data).chain(parity).collect()
}

/// Receives `levels` with a bit time that is `ratio` times the sender's.
fn receive(levels: &[bool], ratio: f64, delay: f64) -> Pattern {
    let mut pattern = Pattern { bytes: Vec::new(), open_ended: false };
    let falls = (0..levels.len()).filter(|&bit| !levels[bit] && (bit == 0 || levels[bit - 1]));
    let mut busy_until = 0.0;
    for edge in falls.map(|bit| bit as f64) {
        let middle = |bit: u8| edge + (f64::from(bit) + 0.5 + delay) * ratio;
        let high = |bit| levels.get(middle(bit) as usize).copied().unwrap_or(true);
        if edge < busy_until {
            continue;
        }
        if high(0) {
            busy_until = middle(0);
            continue;
        }
        let byte = (0..8).map(|bit| u8::from(high(bit + 1)) << bit).sum();
        append(&mut pattern.bytes, byte);
        if !high(9) && byte != 0 {
            pattern.open_ended = true;
            break;
        }
        busy_until = middle(9);
    }
    pattern
}
