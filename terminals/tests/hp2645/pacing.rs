//! The input buffer and ENQ/ACK.

use crate::{Script, character_mode};

const TEXT: [u8; 330] = [b'X'; 330];

#[test]
fn a_host_that_ignores_the_handshake_overruns_the_terminal() {
    let mut terminal = character_mode("");
    for pair in TEXT.chunks(2) {
        terminal.receive(pair);
        terminal.work(1);
    }
    terminal.work(usize::MAX);
    let shown = terminal.display().text().matches('X').count();
    assert!(terminal.overruns() > 0);
    assert_eq!(shown as u64 + terminal.overruns(), 330);
    assert_eq!(terminal.host("<ESC>^<DC1>"), r"<ESC>\?008010<CR>");
    assert_eq!(terminal.host("<ESC>^<DC1>"), r"<ESC>\?008000<CR>");
}

#[test]
fn ack_comes_only_after_all_that_went_before() {
    let mut terminal = character_mode("");
    for burst in TEXT.chunks(33) {
        terminal.receive(burst);
        terminal.receive(b"\x05");
        assert_eq!(terminal.work(33), 33);
        assert_eq!((terminal.backlog(), terminal.take_output()), (1, vec![]));
        assert_eq!(terminal.work(33), 1);
        assert_eq!(terminal.take_output(), b"\x06");
    }
    assert_eq!(terminal.overruns(), 0);
}

#[test]
fn enq_may_split_an_escape_sequence() {
    let mut terminal = character_mode("");
    assert_eq!(terminal.host("<ESC><ENQ>&a1<ENQ>2C<ESC>a<DC1>"), "<ACK><ACK><ESC>&a012c000R<CR>");
}

#[test]
fn binary_data_needs_no_pacing() {
    let mut terminal = character_mode("");
    assert_eq!(terminal.host("<ESC>&p3d256W<ENQ>"), "<ACK>");
    terminal.receive(&TEXT[..256]);
    assert_eq!((terminal.overruns(), terminal.host("<DC1>")), (0, "S<CR>".into()));
}

#[test]
fn output_that_nobody_takes_is_bounded() {
    let mut terminal = character_mode("");
    terminal.feed(&vec![0x05; 400_000]);
    assert!(terminal.take_output().len() < 300_000 && terminal.overruns() > 0);
}
