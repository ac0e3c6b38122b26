//! TTY records, with XON/XOFF in both directions.

use super::DriverKind;
use super::tty::Tty;

pub static KIND: DriverKind = DriverKind {
    defaults: &[("flow", "xon-xoff")],
    ..DriverKind::new("xon-xoff", 0o02, || Box::new(Tty::default()))
};
