//! The records segment: fixed-length records, coded by groups of columns. `docs/coding.md` has the method.

mod decode;
mod difference;
#[cfg(feature = "encode")]
mod encode;
mod layout;
mod transpose;

pub(crate) use decode::decode;
#[cfg(feature = "encode")]
pub(crate) use encode::{Repeats, Table, encode, find};
pub(crate) use layout::Layout;

/// The most content in one records segment, and its longest payload. Each column pays for an entropy table
/// of its own, so these segments are longer than the others.
pub(crate) const MAX_RECORDS_SEGMENT: usize = 1 << 20;
