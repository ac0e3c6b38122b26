//! The rtemux event loop, devices, request socket and configuration.
