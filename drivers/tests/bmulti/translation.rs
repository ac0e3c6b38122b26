//! The shifts of appendix J and the tables of appendix K.

use super::settings::complaint;
use super::*;

fn station(settings: Value, mode: u8) -> Bench {
    let mut bench = line(settings, &["1A"]);
    bench.ask("translate", "1A", json!({ "receive": mode, "transmit": mode })).unwrap();
    bench
}

#[track_caller]
fn receives(bench: &mut Bench, on_line: &[u8], expected: &[u8]) {
    let read = bench.start_read("1A");
    bench.exchange(unasked('s', "1A", on_line), ACK);
    assert_eq!(bench.received(read).1, expected);
}

#[track_caller]
fn transmits(bench: &mut Bench, text: &[u8], on_line: &[u8]) {
    bench.start_write("1A", text);
    bench.exchange(poll("1A"), message("1A", on_line));
    bench.exchange(ACK, EOT);
}

/// A file laid out like the guide's templates: the USA tables, but for these entries.
pub fn template(receive: &[(u8, u8)], transmit: &[(u8, u8)]) -> String {
    let mut file = String::new();
    for (title, changes) in [("Receive", receive), ("Transmit", transmit)] {
        file += &format!("{title} table\n   0  1  2  3  4  5  6  7  8  9  A  B  C  D  E  F\n");
        for low in 0..16 {
            file += &format!("{low:X}:");
            for character in (0..16).map(|high| high << 4 | low) {
                let usa = if character < 0x80 { character } else { 0x3f };
                let change = changes.iter().find(|change| change.0 == character);
                file += &format!(" {:02X}", change.map_or(usa, |change| change.1));
            }
            file += " :\n";
        }
    }
    file
}

/// Entries of the German templates: Ä, ß and à.
fn german() -> String {
    template(
        &[(0x5b, 0xa0), (0x7e, 0xa6), (0xd1, 0xa7)],
        &[(0xa0, 0x5b), (0xa6, 0x7e), (0xa7, 0xd1)],
    )
}

pub fn file(text: &str) -> Value {
    json!({ "translation-file": { "path": "xlat.sys", "text": text } })
}

#[test]
fn the_receiving_example_of_appendix_j() {
    let stream = b"\x41\x1b\x0e\x42\x1b\x33\x31\x1b\x27\x2e\x1b\x0f\x43\x44\x0e\x45\x0f\x33";
    let buffers: [&[u8]; 3] = [
        stream,
        b"\x41\xc2\x9b\xb3\xb1\x9b\xa7\xae\x43\x44\x0e\x45\x0f\x33",
        // CHOSEN: the note under the table drops a lone ESC in mode 2, and the table keeps it.
        b"\x41\xc2\x9b\xb3\xb1\x9b\xa7\xae\x43\x44\xc5\x33",
    ];
    for (mode, buffer) in (0..).zip(buffers) {
        receives(&mut station(json!({}), mode), stream, buffer);
    }
}

#[test]
fn the_transmitting_example_of_appendix_j() {
    let buffer = b"\x61\x20\xea\x66\x6c\x7d\x7e\x65\x31\x32\xd3\xdf";
    let streams: [&[u8]; 3] = [
        b"\x61\x20\x6a\x66\x6c\x7d\x7e\x65\x31\x32\x53\x5f",
        b"\x61\x20\x1b\x0e\x6a\x1b\x0f\x66\x6c\x7d\x7e\x65\x31\x32\x1b\x0e\x53\x5f",
        // CHOSEN: positions 2 and 3 show ESC in mode 2, against position 10 and section 10.
        b"\x61\x20\x0e\x6a\x0f\x66\x6c\x7d\x7e\x65\x31\x32\x0e\x53\x5f",
    ];
    for (mode, stream) in (0..).zip(streams) {
        transmits(&mut station(json!({}), mode), buffer, stream);
    }
}

#[test]
fn a_shift_ends_with_its_message() {
    let mut bench = station(json!({}), 2);
    receives(&mut bench, b"\x0eA", b"\xc1");
    receives(&mut bench, b"A\x1b", b"A\x1b");
}

