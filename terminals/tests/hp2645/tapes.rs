//! The cartridge drives and the printer.

use rtemux_terminals::hp2645::{Cartridge, Printer, Side, Terminal};
use rtemux_terminals::tap::Entry;

use crate::{Script, block_mode, character_mode};

/// A cartridge with a record for each letter, a mark for `|` and a bad record for `?`.
fn cartridge(layout: &str) -> Cartridge {
    Cartridge::with_entries(layout.bytes().map(|letter| match letter {
        b'|' => Entry::Mark,
        b'?' => Entry::BadRecord(vec![]),
        _ => Entry::Record(vec![letter]),
    }))
}

pub fn loaded(cartridge: Cartridge) -> Terminal {
    let mut terminal = character_mode("");
    terminal.insert(Side::Left, cartridge);
    terminal
}

fn tape(terminal: &Terminal) -> &Cartridge {
    terminal.cartridge(Side::Left).expect("a cartridge")
}

fn control(terminal: &mut Terminal, command: &str) -> String {
    terminal.host(&format!("<ESC>&p1u{command}<DC1>"))
}

fn read(terminal: &mut Terminal, code: &str) -> String {
    terminal.host(&format!("<ESC>&p1s{code}R<DC1>"))
}

/// The three status bytes.
fn status(terminal: &mut Terminal) -> String {
    control(terminal, "^").replace(r"<ESC>\p1", "").replace("<CR>", "")
}

#[test]
fn text_records_as_dvr05_writes_and_reads_them() {
    let mut terminal = loaded(Cartridge::blank());
    assert_eq!(terminal.host("<ESC>&p1^<DC1>"), r"<ESC>\p1481<CR>");
    let write = "<ESC>c<NUL><NUL><ESC>&p1dWHEL<ENQ>LO<CR><LF><DC1><ESC>b<ENQ><ENQ>";
    assert_eq!(terminal.host(write), "<ACK>S<CR><ACK><ACK>");
    assert_eq!(control(&mut terminal, "5C"), "S<CR>");
    assert_eq!(tape(&terminal).entries(), [Entry::Record(b"HELLO\r\n".into()), Entry::Mark]);
    assert_eq!(control(&mut terminal, "C"), "S<CR>");
    for (reply, bytes) in [("HELLO<CR>", "081"), ("<RS><CR>", "881"), ("<RS><CR>", "003")] {
        assert_eq!([read(&mut terminal, ""), status(&mut terminal)], [reply, bytes]);
    }
    assert_eq!(terminal.display().text(), "");
}

#[test]
fn a_binary_record_of_200_bytes_counts_as_00_less_8() {
    let data: Vec<u8> = (0..200).collect();
    let mut terminal = loaded(Cartridge::blank());
    assert_eq!(terminal.host("<ESC>&p1d200W<ENQ>"), "<ACK>");
    terminal.feed(&data);
    assert_eq!(terminal.host("<DC1><ESC>&p1uC<DC1>"), "S<CR>S<CR>");
    for code in ["2", "3"] {
        assert_eq!(read(&mut terminal, code), "00<8<CR>");
        terminal.feed(b"\x11");
        assert_eq!(terminal.take_output(), data);
    }
    assert_eq!(terminal.host("<ESC>&p1d257W<DC1>"), "F<CR>");
}

#[test]
fn a_cartridge_holds_110_kb_and_then_ends() {
    let record: Vec<u8> = (0..=255).collect();
    let mut terminal = loaded(Cartridge::blank());
    let write = |terminal: &mut Terminal| {
        terminal.feed(&[b"\x1b&p1d256W\x05", &record[..]].concat());
        terminal.host("<DC1>")
    };
    let written = (0..1000).take_while(|_| write(&mut terminal) == "<ACK>S<CR>").count();
    assert!((440..460).contains(&written));
    // The record that met the end of the tape is kept, and the next is refused.
    assert_eq!(status(&mut terminal), "283");
    assert_eq!([write(&mut terminal), status(&mut terminal)], ["<ACK>F<CR>", "203"]);
    assert_eq!(control(&mut terminal, "5C"), "F<CR>");
    assert_eq!(tape(&terminal).entries(), vec![Entry::Record(record); written + 1]);
}

#[test]
fn a_file_mark_is_rs_alone_in_page_mode() {
    let mut terminal = block_mode("D");
    terminal.insert(Side::Right, cartridge("|"));
    assert_eq!(terminal.host("<ESC>&p2s2R<DC1>"), "<RS>");
}

#[test]
fn a_whole_file_comes_a_record_to_a_handshake() {
    let mut terminal = loaded(cartridge("AB|C|D"));
    assert_eq!(read(&mut terminal, "4"), "A<CR>");
    assert_eq!(terminal.host("<DC1><DC1><DC1>"), "B<CR><RS><CR>");
    assert_eq!(terminal.host("<ESC>&p1s6R<DC1><DC1><DC1><DC1>"), "0001<CR>C<RS><CR>");
}

