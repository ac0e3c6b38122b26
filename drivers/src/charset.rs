//! The character set in which a port's text travels.

use serde_json::Value;

use crate::options::{self, FromValue};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Charset {
    #[default]
    Utf8,
}

impl Charset {
    /// The bytes for `text`, or a message naming the character that the set lacks.
    pub fn encode(self, text: String) -> Result<Vec<u8>, String> {
        Ok(text.into_bytes())
    }

    /// The text that `bytes` spell, if they are all valid in the set.
    pub fn decode(self, bytes: &[u8]) -> Option<String> {
        str::from_utf8(bytes).ok().map(Into::into)
    }

    pub fn is_utf8(self) -> bool {
        self == Self::Utf8
    }
}

impl FromValue for Charset {
    fn from_value(value: &Value) -> Result<Self, String> {
        options::choose(value, &[("utf-8", Self::Utf8)])
    }
}
