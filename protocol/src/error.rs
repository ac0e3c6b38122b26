//! The `error` member of a reply.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

/// A request that was refused.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message} ({code})")]
#[non_exhaustive]
pub struct Error {
    /// RTE's code where it has one, such as `IO02`; otherwise a short word.
    pub code: Cow<'static, str>,
    /// The cause, for a person.
    pub message: String,
}

impl Error {
    pub fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self { code: code.into(), message: message.into() }
    }

    /// IO01: a parameter that the call needs is absent.
    pub fn missing(message: impl Into<String>) -> Self {
        Self::new("IO01", message)
    }

    /// IO02: there is no such logical unit.
    pub fn bad_lu(message: impl Into<String>) -> Self {
        Self::new("IO02", message)
    }

    /// IO04: the buffer or its length is unusable.
    pub fn bad_buffer(message: impl Into<String>) -> Self {
        Self::new("IO04", message)
    }

    /// IO07: the driver refused the call.
    pub fn refused(message: impl Into<String>) -> Self {
        Self::new("IO07", message)
    }

    /// The request is malformed.
    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::new("bad-request", message)
    }
}
