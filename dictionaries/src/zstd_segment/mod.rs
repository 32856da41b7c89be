//! The zstd segment, for content that a dictionary does not suit.
//!
//! A run of these is one zstd frame without its magic number, cut between blocks and never ended.

mod decode;
#[cfg(feature = "encode")]
mod encode;

pub(crate) use decode::ZstdDecoder;
#[cfg(feature = "encode")]
pub(crate) use encode::ZstdEncoder;

const MAGIC: [u8; 4] = zstd_safe::MAGICNUMBER.to_le_bytes();
/// 2 MiB, as for phrases.
const WINDOW_BITS: u32 = 21;
