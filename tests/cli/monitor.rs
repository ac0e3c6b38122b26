//! `monitor` and its captures.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use rtemux_testkit::rig::{Rig, pty_port};

use crate::support::{Job, run, start};

/// Every later release must show this file.
const VERSION_1: &str = include_str!("version-1.capture");

/// Shows `capture` with no daemon.
#[track_caller]
fn show(capture: &str, options: &str, status: i32) -> Job {
    let rig = Rig::prepare("");
    fs::write(rig.path("saved"), capture).unwrap();
    run(&rig, format!("monitor --show saved {options}").trim(), status)
}

#[test]
fn a_capture_of_version_1_is_shown() {
    let expected = "\
LU 41, tty, 9600 8N1, on /dev/ttyUSB0
2023-11-14, times in UTC
22:13:20.000 --  #1 LU 41: write 11 characters
22:13:20.001 out PASSWORD? 
22:13:21.000 --  live from here
22:13:22.500 in  (7 bytes hidden by mask-input: echo is off)
22:13:23.000 in  <ESC>[2J<xFF><CR><LF>
22:13:24.000 !!  missed 4096 bytes
";
    assert_eq!(show(VERSION_1, "", 0).output(), expected);
    assert_eq!(
        show(&format!("\u{feff}{}\r\n", VERSION_1.replace('\n', "\r\n")), "", 0).output(),
        expected
    );
    show(VERSION_1, "--hex", 0).prints("in  1B 5B 32 4A FF 0D 0A ").prints(" .[2J...\n");
}

#[test]
fn a_capture_that_is_damaged_newer_or_foreign_says_so() {
    show(&VERSION_1[..VERSION_1.len() - 5], "", 1).prints("<xFF><CR><LF>").says("line 8");
    show(&VERSION_1.replace("1700000004000000", &u64::MAX.to_string()), "", 1).says("line 8");
    show(&VERSION_1.replace("capture\":1", "capture\":2"), "", 1).says("format 2");
    show("hello\n", "", 1).says("not a capture");
    show("", "", 1).says("empty");
}

#[test]
fn unknown_events_and_notes_are_shown_as_text() {
    let line = r#"{"event":"new\u001b[H","time":1700000005000000,"what":"\u009b2J"}"#;
    show(&format!("{VERSION_1}{line}\n"), "", 0).prints(r"--  new\x1b[H what=\u{9b}2J");
}

#[test]
fn the_monitor_starts_from_the_ring_buffer_follows_and_saves() {
    let rig = Rig::start(&pty_port(41, ""));
    let terminal = rig.far_end(41);
    run(&rig, "write 41 BEFORE", 0);
    let mut monitor = start(&rig, "monitor 41 --save saved");
    monitor.prints("write 6 characters").prints("out BEFORE<CR><LF>").prints("live from here");
    terminal.send("\x1bAFTER");
    let live = monitor.prints("in  <ESC>AFTER\n").output();
    drop(monitor);

    assert_eq!(run(&rig, "monitor --show saved", 0).output(), live);
    assert_eq!(fs::metadata(rig.path("saved")).unwrap().permissions().mode() & 0o077, 0);
    run(&rig, "monitor 41 --save saved", 1).says("exists");
    let json = run(&rig, "monitor 41 --no-follow --json", 0).output();
    show(&json, "", 0).prints("in  <ESC>AFTER");
}

#[test]
fn what_is_typed_with_echo_off_is_in_neither_the_monitor_nor_its_capture() {
    let rig = Rig::start(&pty_port(41, "echo = false"));
    let terminal = rig.far_end(41);
    let reader = start(&rig, "read 41");
    rig.await_port(41, "the read", |port| port["queued"] == 1);
    terminal.send("SECRET\r");
    reader.ends_with(0).prints("SECRET");
    let shown = run(&rig, "monitor 41 --no-follow --save saved", 0).prints("hidden").output();
    assert!(!shown.contains("SECRET"));
    assert!(!fs::read_to_string(rig.path("saved")).unwrap().contains(r#""event":"in""#));
}
