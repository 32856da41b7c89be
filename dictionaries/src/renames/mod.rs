//! Renames: words and keys that have changed since a dictionary was trained.
//!
//! The encoder puts the old names back, which gives a *draft* that the dictionary codes well, and sends a list by
//! which the decoder turns the draft into the content. `docs/format/renames.md` is the specification.

mod bits;
mod edit;
#[cfg(feature = "encode")]
mod find;
mod list;
mod name_map;
mod names;
#[cfg(all(test, feature = "encode"))]
mod tests;

#[cfg(feature = "encode")]
pub(crate) use find::{Draft, Vocabulary, find};
pub(crate) use list::Renames;
