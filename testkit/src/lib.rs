//! What the tests of rtemux share: [`wire`] for a port on virtual time, [`rig`] for the real
//! daemon on ptys.

#![forbid(unsafe_code)]
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

pub mod rig;
pub mod wire;
