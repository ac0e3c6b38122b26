//! `rtemux iocs`.

use crate::link::Socket;

/// Make a Solar IOCS call
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_: Args, _: &Socket) -> anyhow::Result<()> {
    anyhow::bail!("this command is not built yet")
}
