//! What HTTP/2 and HTTP/3 do alike, and hyper does for HTTP/1.

use std::{
    pin::Pin,
    task::Context,
    time::{Duration, SystemTime},
};

use argot_config::Timeouts;
use bytes::Bytes;
use http::{HeaderMap, Response, StatusCode, header};
use http_body::{Body as _, SizeHint};

use crate::{
    http::{Body, Failure, Interim, Polled, fields},
    observe::Recorded,
};

/// What a client may upload ahead of a slow origin, for each stream.
pub(super) const STREAM_WINDOW: u32 = 512 << 10;
/// Larger than a stream's window, so that one stalled upload cannot block the others.
pub(super) const CONNECTION_WINDOW: u32 = 4 * STREAM_WINDOW;
/// Flow control does not hold for interim responses, so further ones are dropped.
pub(super) const MAX_INTERIM: u8 = 16;

/// Every wait for the origin ends sooner. So a stream that sleeps this long is one that its client has stopped
/// reading, which flow control hides from the socket.
pub(super) fn longest_sleep(timeouts: &Timeouts) -> Duration {
    timeouts.connect.max(timeouts.response).max(timeouts.pause) + timeouts.client
}

/// A request's body, which sends a 100 if its client waits for one.
pub(super) fn upload(
    head: &HeaderMap,
    body: impl http_body::Body<Data = Bytes, Error = Failure> + Unpin + 'static,
    interim: &Interim,
) -> Body {
    if fields::lists(head, header::EXPECT, "100-continue") {
        Body::new(ExpectsContinue { body, interim: Some(interim.clone()) }, true)
    } else {
        Body::new(body, true)
    }
}

/// A response's head, with its length and date, and its body.
pub(super) fn split(response: Response<Recorded>) -> (Response<()>, Recorded) {
    let (mut head, body) = response.into_parts();
    if let Some(length) = body.size_hint().exact().filter(|_| !body.is_end_stream()) {
        head.headers.entry(header::CONTENT_LENGTH).or_insert_with(|| length.into());
    }
    head.headers.entry(header::DATE).or_insert_with(|| fields::to_date(SystemTime::now()));
    (Response::from_parts(head, ()), body)
}

pub(super) fn interim_head(status: StatusCode, headers: &HeaderMap) -> Response<()> {
    let mut response = Response::new(());
    (*response.status_mut(), *response.headers_mut()) = (status, headers.clone());
    response
}

/// The body of a client that waits for a 100. That is sent when the body is first read, as hyper does in HTTP/1.1.
struct ExpectsContinue<B> {
    body: B,
    interim: Option<Interim>,
}

impl<B: http_body::Body<Data = Bytes, Error = Failure> + Unpin> http_body::Body for ExpectsContinue<B> {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        if let Some(interim) = self.interim.take() {
            interim.send(StatusCode::CONTINUE, &HeaderMap::new());
        }
        Pin::new(&mut self.body).poll_frame(cx)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
