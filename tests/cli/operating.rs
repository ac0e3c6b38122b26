//! `status`, `set`, `events` and the operator's commands.

use rtemux_testkit::rig::{FarEnd, Rig, pty_port};
use serde_json::{Value, json};

use crate::support::{Job, run, start};

fn json_of(job: Job) -> Value {
    serde_json::from_str(&job.output()).unwrap()
}

#[test]
fn status_lists_every_port_and_what_is_in_its_way() {
    let absent = "[[port]]\nlu = 42\ndevice = \"usb\"\ndriver = \"raw\"\nbaud = 300\n";
    let rig = Rig::start(&(pty_port(41, "name = \"console\"") + absent));
    let table = run(&rig, "status", 0).prints("LU 42 has no device").output();
    let row = |n| table.lines().nth(n).unwrap().split_whitespace().take(8).collect::<Vec<_>>();
    assert_eq!(row(1), ["41", "1", "console", "tty", "9600", "8N1", "idle", "0"]);
    assert_eq!(row(2), ["42", "2", "-", "raw", "300", "8N1", "absent", "0"]);
    assert_eq!(json_of(run(&rig, "status --json", 0))[1]["lu"], 42);
    assert_eq!(json_of(run(&rig, "status console --json", 0))["lu"], 41);
}

#[test]
fn one_port_shows_its_queue_whose_tickets_cancel_takes() {
    let rig = Rig::start(&pty_port(41, "timeout = \"5min\""));
    let terminal = rig.far_end(41);
    run(&rig, "write 41 HELLO", 0);
    let first = start(&rig, "read 41 --length 80");
    rig.await_port(41, "a read", |port| port["queued"] == 1);
    let second = start(&rig, "write 41 NEVER --priority 5");
    let port = rig.await_port(41, "a write", |port| port["queued"] == 2);
    let ticket = &port["queue"][1]["ticket"];
    run(&rig, "status 41", 0)
        .prints("active: read 80 characters")
        .prints(&format!("#{ticket} waiting: write 5 characters"))
        .prints("priority 5")
        .prints("7 bytes out")
        .prints("time-out 5m")
        .prints("100210B (8N1, echo, down on time-out, _ on backspace)");

    run(&rig, &format!("cancel 41 {ticket}"), 0);
    second.ends_with(1).says("cancelled");
    run(&rig, &format!("cancel 41 {ticket}"), 1).says("has no request");
    run(&rig, "cancel 41", 0).says("cancelled 1 request");
    first.ends_with(1);
    run(&rig, "write 41 END", 0);
    terminal.expect("HELLO\r\nEND\r\n");
}

#[test]
fn set_changes_all_or_nothing() {
    let rig = Rig::start("[[port]]\nlu = 41\ndevice = \"usb\"\ndriver = \"raw\"\n");
    let device = FarEnd::plug(&rig.path("usb"));
    rig.await_port(41, "the device", |port| port["absent"].is_null());
    run(&rig, r#"set 41 BAUD=19200 format=7E1 terminator=["\r\n",59]"#, 0);
    assert_eq!(device.speeds(), (19200, 19200));
    run(&rig, "status 41", 0).prints("19200 7E1");
    device.send("A;B\r\n");
    assert_eq!(run(&rig, "read 41 --count 2", 0).output(), "A\nB\n");

    run(&rig, "set 41 baud=300 fromat=8N1", 1).says("`format`");
    run(&rig, "set 41 baud", 2).says("KEY=VALUE");
    run(&rig, "set 41 baud=300 some-file=missing", 1).says("cannot use \"missing\"");
    assert_eq!(device.speeds(), (19200, 19200));
}

#[test]
fn one_lu_can_be_down_or_assigned_apart_from_its_port() {
    let rig =
        Rig::start(&(pty_port(41, "") + &pty_port(20, "driver = \"hp264x\"\nleft-tape = 21")));
    let terminal = rig.far_end(41);
    run(&rig, "down 21 --only", 0);
    assert!(!run(&rig, "status", 0).prints("LU 21 is down").output().contains("LU 20 is down"));
    run(&rig, "assign 6 1", 0);
    run(&rig, "write 6 BY ANOTHER LU", 0);
    terminal.expect("BY ANOTHER LU\r\n");
}

#[test]
fn reload_lists_the_changes_or_says_why_the_file_is_bad() {
    let rig = Rig::start(&(pty_port(41, "") + &pty_port(42, "")));
    rig.rewrite(&pty_port(41, "buad = 300"));
    run(&rig, "reload", 1).says("rtemux.toml").says("`baud`");
    rig.rewrite(&(pty_port(41, "baud = 300") + &pty_port(43, "")));
    run(&rig, "reload", 0).says("added LU 43; changed LU 41; removed LU 42");
}

#[test]
fn events_waits_for_the_kind_that_was_asked_for() {
    let rig = Rig::start(&pty_port(41, ""));
    let mut all = start(&rig, "events");
    let mut key = start(&rig, "events 41 --only attention --count 1 --json");
    all.says("waiting for events");
    key.says("waiting for events");
    rig.far_end(41).send("\r");
    let event = json_of(key.ends_with(0));
    assert_eq!((&event["event"], &event["lu"]), (&json!("attention"), &json!(41)));
    all.prints("LU 41 signals").prints("LU 41 attention");
    run(&rig, "events 41 --only down --timeout 10ms", 3);
}
