//! `rtemux terminal`: an HP 2645A in the user's own terminal window.

/// Be an HP 2645A on a serial line or pty
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> anyhow::Result<()> {
    anyhow::bail!("not built yet")
}
