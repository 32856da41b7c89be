//! Where an HTTP/1 response that has `Transfer-Encoding` ends.
//!
//! Browsers undo `chunked` once, however often it is listed, and pass over a word that is no coding, such as `identity`
//! or `binary`. hyper reads a body that has only such a word until the connection closes.

use http::{HeaderMap, header};

use crate::http::fields;

const CODINGS: [&str; 7] = ["br", "compress", "deflate", "gzip", "x-compress", "x-gzip", "zstd"];

pub(super) enum Framing {
    Chunks,
    Close,
    /// What hyper gives is not the content.
    Unknown,
}

impl Framing {
    pub(super) fn of(response: &HeaderMap) -> Option<Self> {
        let last = response.get_all(header::TRANSFER_ENCODING).iter().next_back()?.as_bytes();
        let last = last.rsplit(|&byte| byte == b',').next().unwrap_or_default().trim_ascii();
        let lists = |coding| fields::lists(response, header::TRANSFER_ENCODING, coding);
        Some(if CODINGS.into_iter().any(lists) {
            Self::Unknown
        } else if last.eq_ignore_ascii_case(b"chunked") {
            Self::Chunks
        } else if lists("chunked") {
            Self::Unknown
        } else {
            Self::Close
        })
    }
}
