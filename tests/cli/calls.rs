//! `write`, `read`, `cn` and `exec`, and what all commands share.

use std::process::Stdio;

use rtemux_testkit::rig::{FarEnd, Rig, pty_port};
use serde_json::{Value, json};

use crate::support::{Window, run, start, start_with};

fn terminal() -> (Rig, FarEnd) {
    let rig = Rig::start(&pty_port(41, "name = \"console\""));
    let terminal = rig.far_end(41);
    (rig, terminal)
}

#[test]
fn write_takes_a_number_in_either_base_or_a_name() {
    let (rig, terminal) = terminal();
    for lu in ["41", "51B", "console"] {
        let job = run(&rig, &format!("write {lu} -5 TWO WORDS"), 0);
        assert_eq!(job.output() + &job.errors(), "");
        terminal.expect("-5 TWO WORDS\r\n");
    }
    run(&rig, "write 9 X", 1).says("LU 9 is not configured");
    run(&rig, "write 9", 1).says("LU 9 is not configured");
    run(&rig, "write 256 X", 2);
}

#[test]
fn each_line_of_input_is_a_record_however_the_file_was_saved() {
    let (rig, terminal) = terminal();
    start_with(&rig, "write 41", b"\xef\xbb\xbfONE\r\n\ncaf\xe9\nLAST").ends_with(0);
    terminal.expect(b"ONE\r\n\r\ncaf\xe9\r\nLAST\r\n");
    start_with(&rig, "write 41", b"\xff\xfeA\0\n\0").ends_with(1).says("UTF-16");
    let too_long = [&b"FIRST\n"[..], &[b'x'; 65_535], b"\nTHIRD\n"].concat();
    start_with(&rig, "write 41", &too_long).ends_with(1).says("line 2 of standard input");
    run(&rig, "write 41 END", 0);
    terminal.expect("FIRST\r\nEND\r\n");
}

#[test]
fn every_byte_passes_both_ways_on_a_raw_port() {
    let rig = Rig::start(&pty_port(43, "driver = \"raw\""));
    let device = rig.far_end(43);
    let bytes: Vec<u8> = (0..=255).cycle().take(70_000).collect();
    let writer = start_with(&rig, "write 43 --bytes", &bytes);
    device.expect(&bytes);
    writer.ends_with(0);
    run(&rig, r"write 43 --escapes A\r\n\xff", 0);
    device.expect(b"A\r\n\xff");
    run(&rig, r"write 43 --escapes \q", 2);
    device.send(&bytes[..256]);
    assert_eq!(run(&rig, "read 43 --bytes --length 256", 0).bytes(), bytes[..256]);
}

#[test]
fn read_prints_records_and_ends_at_control_d() {
    let (rig, terminal) = terminal();
    terminal.send("ONE\rTWO\r\rLENGTHY\r\x04A\rB\r\x04");
    assert_eq!(run(&rig, "read 41", 0).output(), "ONE\n");
    assert_eq!(run(&rig, "read 41 --count 2", 0).output(), "TWO\n\n");
    assert_eq!(run(&rig, "read 41 --length 4", 0).says("end was dropped").output(), "LENG\n");
    assert_eq!(run(&rig, "read 41", 4).output(), "");
    assert_eq!(run(&rig, "read 41 --all", 0).output(), "A\nB\n");
}

#[test]
fn a_read_that_times_out_gives_what_it_had_and_leaves_the_port_up() {
    let (rig, terminal) = terminal();
    terminal.send("HALF");
    rig.await_port(41, "type-ahead", |port| port["typeahead"] == 4);
    assert_eq!(run(&rig, "read 41 --timeout 50ms", 3).says("timed out").output(), "HALF\n");
    run(&rig, "write 41 STILL UP", 0);
}

#[test]
fn a_record_is_escaped_for_a_terminal_and_not_for_a_file() {
    let (rig, terminal) = terminal();
    terminal.send("\x1b[2J\r\x1b[2J\r");
    assert_eq!(run(&rig, "read 41", 0).output(), "\x1b[2J\n");
    Window::open(&rig, "read 41").user.expect("\\x1b[2J\n");
}

#[test]
fn cn_takes_the_guides_commands_in_both_forms() {
    let (rig, _terminal) = terminal();
    run(&rig, "cn,41,20B,130210B", 0);
    assert_eq!(rig.port(41)["enable_word"], 0o130210);
    run(&rig, "cn 41 20B -32632", 0);
    assert_eq!(rig.port(41)["enable_word"], 0o100210);
    run(&rig, "cn 41 7B", 0);
    run(&rig, "cn 41 4B", 1).says("IO07");
    run(&rig, "cn 41 40B", 2).says("0 to 37B");
}

