//! Large bodies, compressed in blocks so that a range needs only the blocks that it touches.
//!
//! A body arrives in runs, in any order and from any proxy, and its [`Manifest`] says which are held. Once
//! all are, they are joined into one object with one map. `docs/format/stored-bodies.md` describes the bytes.

mod disk;
mod edition;
mod geometry;
mod join;
mod key;
mod manifest;
mod manifests;
mod map;
mod map_writer;
mod read;
mod run;
mod sweep;
#[cfg(test)]
mod tests;
mod write;

pub(crate) use self::manifest::nanoseconds;
pub use self::{
    edition::Edition,
    geometry::Geometry,
    key::{BodyKey, UrlHash},
    manifest::{BodyHead, Manifest},
    read::BodyReader,
    sweep::Swept,
};
use self::{
    map::{Extent, MapHeader},
    map_writer::MapWriter,
    run::{BlockCoder, Run},
};

/// Why a stored body cannot be written or read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BodyError {
    /// A block is cut short, altered, out of place or from another body.
    #[error("block {0} of the stored body is damaged")]
    DamagedBlock(u64),
    /// The map is cut short, altered or of an unknown version.
    #[error("the block map of the stored body is damaged")]
    DamagedMap,
    /// An object that the manifest names is not there.
    #[error("a part of the stored body is gone")]
    Missing,
    /// The range is empty or reaches past the bytes that the map covers.
    #[error("the range is not within the stored body")]
    OutOfRange,
    /// A run is empty or too long, or follows a short one.
    #[error("a run must be of the full size, unless it ends the body")]
    RunLength,
    /// An entry would outgrow 4 bytes, which takes over 500 TiB.
    #[error("the body is too long for a block map")]
    TooLong,
}
