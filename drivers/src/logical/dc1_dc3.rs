//! Placeholder.

use super::DriverKind;

pub static KIND: DriverKind =
    DriverKind::new("dc1-dc3", 0o03, || Box::new(super::tty::Tty::default()));
