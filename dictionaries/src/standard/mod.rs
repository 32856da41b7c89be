//! The codings that others have specified, each over its usual library, and the dictionary of dcb and dcz.

pub(crate) mod brotli;
mod dictionary;
pub(crate) mod gzip;
mod header;
pub(crate) mod zstd;

pub use dictionary::RawDictionary;
pub(crate) use header::{DCB_MAGIC, DCZ_MAGIC, Header};

/// The most content that one call of a decoder appends.
const DECODE_STEP: usize = 64 * 1024;

/// What an encoder is to do once it has taken its input.
#[cfg(feature = "encode")]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operation {
    Write,
    Flush,
    Finish,
}

/// Lends `fill` one step of room at the end of `output`, and keeps as many bytes as it says that it wrote.
fn decode_step<T>(output: &mut Vec<u8>, fill: impl FnOnce(&mut [u8]) -> (usize, T)) -> T {
    let start = output.len();
    output.resize(start + DECODE_STEP, 0);
    let (written, result) = fill(&mut output[start..]);
    output.truncate(start + written);
    result
}

/// Makes room for what `input` is likely to encode to. Encoders ask again if that was too little.
#[cfg(feature = "encode")]
fn reserve_for(input: &[u8], output: &mut Vec<u8>) {
    output.reserve(input.len() / 4 + 1024);
}
