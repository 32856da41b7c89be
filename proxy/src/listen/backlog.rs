//! Keeping hyper from buffering far ahead of a slow HTTP/1 client. Its own buffer limit is too high, as it must fit the
//! largest head.

use std::{
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use http_body::{Frame, SizeHint};

use super::activity::InFlight;
use crate::{
    http::{Failure, Polled},
    memory,
    observe::Recorded,
};

/// What hyper has taken from a connection's bodies since it last wrote all that it had. Only one task uses it.
#[derive(Default)]
pub(super) struct Backlog {
    bytes: AtomicUsize,
    holds_body_back: AtomicBool,
}

/// A body that waits while there is a backlog of half a step.
pub(super) struct Paced {
    pub(super) body: Recorded,
    pub(super) backlog: Arc<Backlog>,
    pub(super) _in_flight: InFlight,
}

impl Backlog {
    pub(super) fn clear(&self, cx: &Context<'_>) {
        self.bytes.store(0, Relaxed);
        if self.holds_body_back.load(Relaxed) {
            self.holds_body_back.store(false, Relaxed);
            cx.waker().wake_by_ref();
        }
    }
}

impl http_body::Body for Paced {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let waiting = self.backlog.bytes.load(Relaxed);
        if waiting > 0 && waiting >= memory::step() / 2 {
            self.backlog.holds_body_back.store(true, Relaxed);
            return Poll::Pending;
        }
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx)?);
        self.backlog
            .bytes
            .store(waiting + frame.as_ref().and_then(Frame::data_ref).map_or(0, Bytes::len), Relaxed);
        Poll::Ready(frame.map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
