//! The line behaviour of rtemux, with no I/O and no clock.
