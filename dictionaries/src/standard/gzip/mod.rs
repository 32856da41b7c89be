//! Gzip, over zlib-rs.

mod decode;
#[cfg(feature = "encode")]
mod encode;
#[cfg(feature = "encode")]
mod frugal;

pub(crate) use decode::Decoder;
#[cfg(feature = "encode")]
pub(crate) use encode::{Encoder, compression};
#[cfg(feature = "encode")]
pub(crate) use frugal::FrugalEncoder;

/// 32 KiB, the most that the format allows.
const WINDOW_BITS: u8 = 15;
