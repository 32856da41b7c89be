//! Gathering what an HTTP/2 connection writes in one turn, for all its streams, into one write.
//!
//! h2 flushes after every frame of data, and each flush costs a TLS record, a system call and a packet. Here a flush only
//! has the connection's task polled again, after the other tasks that are ready. That poll reads, and the read writes.

use std::{
    io::{self, IoSlice},
    mem,
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::{http::http2::MAX_BUFFERED, memory};

pub(super) struct Corked<S> {
    stream: S,
    /// It has no capacity while it is empty, so an idle connection holds none.
    gathered: BytesMut,
    is_flushed: bool,
    /// The task has been woken for all that was written.
    is_announced: bool,
}

impl<S: AsyncWrite + Unpin> Corked<S> {
    pub(super) fn new(stream: S) -> Self {
        Self { stream, gathered: BytesMut::new(), is_flushed: true, is_announced: true }
    }

    fn poll_drain(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.gathered.is_empty() {
            match ready!(Pin::new(&mut self.stream).poll_write(cx, &self.gathered))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => self.gathered.advance(written),
            }
        }
        self.gathered = BytesMut::new();
        ready!(Pin::new(&mut self.stream).poll_flush(cx))?;
        self.is_flushed = true;
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for Corked<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if !self.is_flushed {
            // Reading goes on even if the write is pending, because the client may have stopped reading.
            let _ = self.poll_drain(cx)?;
        }
        Pin::new(&mut self.stream).poll_read(cx, buf)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Corked<S> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let most = MAX_BUFFERED.min(memory::step());
        if self.gathered.len() >= most {
            ready!(self.poll_drain(cx))?;
        }
        let before = self.gathered.len();
        self.gathered.reserve(most - before);
        for buf in bufs {
            let room = most - self.gathered.len();
            self.gathered.extend_from_slice(&buf[..buf.len().min(room)]);
        }
        (self.is_flushed, self.is_announced) = (false, false);
        Poll::Ready(Ok(self.gathered.len() - before))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if !mem::replace(&mut self.is_announced, true) {
            cx.waker().wake_by_ref();
        }
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if !self.is_flushed {
            ready!(self.poll_drain(cx))?;
        }
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};

    use super::*;

    #[tokio::test]
    async fn writes_leave_together_at_the_next_read_and_none_is_lost_at_the_end() {
        let (near, mut far) = duplex(1000);
        let (mut corked, mut heard) = (Corked::new(near), Vec::new());
        for frame in [b"one", b"two"] {
            corked.write_all(frame).await.unwrap();
            corked.flush().await.unwrap();
        }
        assert!(far.read_buf(&mut heard).now_or_never().is_none());
        assert!(corked.read_u8().now_or_never().is_none());
        far.read_buf(&mut heard).await.unwrap();
        assert_eq!(heard, b"onetwo");

        let long: Vec<_> = (0..200_000_u32).map(|number| (number % 251) as u8).collect();
        let writing = async { corked.write_all(&long).await.and(corked.shutdown().await) };
        tokio::try_join!(writing, far.read_to_end(&mut heard)).unwrap();
        assert!(heard[6..] == long);
    }
}
