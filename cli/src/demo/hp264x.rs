//! A block-mode form and a cartridge's round trip, on the model of the HP 2645A.

use std::sync::mpsc;

use anyhow::{Context, ensure};
use rtemux_terminals::hp2645::{Cartridge, Key, Settings, Side, Straps, Terminal};
use rtemux_terminals::tap::{Entry, Reader};
use rtexec::{Exec, Reply, function};

use super::far_end::PATIENCE;
use super::stage::shell_word;
use super::{Scene, Stage};
use crate::exit::Exit;
use crate::link::Link;
use crate::tape::drive::{Drive, RETRIES};
use crate::tape::progress::Progress;
use crate::tape::{dump, restore};

pub const SCENE: Scene =
    Scene { title: "An HP 2645A (a model): a form and two cartridges", ports, play, suggestions };

const DISPLAY: u8 = 20;
const LEFT: u8 = 21;
const RIGHT: u8 = 22;
const IMAGE: &str = "orders.tap";

/// Clear the display, draw two unprotected fields, and protect all else.
const FORM: &str = "\x1bH\x1bJPART \x1b[        \x1b]  QUANTITY \x1b[    \x1b]\x1bW_";
const TYPED: &str = "2645A\t12";

fn ports(stage: &Stage) -> String {
    stage.port(DISPLAY)
        + &format!("driver = \"hp264x\"\nleft-tape = {LEFT}\nright-tape = {RIGHT}\nprinter = 23\n")
}

fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let mut terminal =
        Terminal::new(Settings { block_mode: true, straps: Straps::D, ..Settings::default() });
    terminal.insert(Side::Left, Cartridge::blank());
    terminal.insert(Side::Right, Cartridge::blank());
    let (keyboard, keys) = mpsc::channel();
    let running = stage.far_end(DISPLAY)?.run(terminal, move |terminal, input| {
        terminal.feed(input);
        while !terminal.keyboard_locked()
            && let Ok(key) = keys.try_recv()
        {
            terminal.press(key).ok();
        }
        terminal.take_output()
    });

    let order = fill_in_form(stage, &keyboard)?;
    let image = copy_cartridge(stage, &order)?;

    let terminal = running.finish()?;
    for side in [Side::Left, Side::Right] {
        let entries = terminal.cartridge(side).map(Cartridge::entries);
        ensure!(entries == Some(&image), "a cartridge differs from the image");
    }
    stage.narrator.say("Both cartridges now match the image, and the screen shows:")?;
    stage.narrator.show("screen", terminal.display().text())
}

fn fill_in_form(stage: &Stage, keyboard: &mpsc::Sender<Key>) -> anyhow::Result<Vec<u8>> {
    let narrator = &stage.narrator;
    let (mut link, mut tap) = (stage.connect()?, stage.tap(DISPLAY)?);
    exec(&mut link, Exec::control(DISPLAY, function::UPDATE_TERMINAL_STATUS))?;
    tap.take()?;

    narrator.say("The terminal is in block mode. Draw a form; ENQ and ACK set the pace:")?;
    narrator.call(format_args!("EXEC(2, {DISPLAY}, IFORM, -{})", FORM.len()))?;
    exec(&mut link, Exec::write(DISPLAY, FORM))?;
    tap.show(narrator)?;

    narrator.say("The clerk fills it in and presses ENTER. The driver homes the cursor:")?;
    narrator.call(format_args!("EXEC(1, {DISPLAY}, IBUFR, -80)"))?;
    for key in TYPED.bytes().map(Key::Char).chain([Key::Enter]) {
        keyboard.send(key)?;
    }
    let order = exec(&mut link, Exec::read(DISPLAY))?.data;
    tap.show(narrator)?;
    narrator.bytes("IBUFR", &order)?;
    ensure!(order == b"2645A   \x1f12  ", "the form came back wrong");
    Ok(order)
}

/// Gives the entries of the image that was made on the way.
fn copy_cartridge(stage: &Stage, order: &[u8]) -> anyhow::Result<Vec<Entry>> {
    let narrator = &stage.narrator;
    let mut link = stage.connect()?;
    narrator.say("Record the order on the left cartridge, and copy that to the right one:")?;
    narrator.call(format_args!("EXEC(2, {LEFT}, IBUFR, -{})", order.len()))?;
    exec(&mut link, Exec::write_bytes(LEFT, order))?;
    narrator.call(format_args!("EXEC(3, {LEFT}+100B)        write a file mark"))?;
    exec(&mut link, Exec::control(LEFT, function::WRITE_END_OF_FILE))?;

    let (path, mut progress) = (stage.file(IMAGE), Progress::default());
    narrator.show("command", format_args!("rtemux tape {LEFT} dump {IMAGE}"))?;
    dump::copy(&mut Drive::reserve(link, LEFT.into())?, &path, RETRIES, &mut progress)?;
    narrator.show("", format_args!("read {}", progress.tally))?;

    narrator.show("command", format_args!("rtemux tape {RIGHT} restore {IMAGE}"))?;
    let image = std::fs::read(&path).context("cannot read the image")?;
    let image = Reader::new(&image[..]).collect::<Result<Vec<_>, _>>()?;
    restore::copy(&mut Drive::reserve(stage.connect()?, RIGHT.into())?, &image, &mut progress)?;
    narrator.show("", format_args!("wrote and verified {}", progress.tally))?;
    Ok(image)
}

fn exec(link: &mut Link, call: Exec) -> anyhow::Result<Reply> {
    let reply = link.exec(call.timeout(PATIENCE))?;
    Exit::unless_timed_out(&reply)?;
    Ok(reply)
}

fn suggestions(stage: &Stage) -> Vec<(String, &'static str)> {
    let (pty, image) = (stage.pty_word(DISPLAY), shell_word(&stage.file(IMAGE)));
    vec![
        (format!("rtemux terminal {pty} --left-tape {image}"), "be the 2645A on LU 20"),
        (format!("rtemux tape {LEFT} list"), "list the files on its cartridge"),
    ]
}
