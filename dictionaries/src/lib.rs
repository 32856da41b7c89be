//! Dictionaries, and an encoder and a decoder for each HTTP content coding that Argot speaks: `argot`, `argot2`,
//! `dcb`, `dcz`, `zstd`, `br` and `gzip`. There is no I/O here: bytes go in, and bytes come out.
//!
//! A [`Method`] is a coding together with its dictionary. It codes a whole body in one call:
//!
//! ```
//! use argot_dictionaries::{Level, Method, RawDictionary};
//!
//! let old = b"<title>Opening hours</title><p>We are open from Monday to Friday.</p>";
//! let new = b"<title>Opening hours</title><p>We are open from Monday to Saturday.</p>";
//! let method = Method::Dcz(RawDictionary::new(old.to_vec()));
//! let body = method.encode(Level::Live, new)?;
//! assert_eq!(method.decode(&body, 1 << 20)?, new);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Decoder`] takes a body as it arrives, in bounded memory, and an `Encoder` writes one in the same way. For the
//! `argot` coding, `argot train` writes the file that [`ArgotDictionary::parse`] reads.
//!
//! # Features
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `encode` | `Encoder`, `Method::encode` and `Method::prepare`. Without it, only the decoders are built. |
//! | `history`, `internal` | For Argot's own crates, and outside the promise of compatibility: leave them off. |

#![cfg_attr(
    not(feature = "internal"),
    allow(
        dead_code,
        unreachable_pub,
        unused_imports,
        reason = "some items serve only the modules `history` and `internal`"
    )
)]

mod allowance;
mod argot_dictionary;
mod buckets;
mod changes;
mod coding;
mod decoder;
#[cfg(feature = "encode")]
mod encoder;
mod error;
mod frame;
mod hash;
#[cfg(feature = "history")]
#[doc(hidden)]
pub mod history;
#[cfg(feature = "internal")]
#[doc(hidden)]
pub mod internal;
mod messages;
mod method;
mod phrases;
mod pool;
mod prefix;
mod records;
mod renames;
mod segment;
mod standard;
mod varint;
mod zstd_segment;

pub use argot_dictionary::{ArgotDictionary, DictionaryError};
pub use coding::{Coding, Level};
pub use decoder::Decoder;
#[cfg(feature = "encode")]
pub use encoder::Encoder;
pub use error::DecodeError;
#[cfg(feature = "encode")]
pub use error::EncodeError;
pub use hash::{DictionaryHash, InvalidHash};
pub use method::Method;
pub use standard::RawDictionary;
