//! `top`, in a window of 80 by 24.

use rtemux_testkit::rig::{Rig, Signal, pty_port};

use crate::support::{Window, run, start};

const TOP: &str = "top --interval 100ms";

#[test]
fn a_port_is_set_up_changed_and_monitored() {
    let rig = Rig::start(&(pty_port(41, "") + &pty_port(42, "name = \"printer\"")));
    let printer = rig.far_end(42);
    run(&rig, "down 42", 0);
    let writer = start(&rig, "write 42 PAGE");
    rig.await_port(42, "the write", |port| port["queued"] == 1);

    let mut top = Window::open(&rig, TOP);
    top.shows(&["42 printer", "9600 8N1", "down     1", "TRSCD-"]);
    top.user.send("ju");
    printer.expect("PAGE\r\n");
    writer.ends_with(0);
    top.user.send("sbaud=slow\r");
    top.shows(&["bad value"]);
    top.user.send("sbaud=300\r");
    top.shows(&["42 printer", "300 8N1", "idle"]);
    top.user.send("\r");
    top.shows(&["Changed", "baud=300"]);

    top.user.send("m");
    top.shows(&["out PAGE<CR><LF>"]);
    printer.send("\x1b[2J");
    top.shows(&["in  <ESC>[2J"]);
    top.user.send("x");
    top.shows(&["in  1B 5B 32 4A"]);
    top.user.send("qq");
    top.ends_with(0);
}

#[test]
fn only_the_chosen_request_is_cancelled() {
    let rig = Rig::start(&pty_port(41, ""));
    let terminal = rig.far_end(41);
    let reader = start(&rig, "read 41");
    rig.await_port(41, "the read", |port| port["queued"] == 1);
    let writer = start(&rig, "write 41 NEVER");
    rig.await_port(41, "the write", |port| port["queued"] == 2);

    let mut top = Window::open(&rig, TOP);
    top.shows(&["41", "busy"]);
    top.user.send("cj\r");
    writer.ends_with(1).says("cancelled");
    top.shows(&["LU 41 has 1 request "]);
    top.user.send("\r");
    top.shows(&["had ended already"]);
    terminal.send("KEPT\r");
    reader.ends_with(0).prints("KEPT");
}

#[test]
fn thirty_two_ports_scroll_and_a_daemon_that_goes_is_waited_for() {
    let mut rig = Rig::start(&(1..=32).map(|lu| pty_port(lu, "")).collect::<String>());
    run(&rig, "top", 1).says("needs a terminal");
    let mut top = Window::open(&rig, TOP);
    top.shows(&["32 ports"]);
    top.user.send("\x1b[F");
    top.shows(&[" 32 ", "tty", "idle"]);
    rig.stop();
    top.shows(&["Waiting for the daemon"]);
    rig.launch(rig.daemon_command());
    top.shows(&["LU 32 on "]);
    top.signal(Signal::TERM);
    top.ends_with(0);
}
