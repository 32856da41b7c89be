//! Serving a connection in HTTP/2. It is built on h2 itself, as hyper sends no interim responses.

use std::{future::poll_fn, pin::pin, sync::Arc, time::Duration};

use argot_config::Limits;
use bytes::Bytes;
use h2::{
    Reason, RecvStream,
    server::{Builder, SendResponse},
};
use http::{HeaderMap, Request, Response, StatusCode};
use http_body::Body as _;
use http_body_util::BodyExt;
use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    task::{spawn_local, yield_now},
    time::Instant,
};

use super::{
    cork::Corked,
    malformed::is_malformed,
    multiplexed::{self, CONNECTION_WINDOW, MAX_INTERIM, STREAM_WINDOW},
    session::Session,
};
use crate::{
    http::{
        Body, Failure, Interim, fields,
        http2::{self, Received},
    },
    memory::{self, Place},
    observe::Recorded,
    task::unless_forgotten,
};

/// An upload that was answered early is reset after this delay. curl loses the response if the reset follows at once.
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
        .initial_connection_window_size(CONNECTION_WINDOW)
        .data_frame_budget(http2::SMALL_FRAME_BUDGET)
        .max_header_list_size(limits.header_size as u32)
        .max_send_buffer_size(http2::MAX_BUFFERED.min(memory::step() / 2));
    builder
}

/// Spawns a task that answers the request.
fn start<F: Future<Output = Response<Recorded>> + 'static>(
    request: Request<RecvStream>,
    mut sender: SendResponse<Bytes>,
    session: &Session<impl Fn(Request<Body>, Instant) -> F>,
) {
    // As in HTTP/1, a connection may always have one request. The client can safely retry a refused stream.
    if !Place::is_free() && session.activity.is_busy() {
        tracing::debug!("refusing a stream for lack of memory");
        return sender.send_reset(Reason::REFUSED_STREAM);
    }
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
        multiplexed::upload(&head.headers, received.map_err(|_| Failure::BadUpload), &interim)
    });
    head.extensions.insert(interim);
    let (in_flight, place) = (session.activity.begin(&head.headers), Place::take());
    let response = Box::pin((session.handler)(Request::from_parts(head, body), Instant::now()));

    spawn_local(unless_forgotten(multiplexed::longest_sleep(&session.timeouts), async move {
        let response = tokio::select! {
            biased;
            response = response => response,
            _ = poll_fn(|cx| reply.lock().sender.poll_reset(cx)) => return,
        };
        drop(place);
        if let Err(error) = send(response, reply).await {
            tracing::debug!("the stream ended early: {error}");
        }
        drop(in_flight);
    }));
}

async fn send(response: Response<Recorded>, reply: Arc<Mutex<Reply>>) -> Result<(), h2::Error> {
    let (head, mut body) = multiplexed::split(response);
    let is_bodiless = body.is_end_stream();
    let mut stream = reply.lock().sender.send_response(head, is_bodiless)?;
    drop(reply);
    if is_bodiless { Ok(()) } else { http2::send(&mut body, &mut stream).await }
}

impl Reply {
    fn send_interim(&mut self, status: StatusCode, headers: &HeaderMap) {
        if self.interim < MAX_INTERIM {
            self.interim += 1;
            // The final response finds out if the stream has failed.
            let _ = self.sender.send_informational(multiplexed::interim_head(status, headers));
        }
    }
}
