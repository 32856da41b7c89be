//! Compressed sets of integers, with every Boolean operation on the compressed form.
//!
//! ```
//! use argot_bzet::{Bzet, Shape};
//!
//! let held = Bzet::from_ranges(Shape::default(), [0..64, 128..4096]);
//! let wanted = Bzet::from_ranges(Shape::default(), [60..130]);
//! let missing = &wanted - &held;
//! assert_eq!(missing.ranges().collect::<Vec<_>>(), [64..128]);
//! assert_eq!(Bzet::from_bytes(&missing.to_bytes()), Ok(missing));
//! ```
//!
//! # The idea
//!
//! A plain bitmap spends a bit on every position, though most sets are long stretches of members and
//! of gaps. So cut the positions into equal parts and say of each only whether it is empty, full or
//! mixed. Cut the mixed parts again, and so on. The resulting tree grows with the number of edges
//! between members and gaps, by at most one node per level for each. This is Robert Uzgalis's Bzet.
//!
//! Near the bottom a node costs more than the bits that it describes, so the cutting stops at *leaves*,
//! which are small plain bitmaps. A [`Shape`] sets the number of parts and the size of a leaf.
//!
//! The tree needs no pointers if its nodes are written depth first. Two such lists combine in one pass:
//! where both sides are mixed the operation descends, and where only one is, that subtree is copied,
//! inverted or skipped. No part that is empty or full is ever called mixed, so within a shape a set has
//! exactly one form, and comparing sets is comparing bytes.
//!
//! The price of having no pointers is that [`Bzet::contains`] and AND walk over the subtrees that they
//! have no use for. Every operation takes time in proportion to the compressed size.
//!
//! # Size
//!
//! In memory a node takes two bytes, and a leaf two to eight. `loadtests/run sets` compares sizes and times
//! with Roaring's, which is faster at AND and OR.
//!
//! # The bytes
//!
//! | Byte | Bits | Meaning |
//! |---|---|---|
//! | 0 | | The version, 1 |
//! | 1 | 0–1 | log₂ of the fan-out |
//! | | 2–4 | The bottom level |
//! | | 5–6 | 0: the set is empty, 1: it is full, and nothing follows either; 2: it is mixed |
//! | 2 | 0–5 | The level of the first node. One of level *n* covers fan-outⁿ⁺¹ positions, here from 0 |
//! | | 7 | Whether the positions past that node are members |
//! | 3… | | The nodes, depth first, filling each byte from its lowest bit |
//!
//! A node is one bit per part, set if it is mixed, and then one bit per part that is not mixed, set if it
//! is full. The mixed parts follow in order. A leaf is one bit per position. The first node is the
//! lowest mixed one past which all positions are alike. Unused bits are 0, as is bit 7 of byte 2 when no
//! position is past the first node.

mod bytes;
mod combine;
mod ranges;
mod set;
mod shape;
#[cfg(test)]
mod tests;
mod tree;

pub use bytes::ParseError;
pub use combine::Operation;
pub use set::Bzet;
pub use shape::Shape;