#[test]
fn motions() {
    let mut terminal = loaded(cartridge("AB|C|DE|"));
    for (command, code, position, bytes) in [
        ("-1p1C", "S", 0, "481"),
        ("p1C", "S", 1, "081"),
        ("2C", "S", 3, "881"),
        ("003p2C", "S", 5, "881"),
        ("-1p2C", "S", 3, "881"),
        ("+2p2C", "S", 8, "881"),
        ("2C", "F", 8, "003"),
        ("001p2C", "S", 0, "481"),
        ("255p2C", "S", 5, "881"),
        ("256p2C", "F", 5, "801"),
        ("3C", "S", 8, "083"),
        ("4C", "S", 0, "481"),
        ("+4p1C", "S", 4, "081"),
        ("6C", "S", 4, "083"),
        ("p1C", "F", 4, "003"),
    ] {
        assert_eq!(control(&mut terminal, command), format!("{code}<CR>"), "{command}");
        assert_eq!((tape(&terminal).position(), &*status(&mut terminal)), (position, bytes));
    }
}

/// The steps of HP's DVR05 driver for functions 02 and 14.
fn dvr05_backspace(terminal: &mut Terminal, file: bool) {
    let mut step = |command| {
        control(terminal, command);
        let bytes = status(terminal).into_bytes();
        let (mark, stop) = (bytes[0] & 8 != 0, bytes[0] & 4 != 0 || bytes[2] & 3 != 1);
        (mark, stop)
    };
    match step("-1p8C") {
        (_, true) => return,
        (false, _) if !file => return,
        (false, _) => drop([step("p1C"), step("-1p2C")]),
        (true, _) => {}
    }
    if step("-2p8C") == (false, false) {
        step("p1C");
    }
}

#[test]
fn dvr05_backspaces_properly_from_everywhere_on_every_short_tape() {
    for bits in 0..32 {
        let layout: String = (0..5).map(|n| if bits >> n & 1 == 1 { '|' } else { 'R' }).collect();
        for (start, file) in (0..=5_usize).flat_map(|start| [(start, false), (start, true)]) {
            let mut terminal = loaded(cartridge(&layout));
            control(&mut terminal, &format!("+{start}p1C"));
            dvr05_backspace(&mut terminal, file);
            let expected = if file { layout[..start].rfind('|') } else { start.checked_sub(1) };
            assert_eq!(
                tape(&terminal).position(),
                expected.unwrap_or(0),
                "{layout} {start} {file}"
            );
        }
    }
}

#[test]
fn a_bad_record_always_fails_and_an_injected_error_passes() {
    let mut terminal = loaded(cartridge("?AB"));
    for code in ["", "1"] {
        assert_eq!([read(&mut terminal, code), status(&mut terminal)], ["<RS><CR>", "025"]);
    }
    terminal.cartridge_mut(Side::Left).unwrap().fail_reads(1);
    assert_eq!([read(&mut terminal, ""), status(&mut terminal)], ["<RS><CR>", "025"]);
    assert_eq!([read(&mut terminal, "1"), status(&mut terminal)], ["A<CR>", "081"]);
    assert_eq!(read(&mut terminal, ""), "B<CR>");
}

#[test]
fn a_protected_or_missing_cartridge_refuses() {
    let mut terminal = loaded(cartridge("A"));
    terminal.cartridge_mut(Side::Left).unwrap().set_write_protected(true);
    for command in ["1dWX<CR><LF>", "5C", "6C"] {
        assert_eq!([control(&mut terminal, command), status(&mut terminal)], ["F<CR>", "441"]);
    }
    assert_eq!(terminal.eject(Side::Left).unwrap().entries().len(), 1);
    assert_eq!([control(&mut terminal, "C"), status(&mut terminal)], ["F<CR>", "000"]);
    assert_eq!(read(&mut terminal, ""), "<RS><CR>");
}

#[test]
fn the_printer_prints_spaces_and_runs_out_of_paper() {
    let mut terminal = character_mode("");
    assert_eq!(terminal.host("<ESC>&p4^<DC1>"), r"<ESC>\p4000<CR>");
    terminal.connect_printer(Printer::in_memory());
    for command in ["4dWHI<CR><LF>", "4u002p1C", "4up2C"] {
        assert_eq!(terminal.host(&format!("<ESC>&p{command}<DC1>")), "S<CR>");
    }
    assert_eq!(terminal.host("<ESC>&p4^<DC1>"), r"<ESC>\p4081<CR>");
    terminal.printer_mut().unwrap().set_out_of_paper(true);
    assert_eq!(terminal.host("<ESC>&p4dWX<LF><DC1><ESC>&p4^<DC1>"), r"F<CR><ESC>\p4301<CR>");
    assert_eq!(terminal.printer().unwrap().printed(), b"HI\r\n\n\n\x0c");
}
