//! Network services.
#![allow(dead_code, unused_imports)]

mod address;
mod comport;
mod config;
mod filter;
#[cfg(test)]
mod fuzz;
mod lpd;
mod metrics;
mod network;
mod telnet;

pub use config::{Metrics, PortServices, Remote};
pub use network::Network;
