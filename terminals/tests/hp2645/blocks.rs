//! Status, handshakes and block transfers.

use rtemux_terminals::hp2645::{Key, KeyboardLocked, Terminal};

use crate::{Script, block_mode, character_mode};

fn one_two(mut terminal: Terminal) -> Terminal {
    terminal.host("ONE<CR><LF>TWO<ESC>H");
    terminal
}

fn form(straps: &str) -> Terminal {
    let mut terminal = block_mode(straps);
    terminal.host("NAME <ESC>[     <ESC>] AGE <ESC>[  <ESC>]<CR><LF>TOWN <ESC>[    <ESC>]<ESC>W");
    terminal
}

/// What another emulator, freevt3k's xhpterm, was seen to answer.
#[test]
fn answers_as_xhpterm_does() {
    let (character, line, page) =
        (|| one_two(character_mode("")), || one_two(block_mode("")), || one_two(block_mode("D")));
    assert_eq!(character().host("<ENQ>"), "<ACK>");
    assert_eq!(character().host("<ESC>^<DC1>"), r"<ESC>\?008000<CR>");
    assert_eq!(line().host("<ESC>^<DC1>"), r"<ESC>\?00:000<CR>");
    assert_eq!(page().host("<ESC>^<DC1>"), r"<ESC>\?80:000<RS>");
    assert_eq!(line().host("<ESC>d<DC1>"), "ONE<CR>");
    assert_eq!(page().host("<ESC>d<DC1>"), "ONE<CR><LF>TWO<CR><LF><RS>");

    let mut terminal = page();
    assert_eq!(terminal.host("<DC1>"), "");
    assert_eq!(terminal.key(Key::Enter), "<DC2>");
    assert_eq!(terminal.host("<ESC>H<DC1>"), "ONE<CR><LF>TWO<CR><LF><RS>");

    let mut terminal = line();
    assert_eq!(terminal.host("<DC1>"), "");
    assert_eq!(terminal.key(Key::Enter), "<DC2><CR>");
    // Here xhpterm repeats the DC2, which is a defect.
    assert_eq!(terminal.host("<DC1>"), "ONE<CR>");

    assert_eq!(one_two(block_mode("H")).key(Key::Enter), "ONE<CR>");
}

#[test]
fn handshakes_follow_straps_g_and_h() {
    // The answers to the request itself and to two DC1s.
    let none = ["ONE<CR>", "", ""];
    let dc1 = ["", "ONE<CR>", ""];
    let long = ["", "<DC2><CR>", "ONE<CR>"];
    for (straps, by_host, block_enter, character_enter) in [
        ("", dc1, long, none),
        ("H", dc1, none, none),
        ("G", long, long, long),
        ("GH", none, none, none),
    ] {
        let answers = |terminal, start: fn(&mut Terminal) -> String| {
            let mut terminal = one_two(terminal);
            [start(&mut terminal), terminal.host("<DC1>"), terminal.host("<DC1>")]
        };
        assert_eq!(answers(block_mode(straps), |t| t.host("<ESC>d")), by_host, "{straps}");
        assert_eq!(answers(block_mode(straps), |t| t.key(Key::Enter)), block_enter, "{straps}");
        assert_eq!(answers(character_mode(straps), |t| t.key(Key::Enter)), character_enter);
    }
}

#[test]
fn a_request_cancels_an_earlier_dc1() {
    let mut terminal = one_two(character_mode(""));
    assert_eq!(terminal.host("<DC1><ESC>d"), "");
    assert_eq!(terminal.host("<DC1>"), "ONE<CR>");
}

#[test]
fn each_dc1_releases_one_reply_in_order_of_precedence() {
    let mut terminal = one_two(character_mode(""));
    assert_eq!(terminal.host("<ESC>&p3u0C<ESC>d<ESC>a<ESC>&p1^<ESC>~<ESC>^"), "");
    for reply in [
        r"<ESC>\?008=83<CR>",
        "<ESC>|0100000<CR>",
        r"<ESC>\p1000<CR>",
        "<ESC>&a000c000R<CR>",
        "ONE<CR>",
        "F<CR>",
        "",
    ] {
        assert_eq!(terminal.host("<DC1>"), reply);
    }
}

#[test]
fn the_host_sets_keys_and_straps_and_reads_them_back() {
    let mut terminal = character_mode("");
    terminal.host("<ESC>&s1a1c1e1J<ESC>&k1a1B");
    assert_eq!(terminal.host("<ESC>^<DC1>"), r"<ESC>\?51>000<CR><LF>");
    assert_eq!(terminal.host("<ESC>&s1D<ESC>~<DC1>"), "<ESC>|0110000<RS>");
    assert_eq!(terminal.host("<ESC>&k0a0B<ESC>^<DC1>"), r"<ESC>\?=18000<CR>");
    assert_eq!(terminal.host("<ESC>E<ESC>^<DC1>"), r"<ESC>\?008000<CR>");
}

