//! Serving a connection in HTTP/2. It is built on h2 itself, as hyper sends no interim responses.

use std::{
    future::poll_fn,
    pin::{Pin, pin},
    sync::Arc,
    task::Context,
    time::{Duration, SystemTime},
};

use argot_config::Limits;
use bytes::Bytes;
use h2::{
    Reason, RecvStream,
    server::{Builder, SendResponse},
};
use http::{HeaderMap, Request, Response, StatusCode, header};
use http_body::{Body as _, SizeHint};
use http_body_util::BodyExt;
use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    task::{spawn_local, yield_now},
    time::Instant,
};

use super::{cork::Corked, malformed::is_malformed, session::Session};
use crate::{
    http::{
        Body, Failure, Interim, Polled, fields,
        http2::{self, Received},
    },
    memory,
    observe::Recorded,
    task::unless_forgotten,
};

/// What a client may upload ahead of a slow origin, for each stream.
const STREAM_WINDOW: u32 = 512 << 10;
/// Flow control does not hold for interim responses, so further ones are dropped.
const MAX_INTERIM: u8 = 16;
/// An upload that has been answered early is reset after this. curl loses a response that the reset follows at once.
const LINGER: Duration = Duration::from_secs(1);

/// The side of a stream on which heads are sent.
struct Reply {
    sender: SendResponse<Bytes>,
    interim: u8,
}

pub(super) async fn serve<F: Future<Output = Response<Recorded>> + 'static>(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    session: &Session<impl Fn(Request<Body>, Instant) -> F>,
) -> Result<(), h2::Error> {
    let (mut should_close, mut is_closing) = (pin!(session.should_close()), false);
    let mut connection = tokio::select! {
        biased;
        connection = builder(&session.limits).handshake(Corked::new(stream)) => connection?,
        () = &mut should_close => return Ok(()),
    };
    loop {
        tokio::select! {
            biased;
            accepted = connection.accept() => {
                let Some((request, sender)) = accepted.transpose()? else { return Ok(()) };
                let has_body = !request.body().is_end_stream();
                start(request, sender, session);
                // Its frames must be taken out of h2 before more are read.
                if has_body {
                    yield_now().await;
                }
            }
            () = &mut should_close, if !is_closing => {
                is_closing = true;
                connection.graceful_shutdown();
            }
            // A client that has vanished never confirms the GOAWAY.
            () = session.activity.expiry(session.timeouts.client), if is_closing => return Ok(()),
        }
    }
}

fn builder(limits: &Limits) -> Builder {
    let mut builder = Builder::new();
    builder
        .max_concurrent_streams(limits.streams.get())
        // By default the connection is closed if more than 20 are cancelled before they have been seen.
        .max_pending_accept_reset_streams(limits.streams.get() as usize)
        .initial_window_size(STREAM_WINDOW)
        // By default the windows are equal, and one upload that stands still holds up all the others.
        .initial_connection_window_size(4 * STREAM_WINDOW)
        .data_frame_budget(http2::SMALL_FRAME_BUDGET)
        .max_header_list_size(limits.header_size as u32)
        .max_send_buffer_size(http2::MAX_BUFFERED.min(memory::step() / 2));
    builder
}

/// Has the request answered by a task of its own.
fn start<F: Future<Output = Response<Recorded>> + 'static>(
    request: Request<RecvStream>,
    mut sender: SendResponse<Bytes>,
    session: &Session<impl Fn(Request<Body>, Instant) -> F>,
) {
    if is_malformed(&request) {
        tracing::debug!("resetting the stream of a malformed request");
        return sender.send_reset(Reason::PROTOCOL_ERROR);
    }
    if request.headers().len() > fields::MAX_HTTP2_FIELDS {
        let mut refusal = Response::new(());
        *refusal.status_mut() = StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE;
        return drop(sender.send_response(refusal, true));
    }
    let (mut head, stream) = request.into_parts();
    let reply = Arc::new(Mutex::new(Reply { sender, interim: 0 }));
    let until_final = Arc::downgrade(&reply);
    let interim = Interim::new(move |status, headers| {
        until_final.upgrade().into_iter().for_each(|reply| reply.lock().send_interim(status, headers));
    });
    let body = Received::new(&head.headers, stream, Some(LINGER)).map_or(Body::Empty, |received| {
        let body = received.map_err(|_| Failure::BadUpload);
        let expects = fields::lists(&head.headers, header::EXPECT, "100-continue");
        if expects {
            Body::new(Asking { body, interim: Some(interim.clone()) }, true)
        } else {
            Body::new(body, true)
        }
    });
    head.extensions.insert(interim);
    let in_flight = session.activity.begin(&head.headers);
    let response = Box::pin((session.handler)(Request::from_parts(head, body), Instant::now()));

    // Every wait for the origin ends sooner. So a stream that sleeps this long is one that its client has stopped
    // reading, which flow control hides from the socket.
    let timeouts = &session.timeouts;
    let limit = timeouts.connect.max(timeouts.response).max(timeouts.pause) + timeouts.client;
    spawn_local(unless_forgotten(limit, async move {
        let response = tokio::select! {
            biased;
            response = response => response,
            _ = poll_fn(|cx| reply.lock().sender.poll_reset(cx)) => return,
        };
        if let Err(error) = send(response, reply).await {
            tracing::debug!("the stream ended early: {error}");
        }
        drop(in_flight);
    }));
}

async fn send(response: Response<Recorded>, reply: Arc<Mutex<Reply>>) -> Result<(), h2::Error> {
    let (mut head, mut body) = response.into_parts();
    let is_bodiless = body.is_end_stream();
    if let Some(length) = body.size_hint().exact().filter(|_| !is_bodiless) {
        head.headers.entry(header::CONTENT_LENGTH).or_insert_with(|| length.into());
    }
    head.headers.entry(header::DATE).or_insert_with(|| fields::to_date(SystemTime::now()));
    let mut stream = reply.lock().sender.send_response(Response::from_parts(head, ()), is_bodiless)?;
    drop(reply);
    if is_bodiless { Ok(()) } else { http2::send(&mut body, &mut stream).await }
}

impl Reply {
    fn send_interim(&mut self, status: StatusCode, headers: &HeaderMap) {
        if self.interim < MAX_INTERIM {
            self.interim += 1;
            let mut response = Response::new(());
            (*response.status_mut(), *response.headers_mut()) = (status, headers.clone());
            // The final response finds out if the stream has failed.
            let _ = self.sender.send_informational(response);
        }
    }
}

/// The body of a client that waits for a 100. That is sent when the body is first read, as hyper does in HTTP/1.1.
struct Asking<B> {
    body: B,
    interim: Option<Interim>,
}

impl<B: http_body::Body<Data = Bytes, Error = Failure> + Unpin> http_body::Body for Asking<B> {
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
