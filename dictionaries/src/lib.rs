//! Dictionary formats and content codings, without I/O.

mod coding;
mod decoder;
#[cfg(feature = "encode")]
mod encoder;
mod hash;
mod method;
mod raw_dictionary;
mod standard;

pub use coding::{Coding, Level};
pub use decoder::{DecodeError, Decoder};
#[cfg(feature = "encode")]
pub use encoder::{EncodeError, Encoder};
pub use hash::{DictionaryHash, InvalidHash};
pub use method::Method;
pub use raw_dictionary::RawDictionary;
