//! Takes the content codings off the first part of a body.

use std::{
    borrow::Cow,
    io::{ErrorKind, Read},
};

use argot_dictionaries::{Coding, Decoder, Method};
use flate2::bufread::{DeflateDecoder, ZlibDecoder};
use reqwest::header::{self, HeaderMap};

use super::{gzip, response::names, zstd};

pub(super) const UNDECODABLE: &str = "its body cannot be decoded as its Content-Encoding says";
const MAX_CODINGS: usize = 3;

/// Whether a body is all that was sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    Whole,
    FirstPart,
}

/// Decodes up to `limit` bytes, however far the body would inflate.
pub(super) fn decode(headers: &HeaderMap, body: &[u8], mut extent: Extent, limit: usize) -> Option<Vec<u8>> {
    let codings: Vec<_> = codings(headers).take(MAX_CODINGS + 1).collect();
    if codings.len() > MAX_CODINGS {
        return None;
    }
    if codings.is_empty() {
        return Some(body[..body.len().min(limit)].to_vec());
    }
    codings.iter().rev().try_fold(body.to_vec(), |body, coding| {
        let decoded = decode_one(coding, &body, extent, limit)?;
        if decoded.len() >= limit {
            extent = Extent::FirstPart;
        }
        Some(decoded)
    })
}

/// Like [`decode`], but text that is labelled with a coding and does not have it is taken as it is.
pub(super) fn decode_if_coded(
    headers: &HeaderMap,
    body: &[u8],
    extent: Extent,
    limit: usize,
) -> Option<Vec<u8>> {
    match decode(headers, body, extent, limit) {
        Some(decoded) if !decoded.is_empty() || !is_text(body) => Some(decoded),
        _ => is_text(body).then(|| body.to_vec()),
    }
}

/// Whether it starts without the control characters that any compressed data soon has.
pub(super) fn is_text(body: &[u8]) -> bool {
    !body.iter().take(512).any(|byte| matches!(byte, 0..=8 | 14..=26 | 28..=31))
}

/// Unpacks a body that is a gzip or zstd file, which no header announces. Any other is returned as it is.
pub(super) fn unpack(body: &[u8], extent: Extent, limit: usize) -> Option<Cow<'_, [u8]>> {
    match body {
        _ if body.starts_with(&gzip::MAGIC) => decode_one("gzip", body, extent, limit).map(Cow::Owned),
        _ if zstd::is_start(body) => decode_one("zstd", body, extent, limit).map(Cow::Owned),
        _ => Some(Cow::Borrowed(body)),
    }
}

fn decode_one(coding: &str, mut input: &[u8], extent: Extent, limit: usize) -> Option<Vec<u8>> {
    let method = match Coding::from_token(coding.trim_start_matches("x-")) {
        Some(Coding::Gzip) => Method::Gzip,
        Some(Coding::Brotli) => Method::Brotli,
        Some(Coding::Zstd) => Method::Zstd,
        // Servers have always disagreed on whether it has a zlib header.
        _ if coding == "deflate" => {
            return inflate(ZlibDecoder::new(input), extent, limit)
                .or_else(|| inflate(DeflateDecoder::new(input), extent, limit));
        }
        _ => return None,
    };
    let mut decoder = Decoder::new(&method, u64::MAX);
    let mut output = Vec::new();
    while output.len() < limit && decoder.advance(&mut input, &mut output).ok()? {}
    let is_sound = output.len() >= limit || extent == Extent::FirstPart || decoder.finish().is_ok();
    output.truncate(limit);
    is_sound.then_some(output)
}

fn inflate(decoder: impl Read, extent: Extent, limit: usize) -> Option<Vec<u8>> {
    let mut output = Vec::new();
    match decoder.take(limit as u64).read_to_end(&mut output) {
        Err(error) if extent == Extent::Whole || error.kind() != ErrorKind::UnexpectedEof => None,
        _ => Some(output),
    }
}

fn codings(headers: &HeaderMap) -> impl Iterator<Item = String> {
    names(headers, header::CONTENT_ENCODING).filter(|name| name != "identity" && name != "none")
}

#[cfg(test)]
mod tests {
    use argot_dictionaries::Level;
    use flate2::{Compression, bufread};
    use proptest::prelude::*;

    use super::*;

    fn coded(content: &[u8]) -> [(&str, Vec<u8>); 5] {
        let ours = |method: Method| method.encode(Level::Live, content).unwrap();
        let (mut zlib, mut raw) = (Vec::new(), Vec::new());
        bufread::ZlibEncoder::new(content, Compression::fast()).read_to_end(&mut zlib).unwrap();
        bufread::DeflateEncoder::new(content, Compression::fast()).read_to_end(&mut raw).unwrap();
        [
            ("x-gzip", ours(Method::Gzip)),
            ("br", ours(Method::Brotli)),
            ("zstd", ours(Method::Zstd)),
            ("deflate", zlib),
            ("deflate", raw),
        ]
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn gives_the_first_part_and_notices_a_cut(content in "[a-d ]{200,900}", limit in 1..1200_usize) {
            for (coding, body) in coded(content.as_bytes()) {
                let decoded = decode_one(coding, &body, Extent::Whole, limit);
                prop_assert_eq!(decoded.as_deref(), Some(&content.as_bytes()[..limit.min(content.len())]));
                let half = &body[..body.len() / 2];
                prop_assert_eq!(decode_one(coding, half, Extent::Whole, 1000), None, "{}", coding);
                prop_assert!(content.as_bytes().starts_with(&decode_one(coding, half, Extent::FirstPart, 1000).unwrap()));
            }
        }
    }
}
