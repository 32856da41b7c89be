//! quinn's connections and streams, as h3 takes them.
//!
//! h3-quinn does the same, but hides when a client has cancelled a response or has all of it, and leaves no place to
//! [check frames](super::frames).

use std::{
    cell::Cell,
    pin::{Pin, pin},
    rc::Rc,
    sync::Arc,
    task::{Context, Poll, ready},
};

use bytes::{Buf, Bytes};
use futures_util::{FutureExt, future::LocalBoxFuture};
use h3::{
    error::Code,
    quic::{self, ConnectionErrorIncoming, StreamErrorIncoming, StreamId, WriteBuf},
};
use quinn::{Connection, ConnectionError, ReadError, StoppedError, VarInt, WriteError};

use super::frames::Frames;
use crate::{
    listen::multiplexed::CONNECTION_WINDOW,
    memory::{self, Allowance},
};

/// The send window, in memory steps. A connection holds what it has sent until the client acknowledges it.
const STEPS_IN_FLIGHT: u64 = 8;

type Polled<T> = Poll<Result<T, StreamErrorIncoming>>;
type Wait<T> = Option<LocalBoxFuture<'static, Result<T, ConnectionError>>>;
/// Completes when the client has all of a response, or wants no more of it.
pub(super) type Ending = LocalBoxFuture<'static, Result<Option<VarInt>, StoppedError>>;
/// Holds the [`Ending`] of the stream that was accepted last.
pub(super) type Endings = Rc<Cell<Option<Ending>>>;

pub(super) struct Transport {
    connection: Connection,
    room: Allowance,
    endings: Endings,
    next_request: Wait<(quinn::SendStream, quinn::RecvStream)>,
    next_incoming: Wait<quinn::RecvStream>,
    next_outgoing: Wait<quinn::SendStream>,
}

pub(super) struct Duplex(Sender, Receiver);

pub(super) struct Sender {
    stream: quinn::SendStream,
    connection: Connection,
    unsent: Option<WriteBuf<Bytes>>,
}

pub(super) struct Receiver {
    stream: quinn::RecvStream,
    frames: Frames,
    unchecked: Bytes,
}

impl Transport {
    pub(super) fn new(connection: Connection) -> (Self, Endings) {
        let (room, endings) = (Allowance::new(CONNECTION_WINDOW as usize), Endings::default());
        (
            Self {
                connection,
                room,
                endings: Rc::clone(&endings),
                next_request: None,
                next_incoming: None,
                next_outgoing: None,
            },
            endings,
        )
    }

    fn sender(&self, stream: quinn::SendStream) -> Sender {
        Sender { stream, connection: self.connection.clone(), unsent: None }
    }

    fn receiver(&self, stream: quinn::RecvStream) -> Receiver {
        let frames = Frames::new(stream.id().dir() == quinn::Dir::Uni, self.room.clone());
        Receiver { stream, frames, unchecked: Bytes::new() }
    }
}

/// Polls the wait that is under way, or else a new one.
fn poll_wait<T>(
    wait: &mut Wait<T>,
    cx: &mut Context<'_>,
    connection: &Connection,
    begin: impl AsyncFnOnce(Connection) -> Result<T, ConnectionError> + 'static,
) -> Poll<Result<T, ConnectionErrorIncoming>> {
    let future = wait.get_or_insert_with(|| {
        let connection = connection.clone();
        async move { begin(connection).await }.boxed_local()
    });
    let result = ready!(future.poll_unpin(cx));
    *wait = None;
    Poll::Ready(result.map_err(connection_error))
}

impl quic::Connection<Bytes> for Transport {
    type RecvStream = Receiver;
    type OpenStreams = Self;

    fn poll_accept_recv(&mut self, cx: &mut Context<'_>) -> Poll<Result<Receiver, ConnectionErrorIncoming>> {
        let stream =
            poll_wait(&mut self.next_incoming, cx, &self.connection, async |it| it.accept_uni().await);
        stream.map_ok(|stream| self.receiver(stream))
    }

    fn poll_accept_bidi(&mut self, cx: &mut Context<'_>) -> Poll<Result<Duplex, ConnectionErrorIncoming>> {
        let streams =
            poll_wait(&mut self.next_request, cx, &self.connection, async |it| it.accept_bi().await);
        streams.map_ok(|(send, receive)| {
            self.connection.set_send_window(STEPS_IN_FLIGHT * memory::step() as u64);
            self.endings.set(Some(send.stopped().boxed_local()));
            Duplex(self.sender(send), self.receiver(receive))
        })
    }

    fn opener(&self) -> Self {
        Self::new(self.connection.clone()).0
    }
}

impl quic::OpenStreams<Bytes> for Transport {
    type BidiStream = Duplex;
    type SendStream = Sender;

    fn poll_open_bidi(&mut self, _: &mut Context<'_>) -> Polled<Duplex> {
        Poll::Ready(Err(StreamErrorIncoming::Unknown("a server makes no requests".into())))
    }

    fn poll_open_send(&mut self, cx: &mut Context<'_>) -> Polled<Sender> {
        let stream = poll_wait(&mut self.next_outgoing, cx, &self.connection, async |it| it.open_uni().await);
        let lost = |connection_error| StreamErrorIncoming::ConnectionErrorIncoming { connection_error };
        stream.map_ok(|stream| self.sender(stream)).map_err(lost)
    }

    fn close(&mut self, code: Code, reason: &[u8]) {
        self.connection.close(error_code(code.value()), reason);
    }
}

