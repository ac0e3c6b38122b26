//! The words and messages that the rtemux daemon and its clients share.
