//! `rtemux station`.

use crate::link::Socket;

/// Use a station on a Burroughs multipoint line
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_: Args, _: &Socket) -> anyhow::Result<()> {
    anyhow::bail!("this command is not built yet")
}
