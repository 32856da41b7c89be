//! An HTTP/2 connection to an origin. It is built on h2 itself, as hyper reports no interim responses, and does not give
//! back a request that the origin has refused.

use std::{
    future::poll_fn,
    io,
    pin::pin,
    rc::Rc,
    task::{Context, Poll, Waker, ready},
    time::{Duration, Instant},
};

use bytes::Bytes;
use futures_util::future::{MaybeDone, maybe_done};
use h2::{
    Ping, Reason, RecvStream,
    client::{Builder, Connection, ResponseFuture, SendRequest},
};
use http::{Request, Response, Uri, Version, header, request::Parts, uri::Scheme};
use http_body::Body as _;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    sync::oneshot,
    task::spawn_local,
};

use super::{
    address::Address,
    error::ExchangeError,
    upload::{Progress, Upload},
};
use crate::{
    http::{Failure, Interim, http2},
    task::unless_stalled,
};

/// On one connection, unless the origin allows fewer. Further requests open another.
const MAX_STREAMS: u32 = 100;
/// The bounds of a stream's window, which is what an origin may send ahead of a slow client. It is sized to sustain
/// `RATE` at the measured round-trip time.
const MIN_WINDOW: u32 = 256 << 10;
const MAX_WINDOW: u32 = 8 << 20;
/// In bytes a second.
const RATE: f64 = 40e6;

pub(super) struct Multiplexed(SendRequest<Bytes>);

/// An upload that goes on after its response has begun. Dropping this cancels it.
pub(super) struct Duplex(oneshot::Sender<()>);

/// Marks a request that the origin has refused to take in HTTP/2, as IIS does where it wants a client's certificate.
#[derive(Clone, Copy)]
pub(super) struct Http1Required;

impl Duplex {
    /// The response has ended. The upload may still finish, if it keeps moving.
    pub(super) fn release(self) {
        let _ = self.0.send(());
    }
}

impl Multiplexed {
    pub(super) async fn start(
        stream: impl AsyncRead + AsyncWrite + Unpin + 'static,
        address: &Address,
    ) -> io::Result<Self> {
        let mut builder = Builder::new();
        builder
            .enable_push(false)
            .initial_max_send_streams(MAX_STREAMS as usize)
            .initial_window_size(MIN_WINDOW)
            // Room for every stream's window, so that slow clients cannot hold up the others.
            .initial_connection_window_size(2 * MAX_STREAMS * MAX_WINDOW)
            .data_frame_budget(http2::SMALL_FRAME_BUDGET)
            .max_header_list_size(address.max_head_size as u32)
            .max_send_buffer_size(http2::MAX_BUFFERED);
        let (sender, connection) = builder.handshake(stream).await.map_err(io::Error::other)?;
        spawn_local(run(connection));
        Ok(Self(sender))
    }

    pub(super) fn is_closed(&self) -> bool {
        matches!(self.0.clone().poll_ready(&mut Context::from_waker(Waker::noop())), Poll::Ready(Err(_)))
    }

    /// Whether it can have this many streams.
    pub(super) fn takes(&self, streams: usize) -> bool {
        !self.is_closed() && streams <= self.0.current_max_send_streams().min(MAX_STREAMS as usize)
    }

