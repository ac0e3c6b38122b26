//! Monitors, subscriptions and the traffic log.

use std::fs;

use rtemux_protocol::to_base64;
use rtemux_testkit::rig::{Rig, pty_port, wait_until};
use serde_json::{Value, json};

use crate::{read, write};

fn is_traffic(event: &Value) -> bool {
    event["event"] != "note"
}

#[test]
fn a_monitor_starts_from_the_ring_buffer_and_then_runs_live() {
    let rig = Rig::start(&pty_port(41, ""));
    let (terminal, mut watcher) = (rig.far_end(41), rig.connect());
    rig.connect().ok(write(41, "EARLIER_"));
    watcher.ok(json!({ "id": 1, "op": "monitor", "lu": 41 }));
    watcher.receive_where(|event| event["text"].to_string().contains("write 8 characters"));
    assert_eq!(watcher.receive_where(is_traffic)["base64"], to_base64(b"EARLIER"));
    assert_eq!(watcher.receive_where(is_traffic)["event"], "live");
    terminal.send("K");
    let event = watcher.receive_where(is_traffic);
    assert_eq!((&event["event"], &event["base64"]), (&json!("in"), &json!(to_base64(b"K"))));
    assert_eq!(watcher.ok(json!({ "op": "cancel", "target": 1 }))["cancelled"], 1);
}

#[test]
fn the_ring_buffer_has_the_size_that_the_port_gives_it() {
    let rig = Rig::start(&(pty_port(41, "") + &pty_port(42, "history = 65536")));
    let record = format!("FIRST{}", ".".repeat(20_000));
    for (lu, is_remembered) in [(41, false), (42, true)] {
        let (terminal, mut client) = (rig.far_end(lu), rig.connect());
        client.send(write(lu, &record));
        terminal.expect(&record);
        client.receive();
        client.ok(json!({ "op": "monitor", "lu": lu }));
        let oldest = client.receive_where(is_traffic)["base64"].to_string();
        assert_eq!(oldest.contains(&to_base64(b"FIRST.")), is_remembered);
    }
}

#[test]
fn input_with_echo_off_is_masked_unless_the_port_says_otherwise() {
    let ports = pty_port(41, "echo = false\nlog = \"41.log\"")
        + &pty_port(42, "echo = false\nlog = \"42.log\"\nmask-input = false");
    let mut rig = Rig::start(&ports);
    let mut client = rig.connect();
    for lu in [41, 42] {
        rig.far_end(lu).send("hunter2\r");
        assert_eq!(client.ok(read(lu))["text"], "hunter2");
    }
    client.ok(json!({ "op": "monitor", "lu": 41 }));
    assert_eq!(client.receive_where(is_traffic)["event"], "hidden");
    rig.stop();
    assert!(!fs::read_to_string(rig.path("41.log")).unwrap().contains("hunter2"));
    assert!(fs::read_to_string(rig.path("42.log")).unwrap().contains(r"in  hunter2\r"));
}

#[test]
fn the_log_is_harmless_text_and_follows_a_rotation() {
    let rig = Rig::start(&pty_port(41, "log = \"41.log\""));
    let logged =
        |text: &str| fs::read_to_string(rig.path("41.log")).is_ok_and(|log| log.contains(text));
    rig.connect().ok(write(41, "\x1b[2J"));
    wait_until("the first record", || logged("out \\x1b[2J\\r\\n\n"));
    fs::rename(rig.path("41.log"), rig.path("41.log.1")).unwrap();
    rig.connect().ok(write(41, "SECOND"));
    wait_until("the second record", || logged("out SECOND"));
    assert!(!logged("2J"));
}

#[test]
fn a_full_disk_is_reported_and_the_log_catches_up() {
    let rig = Rig::prepare(&pty_port(41, "log = \"41.log\""));
    std::os::unix::fs::symlink("/dev/full", rig.path("41.log")).unwrap();
    let mut rig = rig;
    rig.launch(rig.daemon_command());
    rig.connect().ok(write(41, "KEPT"));
    rig.await_log("No space left");
    assert!(rig.port(41)["services"].to_string().contains("No space left"));
    fs::remove_file(rig.path("41.log")).unwrap();
    wait_until("the record", || {
        fs::read_to_string(rig.path("41.log")).is_ok_and(|log| log.contains("out KEPT"))
    });
}

#[test]
fn a_disk_that_hangs_delays_no_port() {
    let mut rig = Rig::prepare(&pty_port(41, "log = \"41.log\""));
    rustix::fs::mkfifoat(rustix::fs::CWD, rig.path("41.log"), 0o600.into()).unwrap();
    rig.launch(rig.daemon_command());
    rig.connect().ok(write(41, "ON TIME"));
    rig.far_end(41).expect("ON TIME\r\n");
}

#[test]
fn a_subscriber_that_falls_behind_is_told_how_far() {
    const EVENTS: u64 = 3000;
    let rig = Rig::start(&pty_port(41, ""));
    let (terminal, mut subscriber, mut pacer) = (rig.far_end(41), rig.connect(), rig.connect());
    subscriber.ok(json!({ "id": "x".repeat(200), "op": "subscribe" }));
    pacer.ok(json!({ "op": "subscribe" }));
    for _ in 0..EVENTS {
        terminal.send("k");
        pacer.receive();
    }
    let mut heard = 0;
    let missed = loop {
        match subscriber.receive()["count"].as_u64() {
            Some(missed) => break missed,
            None => heard += 1,
        }
    };
    assert_eq!(heard + missed, EVENTS);
}
