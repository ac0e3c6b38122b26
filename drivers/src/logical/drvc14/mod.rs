//! Placeholder.

use super::DriverKind;

pub static KIND: DriverKind =
    DriverKind::new("drvc14", 0o14, || Box::new(super::tty::Tty::default()));
