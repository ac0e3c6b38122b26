//! Tape images, damaged at random. `RTEMUX_FUZZ_SECONDS` makes it run for that long.

#![allow(clippy::unwrap_used)]

use std::time::{Duration, Instant};

use rtemux_terminals::hp2645::{Cartridge, Settings, Side, Terminal};
use rtemux_terminals::tap::{Entry, Reader, Writer};

/// Markers, and lengths at the edges of their classes.
const TELLING_WORDS: [u32; 10] = [
    0,
    257,
    0x00FF_FFFF,
    0x0100_0000,
    0x8000_0000,
    0xE000_0000,
    0xFFFE_FFFF,
    0xFFFF_0000,
    0xFFFF_FFFE,
    0xFFFF_FFFF,
];

fn image_of(entries: &[Entry]) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new());
    entries.iter().for_each(|entry| writer.write(entry).unwrap());
    writer.into_inner()
}

fn damaged_image(rng: &mut fastrand::Rng) -> Vec<u8> {
    let entries = (0..rng.usize(1..8)).map(|_| match rng.u8(..5) {
        0 => Entry::Mark,
        1 => Entry::BadRecord(vec![0xFE; rng.usize(..4)]),
        _ => Entry::Record(vec![rng.u8(..); rng.usize(1..9)]),
    });
    let mut image = image_of(&entries.collect::<Vec<_>>());
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..=image.len());
        let end = image.len().min(at + rng.usize(..=4));
        let word = rng.choice(TELLING_WORDS).unwrap().to_le_bytes();
        match rng.u8(..5) {
            0 => image[at..end].iter_mut().for_each(|byte| *byte ^= 1 << rng.u8(..8)),
            1 => drop(image.splice(at & !1..at & !1, word)),
            2 => drop(image.splice(at..end, word)),
            3 => drop(image.drain(at..end)),
            _ => image.truncate(at),
        }
    }
    image
}

/// The reader must end, and what it gave must be sound: the same again from the part of the image
/// before any fault, and after a round trip.
fn check_reader(image: &[u8]) {
    let (mut entries, mut sound) = (Vec::new(), image.len());
    for entry in Reader::new(image) {
        match entry {
            Ok(entry) => entries.push(entry),
            Err(error) => sound = error.offset as usize,
        }
        assert!(entries.len() * 4 <= image.len());
    }
    for again in [&image[..sound], &image_of(&entries)] {
        assert_eq!(Reader::new(again).collect::<Result<Vec<_>, _>>().unwrap(), entries);
    }
}

/// An image that a drive accepts must still be one when a record has been added to it.
fn check_cartridge(image: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, image).unwrap();
    let Ok(cartridge) = Cartridge::open(&file) else { return };
    let expected = [cartridge.entries(), &[Entry::Record(b"NEW\r\n".into())]].concat();
    let mut terminal = Terminal::new(Settings::default());
    terminal.insert(Side::Left, cartridge);
    terminal.feed(b"\x1b&p1u3C\x1b&p1dWNEW\r\n");
    drop(terminal);
    assert_eq!(Cartridge::open(&file).unwrap().entries(), expected);
}

#[test]
fn fuzz_tape_images() {
    let seconds = std::env::var("RTEMUX_FUZZ_SECONDS").map_or(0, |text| text.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    let cases = (0..).take_while(|&seed| seed < 5000 || Instant::now() < end).map(|seed| {
        let image = damaged_image(&mut fastrand::Rng::with_seed(seed));
        let outcome = std::panic::catch_unwind(|| {
            check_reader(&image);
            if seed % 32 == 0 {
                check_cartridge(&image);
            }
        });
        assert!(outcome.is_ok(), "seed {seed}: {}", image.escape_ascii());
    });
    println!("{} cases", cases.count());
}
