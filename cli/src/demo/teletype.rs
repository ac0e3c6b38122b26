//! The guide's INIT program, then a prompt and its answer, on the default driver.

use anyhow::{Context, ensure};
use rtexec::{Exec, Length, Reply, function};

use super::far_end::PATIENCE;
use super::{Scene, Stage};
use crate::exit::Exit;
use crate::link::Link;

pub const SCENE: Scene = Scene { title: "A terminal on the TTY driver", ports, play, suggestions };

const LU: u8 = 41;

/// The function of a read that asks for echo.
const ECHO: u8 = 0o04;

/// Each control request's function, its parameter, and what it does.
const INIT: [(u8, u16, &str); 4] = [
    (function::SET_RECEIVE_SPEED, 0o5, "receive at 2400 baud"),
    (function::SET_SEND_SPEED, 0o5, "send at 2400 baud"),
    (function::ATTACH_DRIVER, 0o0, "attach the TTY driver"),
    (function::ENABLE, 0o130210, "enable: 8N1, echo, stay up on time-out"),
];

fn ports(stage: &Stage) -> String {
    stage.port(LU) + "name = \"console\"\nbaud = 110\nenabled = false\ndel = \"erase\"\n"
}

fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let narrator = &stage.narrator;
    let (mut link, mut tap, mut terminal) = (stage.connect()?, stage.tap(LU)?, stage.far_end(LU)?);

    narrator.say("LU 41 is disabled, at 110 baud. Set it up as HP's program INIT does:")?;
    for (function, parameter, effect) in INIT {
        let call = format!("EXEC(3, {LU}+{function:o}00B, {parameter:o}B)");
        narrator.call(format_args!("{call:<28}{effect}"))?;
        exec(stage, &mut link, Exec::control(LU, function).parameter(parameter))?;
    }
    let line = link.port(&LU.into())?.line;
    narrator.show("port", format_args!("{} baud, {}", line.send_baud, line.format))?;

    narrator.say("Write a prompt. The underscore at its end holds back the CR LF:")?;
    narrator.call(format_args!("EXEC(2, {LU}, \"YOUR NAME? _\", -12)"))?;
    exec(stage, &mut link, Exec::write(LU, "YOUR NAME? _").length(Length::Characters(12)))?;
    terminal.expect(b"YOUR NAME? ")?;
    tap.show(narrator)?;

    narrator
        .say("Read the answer. The typist slips and backspaces; the driver edits and echoes:")?;
    narrator.call(format_args!("EXEC(1, {LU}+400B, IBUFR, -80)"))?;
    terminal.send(b"ADS\x08A\r")?;
    let read = Exec::read(LU).function(ECHO).length(Length::Characters(80));
    let name = exec(stage, &mut link, read.clone())?.text().into_owned();
    narrator.show("", format_args!("IBUFR = {name:?}"))?;
    terminal.expect(b"ADS\x08A\r\n")?;
    tap.show(narrator)?;

    narrator.say("Reply, with the length in words this time:")?;
    let reply = format!("HELLO, {name}");
    let words = u16::try_from(reply.len() / 2)?;
    narrator.call(format_args!("EXEC(2, {LU}, {reply:?}, {words})"))?;
    exec(stage, &mut link, Exec::write(LU, reply).length(Length::Words(words)))?;
    terminal.expect(b"HELLO, ADA\r\n")?;
    tap.show(narrator)?;

    narrator.say("Control-D ends the input, and a status call shows it:")?;
    narrator.call(format_args!("EXEC(1, {LU}+400B, IBUFR, -80)"))?;
    terminal.send(b"\x04")?;
    exec(stage, &mut link, read)?;
    tap.show(narrator)?;
    narrator.call(format_args!("EXEC(13, {LU}, ISTA1, ISTA2, ISTA3)"))?;
    let status = link.status(LU)?;
    let ista = status.ista.context("the status call gave no status words")?;
    narrator.show("", crate::decode::status_words(ista))?;
    ensure!(status.at_end(), "control-D left no mark in the status");
    Ok(())
}

fn exec(stage: &Stage, link: &mut Link, call: Exec) -> anyhow::Result<Reply> {
    let reply = link.exec(call.timeout(PATIENCE))?;
    stage.narrator.registers(&reply)?;
    Exit::unless_timed_out(&reply)?;
    Ok(reply)
}

fn suggestions(stage: &Stage) -> Vec<(String, &'static str)> {
    vec![
        (format!("rtemux terminal {}", stage.pty_word(LU)), "be the terminal on LU 41"),
        (format!("rtemux write {LU} 'HELLO'"), "write a record to it"),
        (format!("rtemux read {LU} --timeout 30s"), "read what is typed there"),
        (format!("rtemux run {LU} --term hp2645 -- sh"), "give it a shell"),
        (format!("rtemux monitor {LU}"), "watch the wire"),
        (format!("rtemux status {LU}"), "one port in full"),
        ("rtemux top".into(), "all ports, live"),
    ]
}