#[test]
fn a_discarded_request_is_a_failure() {
    let (rig, terminal) = terminal();
    run(&rig, "cn 41 31B", 0);
    drop(terminal);
    rig.await_port(41, "the failure", |port| port["connection"] == "failed");
    let terminal = rig.far_end(41);
    run(&rig, "write 41 LOST", 1).says("discarded");
    run(&rig, "cn 41 31B", 0);
    run(&rig, "write 41 SENT", 0);
    terminal.expect("SENT\r\n");
}

#[test]
fn exec_shows_the_registers_decoded() {
    let (rig, terminal) = terminal();
    terminal.send("YES\r");
    assert_eq!(
        run(&rig, "exec 1 451B -80", 0).output(),
        "A = 000001B (up, type 00, enabled)\nB = 3\nIBUFR = \"YES\"\n"
    );
    run(&rig, "exec 2 41 ABCDEF 2", 0).prints("B = 2");
    run(&rig, "exec 2 0 -3 ABCDEF --lu console", 0).prints("B = 3");
    terminal.expect("YES\r\nABCD\r\nABC\r\n");
    run(&rig, "exec 1 41 -80 --timeout 10ms", 3).prints("timed out");
    run(&rig, "exec 13 41", 0).prints("ISTA1 = 000021B (up, type 00, timed out, enabled)");
    let reply = run(&rig, "exec 3 41+2100B --json", 0).output();
    assert_eq!(serde_json::from_str::<Value>(&reply).unwrap(), json!({"a": 0, "b": 0}));
    run(&rig, "exec 2 41", 2).says("needs its text");
}

#[test]
fn exec_posts_to_another_programs_class() {
    let (rig, _terminal) = terminal();
    let mut program = rig.connect();
    let first = json!({"op": "exec", "icode": 20, "icnwd": 0, "class": 0, "text": "FIRST"});
    let class = program.ok(first)["class"].clone();
    run(&rig, &format!("exec 20 0 SECOND --class {class}"), 0);
    run(&rig, &format!("exec 21 {class} -80"), 0).prints("IBUFR = \"FIRST\"");
    assert_eq!(program.ok(json!({"op": "exec", "icode": 21, "class": class}))["text"], "SECOND");
}

#[test]
fn a_write_behind_a_read_says_so() {
    let rig = Rig::start(&pty_port(41, ""));
    let (terminal, _reader) = (rig.far_end(41), start(&rig, "read 41"));
    rig.await_port(41, "the read", |port| port["queued"] == 1);
    let mut writer = start(&rig, "write 41 LATER");
    writer.says("waiting: LU 41 is in a read");
    terminal.send("\r");
    writer.ends_with(0);
}

#[test]
fn a_waiting_command_says_why_and_then_goes_on() {
    let rig = Rig::start("[[port]]\nlu = 41\ndevice = \"usb\"\nflow = \"xon-xoff\"\n");
    let mut other = rig.connect();
    other.ok(json!({"op": "lock", "lus": [41]}));
    run(&rig, "down 41", 0);

    let mut writer = start(&rig, "write 41 AT LAST");
    writer.says("waiting: LU 41 is down");
    run(&rig, "up 41", 0);
    writer.says("waiting: LU 41 has no device");
    let device = FarEnd::plug(&rig.path("usb"));
    run(&rig, "rescan", 0);
    writer.says("waiting: LU 41 is locked by");
    device.send("\x13");
    rig.await_port(41, "XOFF", |port| port["held_by"] == "XOFF");
    drop(other);
    writer.says("waiting: LU 41 has its output held by XOFF");
    device.send("\x11");
    device.take_until("AT LAST\r\n");
    assert_eq!(writer.ends_with(0).output(), "");
}

#[test]
fn the_flag_beats_the_variable_and_no_daemon_is_status_5() {
    let (rig, _terminal) = terminal();
    for command in ["status", "write 41 X", "cn,41,7B", "up 41", "console 41", "top"] {
        run(&rig, &format!("--socket nowhere {command}"), 5).says("nowhere");
    }
}

#[test]
fn a_closed_standard_output_ends_the_command_quietly() {
    let (rig, _terminal) = terminal();
    for command in [&["status"][..], &["exec", "13", "41"], &["monitor", "41"], &["demo"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = rig.cli(command).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]), "{command:?}");
    }
}
