//! Placeholder.

use super::DriverKind;

pub static KIND: DriverKind =
    DriverKind::new("bmulti", 0o07, || Box::new(super::tty::Tty::default()));
