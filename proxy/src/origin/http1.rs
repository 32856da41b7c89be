//! An HTTP/1 connection to an origin, which is run by whoever waits on it.
//!
//! hyper expects a task for each connection, and hands heads and bodies to it through channels. Each such hop would wake
//! a task. Here the request's own task runs the connection until what it wants has come out. So a body is also read
//! no further than its receiver has asked.

use std::{
    future::poll_fn,
    io,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    task::{Context, Poll, Wake, Waker},
};

use futures_util::{FutureExt, future::LocalBoxFuture, task::AtomicWaker};
use http::{Request, Response};
use http_body::Body as _;
use hyper::{
    body::Incoming,
    client::conn::{
        TrySendError,
        http1::{Builder, SendRequest},
    },
};
use hyper_util::rt::TokioIo;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    task::spawn_local,
};

use super::{address::Address, upload::Upload};
use crate::http::fields;

/// After so many polls of a connection with nothing to show, the thread's other tasks get their turn.
const MAX_ROUNDS: usize = 4;

pub(super) struct Exclusive {
    sender: SendRequest<Upload>,
    /// Absent once the connection has ended, or has a task of its own.
    driver: Option<Driver>,
}

struct Driver {
    /// Its errors also reach the requests that they concern.
    connection: LocalBoxFuture<'static, ()>,
    relay: Arc<Relay>,
    waker: Waker,
}

/// Notes that the connection has work, and wakes the task that waits on it, if one does.
#[derive(Default)]
struct Relay {
    has_work: AtomicBool,
    waiting: AtomicWaker,
}

impl Exclusive {
    pub(super) async fn start(
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        address: &Address,
    ) -> io::Result<Self> {
        let mut builder = Builder::new();
        // A head is read as browsers read it. What goes to the client is written anew, and is well formed.
        builder
            .allow_spaces_after_header_name_in_responses(true)
            .allow_obsolete_multiline_headers_in_responses(true)
            .ignore_invalid_headers_in_responses(true)
            .preserve_header_case(true)
            .title_case_headers(true)
            .max_headers(fields::MAX_FIELDS)
            .max_header_size(address.max_head_size)
            .max_buf_size(address.max_head_size);
        let (sender, connection) = builder.handshake(TokioIo::new(stream)).await.map_err(io::Error::other)?;
        let relay = Arc::new(Relay { has_work: true.into(), ..Relay::default() });
        let (connection, waker) =
            (connection.with_upgrades().map(drop).boxed_local(), Arc::clone(&relay).into());
        Ok(Self { sender, driver: Some(Driver { connection, relay, waker }) })
    }

    /// Whether it can take a request at once.
    pub(super) fn is_ready(&mut self) -> bool {
        if !self.sender.is_ready() {
            self.catch_up();
        }
        self.sender.is_ready()
    }

    pub(super) fn is_closed(&mut self) -> bool {
        self.catch_up();
        self.sender.is_closed()
    }

    /// [Detaches](Self::detach) it, and waits until it has finished its last exchange or has closed.
    pub(super) async fn ready(&mut self) {
        self.detach();
        let _ = self.sender.ready().await;
    }

    pub(super) fn send(
        &mut self,
        request: Request<Upload>,
    ) -> impl Future<Output = Result<Response<Incoming>, TrySendError<Request<Upload>>>> {
        // An upload goes on whether or not its response is being read.
        if !request.body().is_end_stream() {
            self.detach();
        }
        let response = self.sender.try_send_request(request);
        async {
            let mut response = pin!(response);
            poll_fn(|cx| self.poll(cx, |cx| response.as_mut().poll(cx))).await
        }
    }

    /// Polls for something that the connection is to bring.
    pub(super) fn poll<T>(
        &mut self,
        cx: &mut Context<'_>,
        mut wanted: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        let Some(Driver { connection, relay, waker }) = &mut self.driver else { return wanted(cx) };
        // This task is running, and need not be woken by what it does itself.
        relay.waiting.take();
        let relayed = &mut Context::from_waker(waker);
        for _ in 0..MAX_ROUNDS {
            if let Poll::Ready(outcome) = wanted(relayed) {
                return Poll::Ready(outcome);
            }
            if !relay.has_work.swap(false, SeqCst) {
                break;
            }
            if connection.poll_unpin(relayed).is_ready() {
                self.driver = None;
                return wanted(cx);
            }
        }
        relay.waiting.register(cx.waker());
        if relay.has_work.load(SeqCst) {
            relay.waiting.wake();
        }
        Poll::Pending
    }

    /// Gives it a task of its own, for good. Only then does it close in good order when it is dropped.
    pub(super) fn detach(&mut self) {
        self.driver.take().map(|driver| spawn_local(driver.connection));
    }

    /// Has it act on what has happened while no one waited on it.
    fn catch_up(&mut self) {
        let _ = self.poll(&mut Context::from_waker(Waker::noop()), |_| Poll::<()>::Pending);
    }
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if !self.has_work.swap(true, SeqCst) {
            self.waiting.wake();
        }
    }
}
