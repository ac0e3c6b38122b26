//! The functions of librtexec, which `include/rtexec.h` and `fortran/rte.f90` declare.
//!
//! Both languages describe each parameter as an [`Argument`], so that RTE's rules are written
//! once: in [`exec`] and [`lurq`], which are safe code.

#[allow(unsafe_code)]
mod argument;
#[allow(unsafe_code)]
mod entry;
mod exec;
mod fault;
mod lurq;
mod program;
mod rmpar;

use std::ffi::c_int;

use argument::Argument;

/// The A and B registers: `rte_regs`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
struct Registers {
    a: c_int,
    b: c_int,
}

impl Registers {
    /// A has a sign, as in a 16-bit program. B has none, since a record may be 65,534 bytes long.
    fn new(a: u16, b: u16) -> Self {
        Self { a: a.cast_signed().into(), b: b.into() }
    }
}

/// Two characters as a Hollerith constant holds them, in an integer of any size.
fn hollerith([first, second]: [u8; 2]) -> i64 {
    i64::from_le_bytes([first, second, b' ', b' ', b' ', b' ', b' ', b' '])
}
