//! Placeholder.

use super::DriverKind;

pub static KIND: DriverKind =
    DriverKind::new("xon-xoff", 0o02, || Box::new(super::tty::Tty::default()));
