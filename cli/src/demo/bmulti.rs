//! A Burroughs host polls and selects two stations.

use anyhow::ensure;
use rtemux_terminals::burroughs::{Config, ControlStation, Delivery, Tty};
use rtexec::station::{self, Address, Station};

use super::far_end::PATIENCE;
use super::{Scene, Stage};

pub const SCENE: Scene =
    Scene { title: "Stations on a Burroughs multipoint line", ports, play, suggestions };

const LU: u8 = 50;
const QUESTION: &str = "BALANCE 1234";
const ANSWER: &str = "1234: 56.78 CR";

fn ports(stage: &Stage) -> String {
    stage.port(LU) + "driver = \"bmulti\"\nvirtual-addresses = [\"1A\", \"1B\"]\n"
}

fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let narrator = &stage.narrator;
    let (mut link, mut tap) = (stage.connect()?, stage.tap(LU)?);
    let config = Config { timeout: PATIENCE, ..Config::default() };
    let mut host = ControlStation::new(Tty::open(&stage.pty(LU), 9600)?, config);
    let address: Address = "1A".parse().map_err(anyhow::Error::msg)?;

    narrator.say("The host polls 1A. No program has it, but a virtual address says EOT:")?;
    ensure!(host.poll(address.bytes())?.messages.is_empty(), "an idle station sent a message");
    tap.show(narrator)?;

    narrator.say("A program opens 1A and writes. The write ends when the host acknowledges it:")?;
    narrator.call(format_args!("WriteBMULTI(1A, {QUESTION:?})"))?;
    let teller = Station::open(LU, address).program("teller").run(&mut link)?;
    let write = teller.write(QUESTION).timeout(PATIENCE).start(&mut link)?;
    let read = teller.read().timeout(PATIENCE).start(&mut link)?;
    // Its reply shows that the daemon has both requests.
    station::status(LU).run(&mut link)?;
    let polled = host.poll(address.bytes())?;
    write.wait(&mut link)?;
    tap.show(narrator)?;
    let texts = polled.messages.iter().map(|message| &message.text);
    ensure!(texts.eq([QUESTION.as_bytes()]), "the host did not get the message");

    narrator.say("It reads. The host selects 1A and sends, with a block check after ETX:")?;
    narrator.call("ReadBMULTI(1A)")?;
    let delivery = host.select(address.bytes(), ANSWER.as_bytes())?;
    let message = read.wait(&mut link)?;
    tap.show(narrator)?;
    narrator.show("", format_args!("buffer = {:?}", message.text()))?;
    ensure!(delivery == Delivery::Accepted && message.text() == ANSWER, "the answer was lost");

    narrator.say(format_args!("`rtemux stations {LU}` shows who has which address:"))?;
    let status = station::status(LU).run(&mut link)?;
    narrator.say(crate::stations::describe(&LU.into(), &status))
}

fn suggestions(stage: &Stage) -> Vec<(String, &'static str)> {
    vec![
        (format!("rtemux host {} 1A 1B", stage.pty_word(LU)), "be the host; type 1B HELLO"),
        (format!("rtemux station {LU} 1A send 'HELLO'"), "send the host a message"),
        (format!("rtemux station {LU} 1B echo"), "send its messages back"),
        (format!("rtemux stations {LU}"), "list the stations"),
    ]
}
