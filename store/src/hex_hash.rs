//! Hashes as hexadecimal text: serde functions for `DictionaryHash`, and short names for keys.

use argot_dictionaries::DictionaryHash;
use serde::{Deserialize, Deserializer, Serializer, de::Error};

pub(crate) fn serialize<S: Serializer>(hash: &DictionaryHash, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(hash)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<DictionaryHash, D::Error> {
    String::deserialize(deserializer)?.parse().map_err(Error::custom)
}

/// The first 16 hexadecimal digits of the SHA-256 of `text`.
pub(crate) fn short_name(text: &str) -> String {
    DictionaryHash::of(text.as_bytes()).to_string()[..16].into()
}
