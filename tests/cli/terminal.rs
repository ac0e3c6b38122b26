//! How `terminal` chooses its line. What it does on one is in `hp264x.rs`.

use std::process::Command;

use rtemux_testkit::rig::{FarEnd, Rig, binary};

use crate::support::{Job, Window};

#[test]
fn its_own_window_is_no_line() {
    let rig = Rig::prepare("");
    for name in ["/dev/stdin", "/dev/tty"] {
        let mut window = Window::open(&rig, &format!("terminal {name}"));
        window.user.take_until("is this window");
        window.ends_with(1);
    }
}

/// There the session's leader is out of sight, and the kernel gives its number as 0.
#[test]
#[ignore = "needs root, to make a PID namespace"]
fn a_line_opens_in_a_container() {
    let rig = Rig::prepare("");
    let _host = FarEnd::plug(&rig.path("line"));
    let mut command = Command::new("unshare");
    command.args(["--pid", "--kill-child"]).arg(binary("rtemux"));
    command.arg("terminal").arg(rig.path("line"));
    // The window is looked at after the line.
    Job::start(command, b"").ends_with(1).says("needs a terminal window");
}
