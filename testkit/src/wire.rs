//! A port on virtual time.
