//! Zstandard, for zstd and dcz. A dictionary is always raw content, whatever its first bytes.

#[cfg(feature = "encode")]
mod binding;
mod decode;
#[cfg(feature = "encode")]
mod encode;

#[cfg(feature = "encode")]
pub(crate) use self::{
    binding::Indexes,
    encode::{Encoder, number},
};
pub(crate) use decode::{Decoder, decode_error};

/// 8 MiB: the largest window that every HTTP client must accept (RFC 9659; RFC 9842, section 5).
const PORTABLE_WINDOW_BITS: u32 = 23;
