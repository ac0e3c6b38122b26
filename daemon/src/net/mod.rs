//! Network services.
