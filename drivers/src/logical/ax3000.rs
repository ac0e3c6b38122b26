//! Placeholder.

use super::DriverKind;

pub static KIND: DriverKind =
    DriverKind::new("ax3000", 0o06, || Box::new(super::tty::Tty::default()));
