//! Tape images in SIMH's `.tap` layout.
