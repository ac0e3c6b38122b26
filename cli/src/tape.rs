//! `rtemux tape`.

use crate::link::Socket;

/// Copy files to and from a terminal's cartridges
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_: Args, _: &Socket) -> anyhow::Result<()> {
    anyhow::bail!("this command is not built yet")
}
