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
use crate::BodyError;
