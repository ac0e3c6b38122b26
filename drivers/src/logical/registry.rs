//! The list of logical drivers.

use super::DriverKind;
use crate::options::{self, Options};

/// The first is the default.
static DRIVERS: &[&DriverKind] = &[
    &super::tty::KIND,
    &super::raw::KIND,
    &super::xon_xoff::KIND,
    &super::dc1_dc3::KIND,
    &super::hp264x::KIND,
    &super::ax3000::KIND,
    &super::bmulti::KIND,
    &super::drvc14::KIND,
    &super::nmea::KIND,
];

pub fn all() -> impl Iterator<Item = &'static DriverKind> {
    DRIVERS.iter().copied()
}

/// Reads the `driver` key.
pub(crate) fn read(options: &mut Options) -> options::Result<&'static DriverKind> {
    let names: Vec<_> = all().map(|kind| (kind.name, kind)).collect();
    Ok(options.choice("driver", &names)?.unwrap_or(DRIVERS[0]))
}