impl quic::SendStream<Bytes> for Sender {
    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Polled<()> {
        while let Some(unsent) = self.unsent.as_mut().filter(|unsent| unsent.has_remaining()) {
            let Poll::Ready(written) = Pin::new(&mut self.stream).poll_write(cx, unsent.chunk()) else {
                // The step size can change during a long response.
                self.connection.set_send_window(STEPS_IN_FLIGHT * memory::step() as u64);
                return Poll::Pending;
            };
            unsent.advance(written.map_err(|error| match error {
                WriteError::Stopped(code) => {
                    StreamErrorIncoming::StreamTerminated { error_code: code.into() }
                }
                WriteError::ConnectionLost(error) => connection_lost(error),
                error => unknown(error),
            })?);
        }
        self.unsent = None;
        Poll::Ready(Ok(()))
    }

    fn send_data<T: Into<WriteBuf<Bytes>>>(&mut self, data: T) -> Result<(), StreamErrorIncoming> {
        match self.unsent.replace(data.into()) {
            None => Ok(()),
            Some(_) => Err(StreamErrorIncoming::Unknown("the last frame is unfinished".into())),
        }
    }

    fn poll_finish(&mut self, _: &mut Context<'_>) -> Polled<()> {
        Poll::Ready(self.stream.finish().map_err(unknown))
    }

    fn reset(&mut self, code: u64) {
        let _ = self.stream.reset(error_code(code));
    }

    fn send_id(&self) -> StreamId {
        stream_id(self.stream.id())
    }
}

impl quic::RecvStream for Receiver {
    type Buf = Bytes;

    fn poll_data(&mut self, cx: &mut Context<'_>) -> Polled<Option<Bytes>> {
        loop {
            if let Some(checked) = self.frames.next(&mut self.unchecked).map_err(unknown)? {
                return Poll::Ready(Ok(Some(checked)));
            }
            // The stream keeps the waker, so this future need not be kept.
            let chunk = ready!(pin!(self.stream.read_chunk(usize::MAX, true)).poll(cx));
            match chunk {
                Ok(Some(chunk)) => self.unchecked = chunk.bytes,
                Ok(None) if self.stream.id().dir() == quinn::Dir::Uni => return Poll::Ready(Ok(None)),
                Ok(None) => return Poll::Ready(self.frames.end().map(|()| None).map_err(unknown)),
                Err(ReadError::Reset(code)) => {
                    return Poll::Ready(Err(StreamErrorIncoming::StreamTerminated {
                        error_code: code.into(),
                    }));
                }
                Err(ReadError::ConnectionLost(error)) => return Poll::Ready(Err(connection_lost(error))),
                Err(error) => return Poll::Ready(Err(unknown(error))),
            }
        }
    }

    fn stop_sending(&mut self, code: u64) {
        let _ = self.stream.stop(error_code(code));
    }

    fn recv_id(&self) -> StreamId {
        stream_id(self.stream.id())
    }
}

impl Drop for Receiver {
    /// An upload that has been answered early is stopped with no error, so that its client reads the answer.
    fn drop(&mut self) {
        quic::RecvStream::stop_sending(self, Code::H3_NO_ERROR.value());
    }
}

impl quic::SendStream<Bytes> for Duplex {
    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Polled<()> {
        self.0.poll_ready(cx)
    }

    fn send_data<T: Into<WriteBuf<Bytes>>>(&mut self, data: T) -> Result<(), StreamErrorIncoming> {
        self.0.send_data(data)
    }

    fn poll_finish(&mut self, cx: &mut Context<'_>) -> Polled<()> {
        self.0.poll_finish(cx)
    }

    fn reset(&mut self, code: u64) {
        self.0.reset(code);
    }

    fn send_id(&self) -> StreamId {
        self.0.send_id()
    }
}

impl quic::RecvStream for Duplex {
    type Buf = Bytes;

    fn poll_data(&mut self, cx: &mut Context<'_>) -> Polled<Option<Bytes>> {
        self.1.poll_data(cx)
    }

    fn stop_sending(&mut self, code: u64) {
        self.1.stop_sending(code);
    }

    fn recv_id(&self) -> StreamId {
        self.1.recv_id()
    }
}

impl quic::BidiStream<Bytes> for Duplex {
    type SendStream = Sender;
    type RecvStream = Receiver;

    fn split(self) -> (Sender, Receiver) {
        (self.0, self.1)
    }
}

fn stream_id(id: quinn::StreamId) -> StreamId {
    u64::from(id).try_into().expect("both have 62 bits")
}

fn error_code(code: u64) -> VarInt {
    VarInt::from_u64(code).unwrap_or(VarInt::MAX)
}

fn connection_error(error: ConnectionError) -> ConnectionErrorIncoming {
    match error {
        ConnectionError::ApplicationClosed(close) => {
            ConnectionErrorIncoming::ApplicationClose { error_code: close.error_code.into() }
        }
        ConnectionError::TimedOut => ConnectionErrorIncoming::Timeout,
        error => ConnectionErrorIncoming::Undefined(Arc::new(error)),
    }
}

fn connection_lost(error: ConnectionError) -> StreamErrorIncoming {
    StreamErrorIncoming::ConnectionErrorIncoming { connection_error: connection_error(error) }
}

fn unknown(error: impl std::error::Error + Send + Sync + 'static) -> StreamErrorIncoming {
    StreamErrorIncoming::Unknown(Box::new(error))
}
