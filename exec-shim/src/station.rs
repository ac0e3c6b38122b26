//! Stations on a BMULTI line.
