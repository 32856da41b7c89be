//! Safe wrappers around the C brotli library, for br and dcb.

#![allow(unsafe_code)]

mod decode;
#[cfg(feature = "encode")]
mod encode;

use compu_brotli_sys::BrotliSharedDictionaryType_BROTLI_SHARED_DICTIONARY_RAW as RAW_DICTIONARY;
pub(crate) use decode::Decoder;
#[cfg(feature = "encode")]
pub(crate) use encode::{Encoder, Index, quality};
