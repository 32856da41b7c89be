//! How the catalogue describes an area.

use argot_dictionaries::DictionaryHash;
use serde::{Deserialize, Serialize};

use crate::{Profile, Sizes, hex_hash};

/// Responses that share a vocabulary, and the dictionaries trained on them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Area {
    /// Stays the same from one training to the next, and so tells which area replaces which.
    pub name: String,
    /// The URLs of the area, as `match` in `Use-As-Dictionary`: `/docs/*`. The longest pattern wins.
    pub pattern: String,
    /// The argot dictionary, in its largest size.
    #[serde(with = "hex_hash")]
    pub argot: DictionaryHash,
    /// The hash of the raw dictionary, for dcb and dcz. Areas with the same URLs share one.
    #[serde(with = "hex_hash")]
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
    /// The sizes of the argot dictionary.
    #[serde(default, skip_serializing_if = "is_default")]
    pub argot_sizes: Sizes,
    /// The sizes of the raw dictionary.
    #[serde(default, skip_serializing_if = "is_default")]
    pub raw_sizes: Sizes,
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
    /// See [`Area::argot_sizes`].
    pub argot_sizes: Sizes,
    /// See [`Area::raw_sizes`].
    pub raw_sizes: Sizes,
    /// The files of the smaller sizes, of both kinds.
    pub smaller: Vec<Vec<u8>>,
}

impl Area {
    /// Every size of the argot dictionary, from the largest down.
    pub fn argot_dictionaries(&self) -> impl Iterator<Item = DictionaryHash> {
        [self.argot].into_iter().chain(self.argot_sizes.smaller().rev())
    }

    /// Every size of the raw dictionary, from the largest down.
    pub fn raw_dictionaries(&self) -> impl Iterator<Item = DictionaryHash> {
        [self.raw].into_iter().chain(self.raw_sizes.smaller().rev())
    }

    /// Every size of both.
    pub fn dictionaries(&self) -> Vec<DictionaryHash> {
        self.argot_dictionaries().chain(self.raw_dictionaries()).collect()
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
            argot_sizes: Sizes::default(),
            raw_sizes: Sizes::default(),
        }
    }
}
