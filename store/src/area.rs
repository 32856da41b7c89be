//! How the catalogue describes an area.

use argot_dictionaries::DictionaryHash;
use serde::{Deserialize, Serialize};

use crate::Profile;

/// Responses that share a vocabulary, and the dictionaries trained on them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Area {
    /// Stays the same from one training to the next, and so tells which area replaces which.
    pub name: String,
    /// The URLs of the area, as `match` in `Use-As-Dictionary`: `/docs/*`. The longest pattern wins.
    pub pattern: String,
    /// The argot dictionary.
    #[serde(with = "hex")]
    pub argot: DictionaryHash,
    /// The raw dictionary, for dcb and dcz. Areas that URLs cannot tell apart have the same one.
    #[serde(with = "hex")]
    pub raw: DictionaryHash,
    /// When it was published, in seconds of Unix time.
    pub published: u64,
    /// What tells its responses from those of other areas with the same pattern.
    #[serde(default, skip_serializing_if = "is_default")]
    pub profile: Profile,
    /// The trainer ranks samples by a hash of their paths, and learned from none ranked below this.
    /// So a later training knows on which samples it can fairly measure these dictionaries.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unseen_below: u32,
}

/// An area to publish.
#[derive(Clone, Debug, Default)]
pub struct NewArea {
    /// See [`Area::name`].
    pub name: String,
    /// See [`Area::pattern`].
    pub pattern: String,
    /// The argot dictionary file.
    pub argot: Vec<u8>,
    /// The raw dictionary file.
    pub raw: Vec<u8>,
    /// See [`Area::profile`].
    pub profile: Profile,
    /// See [`Area::unseen_below`].
    pub unseen_below: u32,
}

impl Area {
    /// The argot dictionary and the raw one.
    pub fn dictionaries(&self) -> [DictionaryHash; 2] {
        [self.argot, self.raw]
    }

    /// Whether a client could tell no difference.
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        (&self.name, &self.pattern, self.argot, self.raw)
            == (&other.name, &other.pattern, other.argot, other.raw)
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

pub(crate) mod hex {
    use argot_dictionaries::DictionaryHash;
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub(crate) fn serialize<S: Serializer>(hash: &DictionaryHash, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(hash)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<DictionaryHash, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(Error::custom)
    }
}

#[cfg(test)]
impl Area {
    pub(crate) fn example(name: &str, pattern: &str, published: u64) -> Self {
        let [argot, raw] =
            ["argot", "raw"].map(|kind| DictionaryHash::of(format!("{name} {kind} {published}").as_bytes()));
        Self {
            name: name.into(),
            pattern: pattern.into(),
            argot,
            raw,
            published,
            profile: Profile::default(),
            unseen_below: 0,
        }
    }
}
