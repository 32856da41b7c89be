//! Building the head and the layout of a response that has only part of a stored body.

use std::{hash::BuildHasher, ops::Range, time::Instant};

use bytes::Bytes;
use futures_util::stream;
use http::{HeaderMap, HeaderValue, Response, StatusCode, header};
use http_body::Frame;

use super::{
    key::HASHER,
    rules::{Demands, Extent, Validators, holds_nonce},
};
use crate::http::{Body, FullHead, fields};

/// A stretch of an answer's body.
#[derive(Clone, Debug)]
pub(crate) enum Piece {
    /// These bytes of the stored body.
    Range(Range<u64>),
    /// The framing between ranges.
    Text(Bytes),
}

/// Turns the head of a whole response, whose body has this `length`, into that of `extent`.
pub(super) fn cut(response: &mut Response<Body>, extent: Extent, length: u64) -> Vec<Piece> {
    let headers = response.headers_mut();
    let (status, pieces) = match extent {
        Extent::Whole => return vec![Piece::Range(0..length)],
        Extent::NotModified => {
            let full = FullHead(headers.clone());
            fields::remove_where(headers, |name| {
                matches!(name, "content-length" | "content-type" | "content-encoding" | "content-language")
            });
            // The client's copy may have another nonce under the same validator.
            for name in full.0.keys().filter(|name| holds_nonce(&full.0, name)) {
                headers.remove(name);
            }
            *response.status_mut() = StatusCode::NOT_MODIFIED;
            response.extensions_mut().insert(full);
            return Vec::new();
        }
        Extent::Unsatisfiable => {
            // With the response's lifetime, a cache further on could keep the error in its place.
            headers.clear();
            fields::set(headers, header::CONTENT_RANGE, format!("bytes */{length}"));
            (StatusCode::RANGE_NOT_SATISFIABLE, Vec::new())
        }
        Extent::Parts(ranges) => {
            remove_part_headers(headers);
            if let [range] = &ranges[..] {
                fields::set(headers, header::CONTENT_RANGE, content_range(range, length));
                (StatusCode::PARTIAL_CONTENT, vec![Piece::Range(range.clone())])
            } else {
                (StatusCode::PARTIAL_CONTENT, multipart(headers, ranges, length))
            }
        }
    };
    headers.insert(header::CONTENT_LENGTH, pieces.iter().map(Piece::len).sum::<u64>().into());
    *response.status_mut() = status;
    pieces
}

/// Applies a request's conditions and range to a response that the proxy has made. `None` if the whole response is to
/// be sent.
pub(crate) fn select(
    response: &mut Response<Body>,
    length: u64,
    demands: &Demands,
    request: &HeaderMap,
) -> Option<Vec<Piece>> {
    if !demands.is_selective() {
        return None;
    }
    let extent = Validators::of(response.headers()).extent(response.status(), length, demands, request);
    (extent != Extent::Whole).then(|| cut(response, extent, length))
}

pub(crate) fn body_of(pieces: Vec<Piece>, plain: &Bytes) -> Body {
    let (length, plain) = (pieces.iter().map(Piece::len).sum(), plain.clone());
    let parts = pieces.into_iter().map(move |piece| match piece {
        Piece::Range(range) => plain.slice(range.start as usize..range.end as usize),
        Piece::Text(text) => text,
    });
    Body::from_frames(stream::iter(parts.map(Frame::data).map(Ok)), Some(length))
}

/// Removes the headers that describe the bytes of one message, and not the whole body.
pub(super) fn remove_part_headers(headers: &mut HeaderMap) {
    fields::remove_where(headers, |name| matches!(name, "content-digest" | "content-md5" | "content-range"));
}

impl Piece {
    pub(crate) fn len(&self) -> u64 {
        match self {
            Self::Range(range) => range.end - range.start,
            Self::Text(text) => text.len() as u64,
        }
    }
}

fn multipart(headers: &mut HeaderMap, ranges: Vec<Range<u64>>, length: u64) -> Vec<Piece> {
    // No one can craft a body that contains the boundary, because the hasher's key is secret.
    let boundary = format!("{:016x}", HASHER.hash_one(Instant::now()));
    let own_type = format!("multipart/byteranges; boundary={boundary}");
    let media_type =
        headers.insert(header::CONTENT_TYPE, HeaderValue::try_from(own_type).expect("it is ASCII"));
    let type_line =
        media_type.map(|line| [b"Content-Type: ", line.as_bytes(), b"\r\n"].concat()).unwrap_or_default();
    let mut pieces = Vec::new();
    for range in ranges {
        let opening = format!("\r\n--{boundary}\r\nContent-Range: {}\r\n", content_range(&range, length));
        pieces.extend([
            Piece::Text([opening.as_bytes(), &type_line, b"\r\n"].concat().into()),
            Piece::Range(range),
        ]);
    }
    pieces.push(Piece::Text(format!("\r\n--{boundary}--\r\n").into()));
    pieces
}

fn content_range(range: &Range<u64>, length: u64) -> String {
    format!("bytes {}-{}/{length}", range.start, range.end - 1)
}
