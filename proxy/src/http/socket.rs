//! A connection that gives up on a peer that stops reading, and that closes with care.

use std::{
    io::{self, IoSlice},
    mem,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
    time::Duration,
};

use socket2::SockRef;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, Interest, ReadBuf},
    net::TcpStream,
    sync::OwnedSemaphorePermit,
    time::{Instant, Sleep, sleep},
};

use crate::{memory, task::StallTimer};

/// A client that is still uploading is read for up to the first of these, unless it pauses for the second.
const MAX_LINGER: Duration = Duration::from_secs(30);
const LINGER_PAUSE: Duration = Duration::from_secs(2);
/// After so many bytes without a wait, the thread's other tasks get their turn.
const TURN: usize = 64 << 10;

pub(crate) struct Socket {
    stream: TcpStream,
    writing: StallTimer,
    read_this_turn: usize,
    /// The peer has closed its side of the connection.
    is_read_to_end: bool,
    /// When the lingering close began, and the timer for the current pause.
    lingering: Option<(Instant, Pin<Box<Sleep>>)>,
    /// The slot is held here because the socket outlives its HTTP connection in a tunnel.
    client: Option<(Arc<Closing>, OwnedSemaphorePermit)>,
}

/// How a client's socket is to close, for those who no longer hold it.
#[derive(Default)]
pub(crate) struct Closing {
    linger: AtomicBool,
    abort: AtomicBool,
}

/// Once it is connected, a Unix socket is read and written just as one of TCP is. So one type serves for both, and no
/// read or write has to ask which it is. Only addresses and options of TCP are errors on it.
#[cfg(unix)]
pub(crate) fn as_tcp(stream: tokio::net::UnixStream) -> io::Result<std::net::TcpStream> {
    Ok(std::os::fd::OwnedFd::from(stream.into_std()?).into())
}

impl Closing {
    /// Whether an upload may still be arriving. Closing on unread bytes resets the connection, which
    /// can destroy the response that refused them (RFC 9112, section 9.6).
    pub(crate) fn set_linger(&self, linger: bool) {
        self.linger.store(linger, Relaxed);
    }

    /// Asks for a reset, which is all that tells an HTTP/1.0 client that its body was cut off.
    pub(crate) fn abort(&self) {
        self.abort.store(true, Relaxed);
    }
}

impl Socket {
    pub(crate) fn new(stream: TcpStream, write_timeout: Duration) -> Self {
        // This fails only on a Unix socket, or on a broken connection, which the next read reports.
        let _ = stream.set_nodelay(true);
        let writing = StallTimer::new(write_timeout);
        Self { stream, writing, read_this_turn: 0, is_read_to_end: false, lingering: None, client: None }
    }

    pub(crate) fn of_client(mut self, closing: Arc<Closing>, slot: OwnedSemaphorePermit) -> Self {
        self.client = Some((closing, slot));
        self
    }

    /// tokio would call `writev`, which takes a longer way through the kernel than `sendmsg` does.
    fn poll_send(&self, cx: &mut Context<'_>, bufs: &[IoSlice<'_>]) -> Poll<io::Result<usize>> {
        loop {
            ready!(self.stream.poll_write_ready(cx))?;
            let socket = SockRef::from(&self.stream);
            let send = || if let [only] = bufs { socket.send(only) } else { socket.send_vectored(bufs) };
            match self.stream.try_io(Interest::WRITABLE, send) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                sent => return Poll::Ready(sent),
            }
        }
    }

    /// An origin that refuses an upload may close before it has read it. Its answer is still there to be read, so until
    /// then the rest of the upload, `length` bytes of it now, is taken as written.
    fn watch(
        &mut self,
        cx: &mut Context<'_>,
        write: Poll<io::Result<usize>>,
        length: usize,
    ) -> Poll<io::Result<usize>> {
        use io::ErrorKind::{BrokenPipe, ConnectionReset, TimedOut};
        let may_have_answered = self.client.is_none() && !self.is_read_to_end;
        self.writing.watch(cx, write).map(|written| match written {
            Some(Err(error)) if may_have_answered && matches!(error.kind(), BrokenPipe | ConnectionReset) => {
                Ok(length)
            }
            written => written.unwrap_or(Err(TimedOut.into())),
        })
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let (earlier, room) = (mem::take(&mut self.read_this_turn), buf.remaining());
        if earlier >= TURN {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        // Most polls find nothing, and need not work out how much to read.
        ready!(self.stream.poll_read_ready(cx))?;
        // hyper doubles its buffer whenever a read fills it, and the last byte keeps that from going past a step.
        let mut stream = (&mut self.stream).take(memory::step() as u64 - 1);
        let result = ready!(Pin::new(&mut stream).poll_read(cx, buf));
        self.read_this_turn = earlier + room - buf.remaining();
        self.is_read_to_end |= room > 0 && buf.remaining() == room;
        Poll::Ready(result)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        let write = Pin::new(&mut self.stream).poll_write(cx, buf);
        self.watch(cx, write, buf.len())
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let write = self.poll_send(cx, bufs);
        self.watch(cx, write, bufs.iter().map(|buf| buf.len()).sum())
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self { stream, lingering, client, .. } = self.get_mut();
        if lingering.is_none() {
            ready!(Pin::new(&mut *stream).poll_shutdown(cx))?;
            if !client.as_ref().is_some_and(|(closing, _)| closing.linger.load(Relaxed)) {
                return Poll::Ready(Ok(()));
            }
        }
        let (began, deadline) =
            lingering.get_or_insert_with(|| (Instant::now(), Box::pin(sleep(LINGER_PAUSE))));
        let mut discarded = [0; 16 << 10];
        while deadline.as_mut().poll(cx).is_pending() {
            let mut buffer = ReadBuf::new(&mut discarded);
            if ready!(Pin::new(&mut *stream).poll_read(cx, &mut buffer)).is_err()
                || buffer.filled().is_empty()
            {
                break;
            }
            deadline.as_mut().reset((Instant::now() + LINGER_PAUSE).min(*began + MAX_LINGER));
        }
        Poll::Ready(Ok(()))
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        if self.client.as_ref().is_some_and(|(closing, _)| closing.abort.load(Relaxed)) {
            let _ = self.stream.set_zero_linger();
        }
    }
}
