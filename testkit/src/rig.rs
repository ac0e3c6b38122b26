//! The real daemon on ptys.
