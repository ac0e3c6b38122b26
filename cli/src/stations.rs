//! `rtemux stations`.

use crate::link::Socket;

/// List the stations of a Burroughs multipoint line
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_: Args, _: &Socket) -> anyhow::Result<()> {
    anyhow::bail!("this command is not built yet")
}
