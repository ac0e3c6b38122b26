//! `rtemux host`.

/// Be the Burroughs control station on a serial line or pty
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> anyhow::Result<()> {
    anyhow::bail!("this command is not built yet")
}
