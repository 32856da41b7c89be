//! Dictionary formats and content codings, without I/O.

mod argot_dictionary;
mod buckets;
mod coding;
mod decoder;
#[cfg(feature = "encode")]
mod encoder;
mod frame;
mod hash;
#[cfg(feature = "inspect")]
pub mod inspect;
mod messages;
mod method;
mod phrases;
mod pool;
#[cfg(feature = "encode")]
mod prefix;
mod raw_dictionary;
mod records;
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
#[cfg(feature = "encode")]
pub use method::download_size;
pub use raw_dictionary::RawDictionary;
pub use signature::Signature;

/// The parts of an argot dictionary and of a parse, for Argot's own trainer and tools. They change
/// between releases.
#[doc(hidden)]
pub mod parts {
    pub use crate::{
        argot_dictionary::Contents,
        buckets::Buckets,
        messages::{Field, Format, Mask, Node, Prior, Punctuation},
        phrases::{
            Alphabet, Case, Context, Length, MAX_TABLE_ENTRIES, NumberTable, Source, Symbol, Tail, Transform,
            VALUE_END, Weight,
        },
    };
    #[cfg(feature = "encode")]
    pub use crate::{
        messages::{Shape, Trace, Tracer, align, has_events, looks_like_messages, shapes},
        phrases::{BIT, Codebook, Cost, Piece},
        prefix::common_prefix,
    };
}
