//! The sizes in which a dictionary was trained, and what each of them saves.

use argot_dictionaries::DictionaryHash;
use serde::{Deserialize, Serialize};

use crate::hex_hash;

/// One kind of an area's dictionaries. The figures are totals over its held-out samples, in bytes.
///
/// It is empty for an area that was published in one size, unmeasured.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sizes {
    /// How many samples there were.
    pub samples: u64,
    /// The samples as they are.
    pub plain: u64,
    /// The samples in `br`.
    pub brotli: u64,
    /// The samples in `dcb`, each against another page.
    pub history: u64,
    /// From the smallest up. The last is the dictionary that the area names.
    pub list: Vec<Size>,
}

/// A dictionary of one size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Size {
    /// Its name.
    #[serde(with = "hex_hash")]
    pub hash: DictionaryHash,
    /// What it costs to download whole.
    pub download: u64,
    /// What it costs a client that holds the size before it.
    pub delta: u64,
    /// What it costs a browser that holds a page.
    pub from_page: u64,
    /// The samples, coded with it.
    pub coded: u64,
}

impl Sizes {
    /// All but the largest.
    pub fn smaller(&self) -> impl DoubleEndedIterator<Item = DictionaryHash> {
        self.list[..self.list.len().saturating_sub(1)].iter().map(|size| size.hash)
    }
}
