//! The dictionary of dcb and dcz.

use std::{fmt, sync::Arc};

#[cfg(feature = "encode")]
use super::{brotli, zstd};
use crate::DictionaryHash;

/// Any bytes, used as the text that precedes a body (RFC 9842's type `raw`).
///
/// Clones share the bytes and the encoders' indexes. Each index is built once, at first use.
#[derive(Clone)]
pub struct RawDictionary(Arc<Shared>);

impl RawDictionary {
    /// Takes a dictionary file, whatever it holds, and hashes it.
    pub fn new(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Shared {
            #[cfg(feature = "encode")]
            brotli: brotli::Index::default(),
            #[cfg(feature = "encode")]
            zstd: zstd::Indexes::default(),
            hash: DictionaryHash::of(&bytes),
            bytes,
        }))
    }

    /// The name by which clients and bodies refer to it.
    pub fn hash(&self) -> DictionaryHash {
        self.0.hash
    }

    /// The dictionary file. It stays at one address for as long as any clone lives.
    pub fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    #[cfg(feature = "encode")]
    pub(super) fn brotli_index(&self) -> &brotli::Index {
        &self.0.brotli
    }

    #[cfg(feature = "encode")]
    pub(super) fn zstd_indexes(&self) -> &zstd::Indexes {
        &self.0.zstd
    }
}

impl fmt::Debug for RawDictionary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RawDictionary")
            .field("hash", &self.hash())
            .field("size", &self.bytes().len())
            .finish()
    }
}

struct Shared {
    /// Points into `bytes`, so it comes first and is dropped first.
    #[cfg(feature = "encode")]
    brotli: brotli::Index,
    #[cfg(feature = "encode")]
    zstd: zstd::Indexes,
    hash: DictionaryHash,
    bytes: Vec<u8>,
}