#[test]
fn enter_starts_at_the_cursor_unless_h_is_open() {
    for (straps, sent) in [("D", "O<CR><LF><RS>"), ("DH", "ONE<CR><LF>TWO<CR><LF><RS>")] {
        let mut terminal = one_two(block_mode(straps));
        terminal.host("<ESC>&a1r2C");
        let answer = terminal.key(Key::Enter) + &terminal.host("<DC1><DC1>");
        assert_eq!(answer.trim_start_matches("<DC2>"), sent);
    }
}

#[test]
fn a_terminator_stops_a_transfer_and_is_passed() {
    let mut terminal = block_mode("");
    terminal.host("NAME?<ESC>_");
    terminal.type_text("ADA").unwrap();
    assert_eq!(terminal.host("<CR><ESC>d<DC1>"), "NAME?<RS><CR>");
    assert_eq!(terminal.host("<ESC>d<DC1>"), "ADA<CR>");
    assert_eq!(terminal.host("<ESC>&s1D<ESC>H<ESC>d<DC1>"), "NAME?<RS>");
}

#[test]
fn strap_j_sends_what_was_typed_since_the_prompt() {
    for (straps, sent) in [("J", "<DC2><CR>ADA<RS><CR>"), ("DJ", "<DC2>ADA<RS>")] {
        let mut terminal = block_mode(straps);
        terminal.host("HELLO<CR><LF>NAME?<ESC>_");
        terminal.type_text("ADA").unwrap();
        terminal.key(Key::Enter);
        assert_eq!(terminal.host("<DC1><DC1>"), sent);
    }
}

#[test]
fn a_form_is_sent_field_by_field_or_whole() {
    let mut terminal = form("");
    terminal.type_text("ADA\t36BATH").unwrap();
    assert_eq!(terminal.display().text(), "NAME ADA   AGE 36\nTOWN BATH");
    terminal.host("<ESC>H");
    for field in ["ADA  <CR>", "36<CR>", "BATH<CR>", "<RS><CR>"] {
        assert_eq!(terminal.host("<ESC>d<DC1>"), field);
    }
    assert_eq!(terminal.host("<ESC>&s1D<ESC>H<ESC>d<DC1>"), "ADA  <US>36<US>BATH<RS>");
}

#[test]
fn editing_a_form_spares_protected_text() {
    let mut terminal = form("D");
    terminal.type_text("ABCDE36BATH").unwrap();
    for key in [Key::DeleteChar, Key::DeleteLine, Key::Tab, Key::InsertChar, Key::Char(b'1')] {
        terminal.key(key);
    }
    assert_eq!(terminal.display().text(), "NAME BCDE  AGE 13\nTOWN BATH");
    terminal.key(Key::BackTab);
    terminal.key(Key::ClearDisplay);
    assert_eq!(terminal.display().text(), "NAME BCDE  AGE\nTOWN");
}

#[test]
fn a_transmit_only_field_is_sent_but_not_typed_in() {
    let mut terminal = block_mode("D");
    terminal.host("<ESC>{ID7<ESC>] <ESC>[  <ESC>]<ESC>W");
    terminal.type_text("OK").unwrap();
    assert_eq!(terminal.host("<ESC>H<ESC>d<DC1>"), "ID7<US>OK<RS>");
}

#[test]
fn the_keyboard_locks_on_request_and_until_a_block_is_sent() {
    let mut terminal = block_mode("");
    terminal.host("<ESC>c");
    assert_eq!(terminal.type_text("A"), Err(KeyboardLocked));
    terminal.host("<ESC>b<DC1>");
    terminal.key(Key::Enter);
    assert_eq!(terminal.type_text("B"), Err(KeyboardLocked));
    terminal.host("<DC1>");
    terminal.type_text("C").unwrap();
    terminal.key(Key::Enter);
    terminal.key(Key::Reset);
    terminal.type_text("D").unwrap();
    assert_eq!(terminal.display().text(), "CD");
}

#[test]
fn keys_in_character_mode_go_to_the_host() {
    let mut terminal = character_mode("");
    terminal.type_text("HI\n").unwrap();
    assert_eq!(terminal.key(Key::Up), "HI<CR>");
    assert_eq!(terminal.display().text(), "");
    terminal.key(Key::AutoLf);
    assert_eq!(terminal.key(Key::Return), "<CR><LF>");
    assert_eq!(terminal.key(Key::Function(2)), "<ESC>q<CR><LF>");
    assert_eq!(character_mode("A").key(Key::Up), "<ESC>A");
    terminal.key(Key::Break);
    assert!(terminal.take_break() && !terminal.take_break());
}