#[test]
fn text_that_the_host_would_take_for_a_shift_is_refused() {
    for (mode, text) in [(2, &b"A\x8e"[..]), (2, b"A\x0f"), (1, b"A\x9b\x8f")] {
        let mut bench = station(json!({}), mode);
        let write = bench.start_write("1A", text);
        let error = bench.refusal(write);
        assert!(error.code == "32796" && error.message.starts_with("byte 2 "), "{error}");
    }
}

#[test]
fn shifts_count_towards_the_buffer_size() {
    let mut bench = station(json!({ "buffer-size": 16 }), 1);
    let write = bench.start_write("1A", b"\xc1A\xc1A");
    assert_eq!(bench.refusal(write).code, "32779");
}

#[test]
fn the_mode_changes_only_at_rest() {
    let mut bench = line(json!({}), &["1A"]);
    assert_eq!(bench.code("translate", "1A", json!({ "receive": 1, "transmit": 3 })), "32806");
    bench.ask("option", "1A", json!({ "fast_ready": true })).unwrap();
    assert_eq!(bench.code("translate", "1A", json!({ "receive": 1 })), "32805");
    bench.ask("option", "1A", json!({ "fast_ready": true, "offline": true })).unwrap();
    bench.ask("translate", "1A", json!({ "transmit": 2 })).unwrap();
    bench.ask("option", "1A", json!({})).unwrap();
    receives(&mut bench, b"\x1b\x0eA", b"\x1b\x0eA");
    bench.start_read("1A");
    assert_eq!(bench.code("translate", "1A", json!({ "receive": 1 })), "32805");
}

#[test]
fn the_table_applies_after_decoding_and_before_encoding() {
    let modes: [(u8, &[u8], &[u8]); 3] = [
        (4, b"\xa0\xa6A", b"[~A"),
        (5, b"\xa0\xa7A", b"[\x1b\x0eQ\x1b\x0fA"),
        (6, b"\xa0\xa7A", b"[\x0eQ\x0fA"),
    ];
    for (mode, local, on_line) in modes {
        let mut bench = station(file(&german()), mode);
        transmits(&mut bench, local, on_line);
        receives(&mut bench, on_line, local);
    }
    receives(&mut station(file(&german()), 2), b"[", b"[");
}

#[test]
fn the_table_is_the_usa_one_until_another_is_set() {
    let mut bench = station(json!({}), 4);
    transmits(&mut bench, b"[\xa0", b"[?");
    bench.set(file(&german()));
    transmits(&mut bench, b"\xa0", b"[");
}

#[test]
fn spacing_case_and_closing_remarks_make_no_difference() {
    let german = german();
    let forms = [
        german.to_lowercase(),
        german.replace(' ', "\t"),
        german.replace(' ', ""),
        german.trim_end_matches([' ', ':', '\n']).into(),
        german.clone() + "Checked by: the operator, 1987\n",
    ];
    for form in forms {
        receives(&mut station(file(&form), 4), b"[", b"\xa0");
    }
}

#[test]
fn a_bad_table_is_refused_by_line() {
    let good = template(&[], &[]);
    let edited = |from: &str, to: &str| good.replacen(from, to, 1);
    let last_row = good.lines().last().unwrap();
    let cases = [
        (edited(" 45 ", " 4G "), "line 8: \"4G\" is not hexadecimal (32808)"),
        (edited(" 45 ", " 4 "), "line 8: \"4\" has an odd number of digits (32807)"),
        (edited(" 45 ", " "), "line 8: 15 entries, not 16"),
        (edited(" 45 ", " 45 45 "), "line 8: 17 entries, not 16"),
        (edited(" :\n", "\n"), "line 4: \"1\" has an odd number of digits; a colon on line 3"),
        (edited("Receive", "Note: receive"), "line 1: \"receive\" is not hexadecimal; a colon"),
        (good.lines().take(20).collect::<Vec<_>>().join("\n"), "line 20: the two tables need 512"),
        (
            format!("{good}{last_row}"),
            "line 37: the two tables need 512 entries and the file has 528",
        ),
        (String::new(), "line 1: the two tables need 512"),
        (template(&[(0x03, 0x20)], &[]), "line 6: 03 becomes 20"),
        (template(&[], &[(0xa5, 0x03)]), "line 26: A5 becomes 03"),
    ];
    for (text, expected) in cases {
        let complaint = complaint(file(&text));
        assert!(complaint.contains(&format!("xlat.sys, {expected}")), "{complaint}");
    }
}
