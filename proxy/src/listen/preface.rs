//! Telling HTTP/2 from HTTP/1 by a connection's first bytes.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    task::{Context, Poll},
};

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf};

/// RFC 9113, section 3.4.
const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

/// A stream, and bytes that were read from it ahead of their reader.
pub(super) struct Rewound<S> {
    pub(super) stream: S,
    pub(super) unread: Bytes,
}

impl<S: AsyncRead + Unpin> Rewound<S> {
    pub(super) fn new(stream: S) -> Self {
        Self { stream, unread: Bytes::new() }
    }

    pub(super) async fn begins_with_preface(&mut self) -> io::Result<bool> {
        let mut start = Vec::with_capacity(PREFACE.len());
        start.extend_from_slice(&self.unread);
        while start.len() < PREFACE.len() && PREFACE.starts_with(&start) {
            if self.stream.read_buf(&mut start).await? == 0 {
                break;
            }
        }
        self.unread = start.into();
        Ok(self.unread.starts_with(PREFACE))
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Rewound<S> {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let Self { stream, unread } = self.get_mut();
        if unread.is_empty() {
            return Pin::new(stream).poll_read(cx, buf);
        }
        buf.put_slice(&unread.split_to(unread.len().min(buf.remaining())));
        // Fill the rest of the buffer too, or an upload would continue in equally small pieces. If this read fails, the
        // next one ends the stream.
        if buf.remaining() > 0 {
            let _ = Pin::new(stream).poll_read(cx, buf);
        }
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Rewound<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, buf)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
