//! The HP 2645A terminal.
