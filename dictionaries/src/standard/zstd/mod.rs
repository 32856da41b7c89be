//! Zstandard, for zstd and dcz. A dictionary is always raw content, whatever its first bytes.

mod decode;
#[cfg(feature = "encode")]
mod encode;

pub(crate) use decode::Decoder;
#[cfg(feature = "encode")]
pub(crate) use encode::{Encoder, Indexes, number};

/// 8 MiB: the largest window that every HTTP client must accept (RFC 9659; RFC 9842, section 5).
const PORTABLE_WINDOW_BITS: u32 = 23;
