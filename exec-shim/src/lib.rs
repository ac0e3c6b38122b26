//! EXEC calls to the rtemux daemon from Rust, C and Fortran.