    /// Takes a request as it is made for HTTP/1.1.
    pub(super) async fn send(
        self: &Rc<Self>,
        request: Request<Upload>,
        address: &Address,
    ) -> Result<(Response<RecvStream>, Option<Duplex>), ExchangeError> {
        let (mut head, mut upload) = request.into_parts();
        let translated =
            translate(&head, &upload, address).ok_or(ExchangeError::Failed(Failure::BadTarget))?;
        let is_bodiless = upload.is_end_stream();
        let (response, mut stream) = match self.0.clone().send_request(translated, is_bodiless) {
            Ok(opened) => opened,
            Err(error) => return Err(ExchangeError::refused(Request::from_parts(head, upload), error)),
        };
        upload.keep_for_repeat();
        let progress = upload.progress();
        let mut sending = Box::pin(maybe_done(async move {
            // The response tells of a stream that has failed.
            if !is_bodiless {
                let _ = http2::send(&mut upload, &mut stream).await;
            }
            upload
        }));
        let answer = {
            let mut response = pin!(final_response(response, head.extensions.get()));
            poll_fn(|cx| {
                let _ = sending.as_mut().poll(cx);
                response.as_mut().poll(cx)
            })
            .await
        };
        let error = match answer {
            Ok(response) => {
                progress.iter().for_each(|progress| progress.forgo_repeat());
                let unfinished = progress.filter(|_| matches!(*sending, MaybeDone::Future(_)));
                let duplex = unfinished
                    .map(|progress| self.continue_upload(sending, progress, address.timeouts.response));
                return Ok((response, duplex));
            }
            Err(error) => error,
        };
        // RFC 9113, section 8.7. h2 gives a GOAWAY as the error of just those streams that it says were not processed.
        let is_refused = matches!(error.reason(), Some(Reason::REFUSED_STREAM | Reason::HTTP_1_1_REQUIRED));
        if error.is_remote() && (error.is_go_away() || is_refused) {
            if error.reason() == Some(Reason::HTTP_1_1_REQUIRED) {
                head.extensions.insert(Http1Required);
            }
            sending.as_mut().await;
            if let Some(upload) = sending.as_mut().take_output().and_then(Upload::rewind) {
                return Err(ExchangeError::refused(Request::from_parts(head, upload), error));
            }
        }
        Err(ExchangeError::lost(error))
    }

    fn continue_upload(
        self: &Rc<Self>,
        sending: impl Future + 'static,
        progress: Rc<Progress>,
        limit: Duration,
    ) -> Duplex {
        // The pool counts a connection's streams by its references.
        let (counted, (duplex, released)) = (Rc::clone(self), oneshot::channel());
        spawn_local(async move {
            let mut sending = pin!(sending);
            tokio::select! {
                _ = &mut sending => {}
                released = released => if released.is_ok() {
                    unless_stalled(&progress.moved, limit, sending).await;
                },
            }
            drop(counted);
        });
        Duplex(duplex)
    }
}

/// Its errors also reach the requests that they concern.
async fn run(mut connection: Connection<impl AsyncRead + AsyncWrite + Unpin>) {
    if let Some(mut pings) = connection.ping_pong() {
        let sent = Instant::now();
        tokio::select! {
            biased;
            _ = pings.ping(Ping::opaque()) => {}
            _ = &mut connection => return,
        }
        if let Some(window) = wider_window(sent.elapsed()) {
            // If the origin has yet to confirm the first settings, the window stays as it is.
            let _ = connection.set_initial_window_size(window);
        }
    }
    let _ = connection.await;
}

fn wider_window(round_trip: Duration) -> Option<u32> {
    Some(((RATE * round_trip.as_secs_f64()) as u32).min(MAX_WINDOW)).filter(|&window| window > MIN_WINDOW)
}

fn translate(head: &Parts, upload: &Upload, address: &Address) -> Option<Request<()>> {
    let host = head.headers.get(header::HOST).unwrap_or(address.url.host());
    let scheme = if address.url.is_https() { Scheme::HTTPS } else { Scheme::HTTP };
    let path = head.uri.path_and_query()?.clone();
    let mut request = Request::new(());
    *request.uri_mut() =
        Uri::builder().scheme(scheme).authority(host.as_bytes()).path_and_query(path).build().ok()?;
    (*request.method_mut(), *request.version_mut()) = (head.method.clone(), Version::HTTP_2);
    let headers = request.headers_mut();
    headers.clone_from(&head.headers);
    for name in [header::HOST, header::CONNECTION, header::TRANSFER_ENCODING] {
        headers.remove(name);
    }
    if let Some(length) = upload.size_hint().exact().filter(|&length| length > 0) {
        headers.insert(header::CONTENT_LENGTH, length.into());
    }
    Some(request)
}

async fn final_response(
    mut response: ResponseFuture,
    interim: Option<&Interim>,
) -> Result<Response<RecvStream>, h2::Error> {
    poll_fn(|cx| {
        while let Some(early) = ready!(response.poll_informational(cx)?) {
            interim.into_iter().for_each(|interim| interim.send(early.status(), early.headers()));
        }
        pin!(&mut response).poll(cx)
    })
    .await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_distant_origin_may_send_far_ahead() {
        let windows = [1, 100, 5000].map(|milliseconds| wider_window(Duration::from_millis(milliseconds)));
        assert_eq!(windows, [None, Some(4_000_000), Some(MAX_WINDOW)]);
    }
}
