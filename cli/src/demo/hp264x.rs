//! A scene of the demo.

use super::{Scene, Stage};

pub const SCENE: Scene = Scene { title: "hp264x", ports, play, suggestions };

fn ports(_: &Stage) -> String {
    String::new()
}

fn play(_: &mut Stage) -> anyhow::Result<()> {
    Ok(())
}

fn suggestions(_: &Stage) -> Vec<(String, &'static str)> {
    Vec::new()
}
