//! `rtemux demo`: the real daemon on ptys, with this program playing both the callers and the
//! devices.

mod bmulti;
mod daemon;
mod far_end;
mod hp264x;
mod narrator;
mod printer;
mod stage;
mod teletype;

use std::{env, fs};

use anyhow::Context;
use signal_hook::iterator::Signals;

use daemon::Daemon;
pub use daemon::serve;
use stage::Stage;

use crate::output::{outln, toml_path};

/// Start a daemon on ptys and watch it work; needs no hardware
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Leave the daemon running until Ctrl-C, and print commands to try
    #[arg(long)]
    stay: bool,
}

/// One part of the demo, with ports of its own.
struct Scene {
    title: &'static str,
    /// Its `[[port]]` tables.
    ports: fn(&Stage) -> String,
    /// Fails if the daemon does not do what the narrator says.
    play: fn(&mut Stage) -> anyhow::Result<()>,
    /// Shell commands to try afterwards, each with what it does.
    suggestions: fn(&Stage) -> Vec<(String, &'static str)>,
}

const SCENES: [Scene; 4] = [teletype::SCENE, hp264x::SCENE, printer::SCENE, bmulti::SCENE];

pub fn run(args: Args) -> anyhow::Result<()> {
    // Signals are caught before there is anything to clean up.
    let signals = Signals::new(crate::signals::STOP)?;
    let mut stage = Stage::new()?;
    let config = stage.file("rtemux.toml");
    let ports = SCENES.map(|scene| (scene.ports)(&stage)).join("\n");
    fs::write(&config, format!("socket = {}\n\n{ports}", toml_path(&stage.socket())))
        .with_context(|| format!("cannot write {config:?}"))?;

    let daemon = Daemon::start(&config, &stage.file("rtemuxd.log"), signals)?;
    let result = perform(&args, &mut stage, &daemon);
    if daemon.was_interrupted() { Ok(()) } else { result }
}

fn perform(args: &Args, stage: &mut Stage, daemon: &Daemon) -> anyhow::Result<()> {
    let ports = daemon.await_ready(&stage.socket())?;
    outln!(
        "The daemon is running with {ports} ports, on ptys in {}.",
        stage.directory().display()
    )?;
    for (number, scene) in (1..).zip(SCENES) {
        stage.narrator.title(number, scene.title)?;
        (scene.play)(stage).with_context(|| format!("the demo failed in part {number}"))?;
    }
    if !args.stay {
        return outln!("\nDone. `rtemux demo --stay` keeps the daemon running for you to try.");
    }
    suggest(stage)?;
    daemon.await_end()
}

fn suggest(stage: &Stage) -> anyhow::Result<()> {
    outln!("\nThe daemon runs until you press Ctrl-C. In other windows, start with\n")?;
    outln!("  export RTEMUX_SOCKET={}", stage::shell_word(&stage.socket()))?;
    let program = env::current_exe()?;
    let on_path = |directory| env::split_paths(&env::var_os("PATH")?).find(|it| it == directory);
    if let Some(directory) = program.parent().filter(|&directory| on_path(directory).is_none()) {
        outln!("  export PATH={}:\"$PATH\"", stage::shell_word(directory))?;
    }
    outln!("\nand try")?;
    for scene in SCENES {
        outln!()?;
        for (command, purpose) in (scene.suggestions)(stage) {
            outln!("  {command:<44} # {purpose}")?;
        }
    }
    Ok(())
}
