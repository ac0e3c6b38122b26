//! The demo's voice: one layout for every scene, 80 columns wide.

use std::fmt::Display;

use rtexec::Reply;

use crate::output::outln;
use crate::spelled;

/// What is left of a row after its label.
const WIDTH: usize = 66;

pub struct Narrator;

impl Narrator {
    pub(super) fn title(&self, number: u32, title: &str) -> anyhow::Result<()> {
        let title = format!("{number}. {title}");
        outln!("\n{title}\n{}", "=".repeat(title.chars().count()))
    }

    /// A sentence on what comes next.
    pub fn say(&self, text: impl Display) -> anyhow::Result<()> {
        outln!("\n{text}")
    }

    /// A call, as a program would write it.
    pub fn call(&self, call: impl Display) -> anyhow::Result<()> {
        self.show("call", call)
    }

    /// The registers after a call.
    pub fn registers(&self, reply: &Reply) -> anyhow::Result<()> {
        self.show("", format_args!("A = {}, B = {}", reply.status, reply.log))
    }

    /// Bytes, with their control characters named.
    pub fn bytes(&self, label: &str, bytes: &[u8]) -> anyhow::Result<()> {
        self.show(label, spelled::rows(bytes, WIDTH).join("\n"))
    }

    /// Any lines, under a label of up to ten letters.
    pub fn show(&self, mut label: &str, text: impl Display) -> anyhow::Result<()> {
        text.to_string()
            .lines()
            .try_for_each(|line| outln!("  {:<10} {line}", std::mem::take(&mut label)))
    }
}
