//! Reading the keys of a configuration table, forgivingly and with errors that help.
//!
//! The same reader serves the configuration file, `rtemux set` and the control requests that
//! change a setting. It remembers which keys were asked for, so that nobody has to keep a list.

mod values;

use std::ops::RangeInclusive;

use rtemux_protocol::{Escaped, Fields};
use serde_json::Value;

pub use values::{Bytes, FromValue, Limit, choose};

/// A key that is unknown, or whose value is unusable.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{}`: {message}", Escaped(key))]
pub struct OptionError {
    pub key: String,
    pub message: String,
}

impl OptionError {
    pub fn new(key: &str, message: impl Into<String>) -> Self {
        Self { key: key.into(), message: message.into() }
    }
}

pub type Result<T, E = OptionError> = std::result::Result<T, E>;

/// A table of settings whose keys are in lower case.
///
/// Ask for every key that you know, even one that has no effect just now: a key that nobody asked
/// for is reported as unknown.
pub struct Options<'a> {
    table: &'a Fields,
    known: Vec<&'static str>,
}

impl<'a> Options<'a> {
    pub fn new(table: &'a Fields) -> Self {
        Self { table, known: Vec::new() }
    }

    /// Reads `key` with a parser of the caller's own.
    pub fn parse<T>(
        &mut self,
        key: &'static str,
        parse: impl FnOnce(&Value) -> Result<T, String>,
    ) -> Result<Option<T>> {
        self.known.push(key);
        let Some(value) = self.table.get(key) else { return Ok(None) };
        parse(value).map(Some).map_err(|cause| {
            let shown: String = value.to_string().chars().take(80).collect();
            OptionError::new(key, format!("bad value {}: {cause}", Escaped(shown)))
        })
    }

    pub fn get<T: FromValue>(&mut self, key: &'static str) -> Result<Option<T>> {
        self.parse(key, T::from_value)
    }

    pub fn get_or<T: FromValue>(&mut self, key: &'static str, default: T) -> Result<T> {
        Ok(self.get(key)?.unwrap_or(default))
    }

    /// Reads a whole number within `range`.
    pub fn number<T>(&mut self, key: &'static str, range: RangeInclusive<T>) -> Result<Option<T>>
    where
        T: TryFrom<i64> + PartialOrd + std::fmt::Display,
    {
        self.parse(key, |value| values::number_in(value, &range))
    }

    /// Reads one of a set of keywords.
    pub fn choice<T: Copy>(&mut self, key: &'static str, of: &[(&str, T)]) -> Result<Option<T>> {
        self.parse(key, |value| choose(value, of))
    }

    /// Reads a table within the table, and refuses any key of it that `read` did not ask for.
    pub fn table<T>(
        &mut self,
        key: &'static str,
        read: impl FnOnce(&mut Options) -> Result<T>,
    ) -> Result<Option<T>> {
        let Some(inner) = self.get::<Fields>(key)? else { return Ok(None) };
        let mut options = Options::new(&inner);
        let result = read(&mut options).and_then(|value| options.finish().map(|()| value));
        result
            .map(Some)
            .map_err(|error| OptionError { key: format!("{key}.{}", error.key), ..error })
    }

    /// The keys that were asked for.
    pub fn into_known(self) -> Vec<&'static str> {
        self.known
    }

    /// Refuses any key that was not asked for.
    pub fn finish(self) -> Result<()> {
        match self.table.iter().find(|(key, _)| !self.known.contains(key)) {
            Some((key, _)) => Err(unknown_key(key, self.known)),
            None => Ok(()),
        }
    }
}

pub fn unknown_key<'a>(key: &str, known: impl IntoIterator<Item = &'a str>) -> OptionError {
    let hint = nearest(key, known).map(|near| format!("; the nearest valid one is `{near}`"));
    OptionError::new(key, format!("unknown key{}", hint.unwrap_or_default()))
}

/// The spelling that `word` is most likely a slip for.
pub fn nearest<'a>(word: &str, spellings: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.chars().take(64).collect();
    let likeness = |spelling| {
        strsim::normalized_damerau_levenshtein(&word, spelling)
            + strsim::jaro_winkler(&word, spelling)
    };
    spellings.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}
