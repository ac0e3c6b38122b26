//! Placeholder.

use super::DriverKind;

pub static KIND: DriverKind =
    DriverKind::new("hp264x", 0o05, || Box::new(super::tty::Tty::default()));
