//! A dictionary's hash, as an operator types it.

use std::{collections::BTreeSet, fmt, str::FromStr};

use argot_dictionaries::DictionaryHash;

use crate::StoreError;

/// The first 4 to 64 hexadecimal digits of a hash. It also parses from a dictionary's URL or path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HashPrefix(String);

/// Text that is not a [`HashPrefix`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("give the first 4 to 64 hexadecimal digits of a hash, as `argot dictionaries list` shows them")]
pub struct InvalidPrefix;

impl HashPrefix {
    /// The one of `hashes` that begins so.
    pub(crate) fn find(
        &self,
        hashes: impl Iterator<Item = DictionaryHash>,
    ) -> Result<DictionaryHash, StoreError> {
        let found: BTreeSet<_> = hashes.filter(|hash| hash.to_string().starts_with(&self.0)).collect();
        match found.first() {
            None => Err(StoreError::Unknown(self.clone())),
            Some(&hash) if found.len() == 1 => Ok(hash),
            Some(_) => Err(StoreError::Ambiguous(self.clone())),
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_must_tell_one_hash_from_the_others() {
        let (one, mut other) = ([0xab; 32], [0xab; 32]);
        other[2] = 0;
        let find = |text: &str| {
            text.parse::<HashPrefix>().unwrap().find([one, one, other].map(Into::into).into_iter())
        };
        assert_eq!(find(" ABABA ").unwrap(), one.into());
        assert_eq!(find("https://a.example/_argot/dictionaries/abab00").unwrap(), other.into());
        assert!(matches!(find("abab"), Err(StoreError::Ambiguous(_))));
        assert!(matches!(find("abab1"), Err(StoreError::Unknown(_))));
        assert!(
            ["", "aba", "wxyz", "abab/", &"a".repeat(65)]
                .iter()
                .all(|text| text.parse::<HashPrefix>().is_err())
        );
    }
}
