//! Where an HTTP/1 response that has `Transfer-Encoding` ends.
//!
//! Browsers undo `chunked` once, however often it is listed, and pass over a word that is no coding, such as `identity`
//! or `binary`. hyper reads a body that has only such a word until the connection closes, whatever its length.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use http::{HeaderMap, header};
use http_body::{Frame, SizeHint};
use hyper::body::Incoming;

use crate::http::fields;

const CODINGS: [&str; 7] = ["br", "compress", "deflate", "gzip", "x-compress", "x-gzip", "zstd"];

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Framing {
    Chunks,
    Length(u64),
    Close,
    /// What hyper gives is not the content.
    Unknown,
}

/// A body that ends at its `Content-Length`, though hyper would read on.
pub(super) struct Measured {
    pub(super) source: Incoming,
    pub(super) left: u64,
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
            let length = fields::only(response, header::CONTENT_LENGTH);
            length.and_then(|line| fields::number(line.as_bytes())).map_or(Self::Close, Self::Length)
        })
    }
}

impl http_body::Body for Measured {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        if self.left == 0 {
            return Poll::Ready(None);
        }
        let frame = ready!(Pin::new(&mut self.source).poll_frame(cx))
            .ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?;
        Poll::Ready(Some(Ok(frame.map_err(io::Error::other)?.map_data(|mut data| {
            data.truncate(self.left.try_into().unwrap_or(usize::MAX));
            self.left -= data.len() as u64;
            data
        }))))
    }

    fn is_end_stream(&self) -> bool {
        self.left == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.left)
    }
}
