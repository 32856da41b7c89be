//! Telling an HTTP/1 client that has left from one that has only finished sending, as `nc -N` does.
//!
//! Both look the same until something is written to them, which the first answers with a reset. So while a response
//! keeps a client waiting, it is sent the first bytes that every response has, one at a time.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    time::{Instant, Sleep, sleep},
};

use super::{backlog::Backlog, preface::Rewound};

/// Writing the first byte provokes a reset from a client that has left, and writing the second then fails.
const PROBES: &[u8] = b"HT";
const PROBE_INTERVAL: Duration = Duration::from_millis(500);
/// Probes cannot be sent in the middle of a body. A client that closes its side then counts as gone if nothing is
/// written for this long.
const MAX_SILENCE: Duration = Duration::from_secs(1);

/// What hyper is doing with the connection.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Phase {
    /// The next byte that it writes begins a status line.
    AwaitingResponse,
    #[default]
    Responding,
    /// It has handed the connection to a tunnel, where each direction ends by itself.
    Done,
}

/// A stream whose flush fails once its client has left. hyper flushes each time that it is polled.
pub(super) struct Watched<S> {
    stream: Rewound<S>,
    phase: Arc<Mutex<Phase>>,
    backlog: Arc<Backlog>,
    client: Client,
    /// The bytes of the next response that have been written already.
    probes: usize,
}

enum Client {
    Sending,
    ClosedBeforeResponse(Pin<Box<Sleep>>),
    ClosedDuringResponse(Pin<Box<Sleep>>),
    /// If it leaves after all, a write will fail.
    Listening,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Watched<S> {
    pub(super) fn new(stream: Rewound<S>, phase: &Arc<Mutex<Phase>>, backlog: &Arc<Backlog>) -> Self {
        Self {
            stream,
            phase: Arc::clone(phase),
            backlog: Arc::clone(backlog),
            client: Client::Sending,
            probes: 0,
        }
    }

    /// It is ready when there is nothing more to find out.
    fn watch(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let phase = *self.phase.lock();
        loop {
            self.client = match (&mut self.client, phase) {
                (Client::Listening, _) | (_, Phase::Done) => return Poll::Ready(Ok(())),
                (Client::Sending, _) => {
                    ready!(self.poll_closed(cx))?;
                    if phase == Phase::AwaitingResponse {
                        Client::ClosedBeforeResponse(Box::pin(sleep(PROBE_INTERVAL)))
                    } else {
                        Client::ClosedDuringResponse(Box::pin(sleep(MAX_SILENCE)))
                    }
                }
                (Client::ClosedBeforeResponse(timer), Phase::AwaitingResponse)
                    if self.probes < PROBES.len() =>
                {
                    ready!(timer.as_mut().poll(cx));
                    self.probes +=
                        ready!(Pin::new(&mut self.stream).poll_write(cx, &PROBES[self.probes..][..1]))?;
                    Client::ClosedBeforeResponse(Box::pin(sleep(PROBE_INTERVAL)))
                }
                (Client::ClosedBeforeResponse(_), _) => Client::Listening,
                // It had sent another request before it closed.
                (Client::ClosedDuringResponse(_), Phase::AwaitingResponse) => Client::Sending,
                (Client::ClosedDuringResponse(timer), _) => {
                    ready!(timer.as_mut().poll(cx));
                    return Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into()));
                }
            };
        }
    }

    /// Whatever comes before the end is left for hyper, which reads on when it is ready.
    fn poll_closed(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.stream.unread.is_empty() {
            let mut bytes = [0; 32];
            let mut read = ReadBuf::new(&mut bytes);
            ready!(Pin::new(&mut self.stream).poll_read(cx, &mut read))?;
            if read.filled().is_empty() {
                return Poll::Ready(Ok(()));
            }
            self.stream.unread = Bytes::copy_from_slice(read.filled());
            cx.waker().wake_by_ref();
        }
        Poll::Pending
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buf)
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncWrite for Watched<S> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if self.probes > 0 {
            let written = self.probes.min(bufs.iter().map(|buf| buf.len()).sum());
            self.probes -= written;
            return Poll::Ready(Ok(written));
        }
        let written = ready!(Pin::new(&mut self.stream).poll_write_vectored(cx, bufs));
        if let Client::ClosedDuringResponse(timer) = &mut self.client {
            timer.as_mut().reset(Instant::now() + MAX_SILENCE);
        }
        Poll::Ready(written)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_flush(cx))?;
        self.backlog.clear(cx);
        match self.watch(cx) {
            Poll::Ready(Err(error)) => Poll::Ready(Err(error)),
            _ => Poll::Ready(Ok(())),
        }
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
