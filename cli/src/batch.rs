//! `rtemux batch`.

use crate::link::Socket;

/// Run a file of commands
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_: Args, _: &Socket) -> anyhow::Result<()> {
    anyhow::bail!("this command is not built yet")
}
