//! Dictionary formats and content codings, without I/O.

mod coding;
mod hash;

pub use coding::{Coding, Level};
pub use hash::{DictionaryHash, InvalidHash};
