//! Placeholder: a line on another machine.

use super::Device;
use crate::line::Site;
use crate::net::Remote;

pub fn create(_: &Site, _: Remote) -> Box<dyn Device> {
    unimplemented!()
}
