//! Where the blocks of one version of a body are.

use object_store::path::Path as Key;

use super::{BlockCoder, BodyKey, Geometry, MapHeader};

pub(super) const RUNS: &str = "runs";
pub(super) const WHOLE: &str = "whole";

/// One version of a body, from when it is first stored until it is removed.
///
/// Its identity is random, and is in the name and the checksum of every block. So blocks of different versions
/// never mix, and deleting an edition cannot harm its successor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edition {
    pub(super) key: BodyKey,
    pub(super) coder: BlockCoder,
}

impl Edition {
    /// One that differs from every other.
    pub fn new(key: BodyKey, geometry: Geometry) -> Self {
        let mut identity = [0; 16];
        getrandom::fill(&mut identity).expect("the system has random numbers, which hash maps need too");
        Self { key, coder: BlockCoder { geometry, identity } }
    }

    /// The body that it is a version of.
    pub fn key(&self) -> BodyKey {
        self.key
    }

    /// How it is cut up.
    pub fn geometry(&self) -> Geometry {
        self.coder.geometry
    }

    pub(super) fn folder(&self) -> String {
        format!("{}/{}", self.key.folder(), hex::encode(self.coder.identity))
    }

    pub(super) fn run_key(&self, number: u64) -> Key {
        format!("{}/{RUNS}/{number:010}", self.folder()).into()
    }

    pub(super) fn whole_key(&self) -> Key {
        format!("{}/{WHOLE}", self.folder()).into()
    }

    /// The bytes before the blocks in a run's object. Their number is fixed, so one read gets the run's map.
    pub(super) fn run_preamble(&self) -> u64 {
        MapHeader::BYTES as u64 + 4 * self.geometry().run_blocks
    }
}
