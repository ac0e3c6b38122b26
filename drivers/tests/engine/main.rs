//! The port engine and its simplest drivers, as wire scripts.

mod devices;
