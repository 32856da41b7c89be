//! A dictionary's hash, as an operator types it.

use std::{fmt, str::FromStr};

use argot_dictionaries::DictionaryHash;

/// The first 4 to 64 hexadecimal digits of a hash. It also parses from a dictionary's URL or path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HashPrefix(String);

/// Text that is not a [`HashPrefix`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("give the first 4 to 64 hexadecimal digits of a hash, as `argot dictionaries list` shows them")]
pub struct InvalidPrefix;

impl HashPrefix {
    pub(crate) fn matches(&self, hash: &DictionaryHash) -> bool {
        hash.to_string().starts_with(&self.0)
    }
}

impl From<DictionaryHash> for HashPrefix {
    fn from(hash: DictionaryHash) -> Self {
        Self(hash.to_string())
    }
}

impl FromStr for HashPrefix {
    type Err = InvalidPrefix;

    fn from_str(text: &str) -> Result<Self, InvalidPrefix> {
        let digits = text.trim().rsplit(['/', '\\']).next().unwrap_or_default();
        let is_prefix =
            (4..=64).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
        is_prefix.then(|| Self(digits.to_ascii_lowercase())).ok_or(InvalidPrefix)
    }
}

impl fmt::Display for HashPrefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
