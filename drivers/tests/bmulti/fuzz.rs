//! Seeded mutations of what the driver parses. `RTEMUX_FUZZ_SECONDS` makes them run that long.

use std::time::Instant;

use fastrand::Rng;
use rtemux_drivers::{ClientId, Fault, Setup};
use rtemux_testkit::wire::{fields, ms, secs};

use super::translation::{file, template};
use super::*;

fn each_seed(quick: u64, case: impl Fn(&mut Rng) + std::panic::RefUnwindSafe) {
    let seconds = std::env::var("RTEMUX_FUZZ_SECONDS").ok().map(|text| text.parse().unwrap());
    let end = seconds.map(|seconds| Instant::now() + secs(seconds));
    let seeds = (0..).take_while(|&seed| end.map_or(seed < quick, |end| Instant::now() < end));
    let cases = seeds.inspect(|&seed| {
        let outcome = std::panic::catch_unwind(|| case(&mut Rng::with_seed(seed)));
        assert!(outcome.is_ok(), "seed {seed} failed");
    });
    println!("{} cases", cases.count());
}

fn mutate(random: &mut Rng, bytes: &mut Vec<u8>, alphabet: &[u8]) {
    let start = random.usize(..=bytes.len());
    let span = start..(start + random.usize(1..=60) % random.usize(1..=61)).min(bytes.len());
    let replacement = match random.u8(..5) {
        0 => Vec::new(),
        1 => bytes[span.clone()].repeat(random.usize(2..5)),
        2 => bytes[span.clone()].iter().map(|byte| byte ^ 1 << random.u8(..8)).collect(),
        3 => vec![random.u8(..)],
        _ => vec![*random.choice(alphabet).unwrap()],
    };
    bytes.splice(span, replacement);
}

const ADDRESSES: [&str; 5] = ["1A", "1B", "1C", "2A", "dv"];

fn transmission(random: &mut Rng) -> Vec<u8> {
    let address = random.choice(ADDRESSES).unwrap();
    let heading = format!("{address}{}", random.choice(["", "0", "1", "@", "07", "999"]).unwrap());
    let text =
        random.choice(["", "HI", "\x1b\x0eA\x0f\x1b", "MORE THAN A SMALL BUFFER HOLDS"]).unwrap();
    match random.u8(..10) {
        0 | 1 => poll(address),
        2 => select(address),
        3 => message(&heading, text),
        4 | 5 => unasked(random.choice(['s', 't', 'r']).unwrap(), &heading, text),
        _ => random.choice([ACK, ACK, NAK, RVI, EOT, CONTENTION]).unwrap().into(),
    }
}

/// What a program might do, sensibly or not.
fn request(random: &mut Rng, bench: &mut Bench) -> Ticket {
    let address = random.choice(&ADDRESSES[..3]).unwrap();
    let timeout = random.bool().then_some("1s");
    let (op, members) = match random.u8(..20) {
        0..3 => ("read", json!({ "timeout": timeout })),
        3..6 => ("write", json!({ "text": "DATA", "timeout": timeout })),
        6..12 => ("command", json!({ "command": random.u8(1..12) })),
        12..14 => ("command", json!({ "command": 2, "text": "DATA" })),
        14 => ("report", json!({ "timeout": timeout })),
        15 => ("option", json!({ "offline": random.bool(), "fast_ready": random.bool() })),
        16 => ("translate", json!({ "receive": random.u8(..7), "transmit": random.u8(..7) })),
        17 => (random.choice(["reset", "close", "purge"]).unwrap(), json!({})),
        _ => ("open", json!({ "low_level": random.bool() })),
    };
    bench.begin(op, address, members)
}

/// Whether `answer` is something that a terminal may send.
fn is_lawful(answer: &[u8]) -> bool {
    match answer {
        [] | [0x04 | 0x06 | 0x15] | [b'1', _, b'p', 0x05] => true,
        [0x01, b'1', .., 0x02, b'D', b'A', b'T', b'A', 0x03, _] => {
            answer[1..].iter().fold(0, |sum, byte| sum ^ byte) == 0
        }
        _ => false,
    }
}

#[test]
fn fuzz_frames() {
    use rtemux_protocol::station::Command::{Online, SetFastReady};
    each_seed(100, |random| {
        let settings =
            json!({ "numbering": random.u8(..6), "buffer-size": 32, "virtual-addresses": ["1C"] });
        let mut bench = line(settings, &["1A"]);
        bench.open_low("1B", &[Online, SetFastReady]);
        for _ in 0..200 {
            match random.u8(..20) {
                0 => bench.send_fault(
                    random.choice([Fault::Parity(3), Fault::Break, Fault::Overrun]).unwrap(),
                ),
                1 => bench.wait(ms(random.u64(..3000))),
                2..9 => drop(request(random, &mut bench)),
                _ => {
                    let mut bytes = transmission(random);
                    for _ in 0..random.u8(..4).saturating_sub(1) {
                        mutate(
                            random,
                            &mut bytes,
                            b"\0\x01\x02\x03\x04\x05\x06\x07\x10\x15\x16\x7fpqst",
                        );
                    }
                    bench.send(bytes);
                }
            }
            let answer = bench.take_output();
            assert!(is_lawful(&answer), "sent {}", answer.escape_ascii());
        }

        // Whatever came before, every request ends, and the line works again after a pause.
        bench.act(|port, now| port.client_gone(now, ClientId(1)));
        assert_eq!(bench.pending(), 0);
        bench.wait(secs(3));
        bench.take_output();
        bench.set(json!({ "numbering": 0 }));
        bench.ask("open", "1A", json!({})).unwrap();
        let read = bench.start_read("1A");
        bench.exchange(unasked('s', "1A", "HI"), ACK);
        assert_eq!(bench.received(read), (0x10, b"HI".into()));
    });
}

#[test]
fn fuzz_translation_tables() {
    let good = template(&[], &[]);
    each_seed(500, |random| {
        let mut bytes = good.clone().into_bytes();
        for _ in 0..random.u8(1..4) {
            mutate(random, &mut bytes, b":: \n\n\t03Fg+-\x1b\xc2\xa0");
        }
        let text = String::from_utf8_lossy(&bytes);
        let Err(error) = Setup::new(fields(table(file(&text))), &[]) else {
            // No table that is accepted can make the driver send a broken frame.
            let mut bench = line(file(&text), &["1A"]);
            bench.ask("translate", "1A", json!({ "transmit": random.u8(4..7) })).unwrap();
            let write = bench.start_write("1A", [(); 8].map(|()| random.u8(..)));
            bench.send(poll("1A"));
            if bench.is_pending(write) {
                let sent = bench.take_output();
                let text = &sent[4..sent.len() - 2];
                assert!(sent.is_ascii() && !text.iter().any(|byte| matches!(byte, 1..=4 | 0x16)));
            }
            return;
        };
        let line =
            error.message.strip_prefix("xlat.sys, line ").unwrap().split(':').next().unwrap();
        assert!((1..=text.lines().count().max(1)).contains(&line.parse().unwrap()), "{error}");
        assert!(error.message.len() < 400 && !error.message.contains(char::is_control), "{error}");
    });
}
