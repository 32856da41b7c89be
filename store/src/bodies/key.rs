//! The keys of stored bodies.

use std::{
    fmt,
    hash::{Hash, Hasher},
};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub(super) const BODIES: &str = "bodies";

/// The SHA-256 of a URL. It identifies the URL to other proxies without revealing its query.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct UrlHash(#[serde(with = "hex")] [u8; 32]);

/// A URL, and which of its responses is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BodyKey {
    /// The URL.
    pub url: UrlHash,
    #[serde(with = "hex")]
    selection: [u8; 16],
}

impl UrlHash {
    /// Hashes a URL as it is spelt.
    pub fn of(url: &str) -> Self {
        Self(Sha256::digest(url).into())
    }

    /// The first 8 bytes, for use in a hash table.
    pub fn short(&self) -> u64 {
        u64::from_le_bytes(std::array::from_fn(|index| self.0[index]))
    }

    pub(crate) fn to_hex(self) -> String {
        hex::encode(self.0)
    }

    /// It contains every body of the URL, so a purge has to list only this folder.
    pub(super) fn folder(&self) -> String {
        format!("{BODIES}/{}", self.to_hex())
    }
}

impl Hash for UrlHash {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.short());
    }
}

impl fmt::Debug for UrlHash {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.to_hex())
    }
}

impl BodyKey {
    /// `selectors` is everything else that the response depends on. Only a hash of them is kept.
    pub fn new<'a>(url: UrlHash, selectors: impl IntoIterator<Item = Option<&'a [u8]>>) -> Self {
        let mut hasher = Sha256::new();
        for selector in selectors {
            hasher.update(selector.map_or(u64::MAX, |bytes| bytes.len() as u64).to_le_bytes());
            hasher.update(selector.unwrap_or_default());
        }
        let hash = hasher.finalize();
        Self { url, selection: std::array::from_fn(|index| hash[index]) }
    }

    pub(super) fn folder(&self) -> String {
        format!("{}/{}", self.url.folder(), hex::encode(self.selection))
    }

    /// From the last two parts of its [folder](Self::folder).
    pub(super) fn parse(url: &str, selection: &str) -> Option<Self> {
        let (url, selection) = (hex::FromHex::from_hex(url).ok()?, hex::FromHex::from_hex(selection).ok()?);
        Some(Self { url: UrlHash(url), selection })
    }
}
