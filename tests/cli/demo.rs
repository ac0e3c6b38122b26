//! `demo`.

use std::fs;
use std::path::Path;
use std::process::Command;

use rtemux_testkit::rig::{Signal, binary, wait_until};

use crate::support::Job;

fn rtemux(directory: &Path, arguments: &[&str]) -> Job {
    let mut command = Command::new(binary("rtemux"));
    command.args(arguments).env("TMPDIR", directory).current_dir(directory);
    Job::start(command, b"")
}

/// A demo that has played, and the socket that it names.
fn staying(directory: &Path) -> (Job, String) {
    let mut demo = rtemux(directory, &["demo", "--stay"]);
    let output = demo.prints("rtemux top").output();
    let socket = output.lines().find_map(|line| line.strip_prefix("  export RTEMUX_SOCKET="));
    (demo, socket.unwrap().trim_matches('\'').into())
}

fn is_empty(directory: &Path) -> bool {
    fs::read_dir(directory).unwrap().next().is_none()
}

#[test]
fn the_demo_runs_the_guides_init_and_leaves_nothing_behind() {
    let directory = tempfile::tempdir().unwrap();
    let mut demo = rtemux(directory.path(), &["demo"]).ends_with(0);
    demo.prints("EXEC(3, 41+2000B, 130210B)")
        .prints("2400 baud, 8N1")
        .prints("wire out   HELLO, ADA<CR><LF>")
        .prints("000041B (up, type 00, end of tape, enabled)");
    assert_eq!(demo.errors(), "");
    assert!(is_empty(directory.path()));
}

#[test]
fn with_stay_the_daemon_serves_until_control_c() {
    let directory = tempfile::Builder::new().prefix("a \"b\" ").tempdir().unwrap();
    let (demo, socket) = staying(directory.path());
    rtemux(directory.path(), &["--socket", &socket, "write", "41", "HELLO"]).ends_with(0);
    demo.signal(Signal::INT);
    demo.ends_with(0);
    assert!(is_empty(directory.path()));
}

#[test]
fn control_c_in_mid_scene_cleans_up() {
    let directory = tempfile::tempdir().unwrap();
    let mut demo = rtemux(directory.path(), &["demo", "--stay"]);
    demo.prints("\n3. ").signal(Signal::INT);
    demo.ends_with(0);
    assert!(is_empty(directory.path()));
}

#[test]
fn a_demo_that_is_killed_takes_its_daemon_along() {
    let directory = tempfile::tempdir().unwrap();
    let (demo, socket) = staying(directory.path());
    demo.signal(Signal::KILL);
    wait_until("the daemon to stop", || !Path::new(&socket).exists());
}
