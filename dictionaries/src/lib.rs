//! Dictionary formats and content codings, without I/O.

mod argot_dictionary;
mod coding;
mod decoder;
#[cfg(feature = "encode")]
mod encoder;
mod frame;
mod hash;
mod method;
mod phrases;
mod raw_dictionary;
mod signature;
mod standard;
mod varint;
mod zstd_segment;

pub use argot_dictionary::{ArgotDictionary, DictionaryError};
pub use coding::{Coding, Level};
pub use decoder::{DecodeError, Decoder};
#[cfg(feature = "encode")]
pub use encoder::{EncodeError, Encoder};
pub use frame::FrameDecoder;
#[cfg(feature = "encode")]
pub use frame::FrameEncoder;
pub use hash::{DictionaryHash, InvalidHash};
pub use method::Method;
pub use raw_dictionary::RawDictionary;
pub use signature::Signature;

/// The parts of an argot dictionary and of a parse, for Argot's own trainer. They change between releases.
#[cfg(feature = "encode")]
#[doc(hidden)]
pub mod parts {
    pub use crate::{
        argot_dictionary::Contents,
        phrases::{
            BIT, Case, Codebook, Context, Cost, Length, MAX_TABLE_ENTRIES, NumberTable, Piece, Source,
            Symbol, Tail, Transform, Weight, bucket_of,
        },
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! knob {
    ($name:literal, $default:expr) => {{
        static V: std::sync::LazyLock<f32> =
            std::sync::LazyLock::new(|| std::env::var($name).map_or($default, |v| v.parse().unwrap()));
        *V
    }};
}
