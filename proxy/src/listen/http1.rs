//! Serving a connection in HTTP/1.0 or 1.1.

use std::{convert::Infallible, pin::pin, sync::Arc};

use futures_util::FutureExt;
use http::{Request, Response};
use http_body::Body as _;
use http_body_util::BodyExt;
use hyper::{body::Incoming, server::conn::http1::Builder, service::service_fn};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    time::Instant,
};

use super::{
    backlog::{Backlog, Paced},
    departure::{Phase, Watched},
    preface::Rewound,
    session::Session,
};
use crate::{
    http::{Body, Failure, fields},
    observe::Recorded,
    task::go_last,
};

pub(super) async fn serve<F: Future<Output = Response<Recorded>> + 'static>(
    stream: Rewound<impl AsyncRead + AsyncWrite + Unpin + Send + 'static>,
    session: &Session<impl Fn(Request<Body>, Instant) -> F>,
) -> hyper::Result<()> {
    let (phase, backlog) = (Arc::<Mutex<Phase>>::default(), Arc::<Backlog>::default());
    let service = service_fn(|request: Request<Incoming>| {
        let (in_flight, phase, backlog) = (session.activity.begin(request.headers()), &phase, &backlog);
        *phase.lock() = Phase::AwaitingResponse;
        session.closing.set_linger(!request.body().is_end_stream());
        let request = request.map(|body| Body::new(body.map_err(|_| Failure::BadUpload), true));
        let respond = async move |response: Response<Recorded>| {
            go_last().await;
            *phase.lock() = Phase::Responding;
            let pace = |body| Paced { body, backlog: Arc::clone(backlog), _in_flight: in_flight };
            Ok::<_, Infallible>(response.map(pace))
        };
        // Boxed, or hyper would keep room for a request in every idle connection.
        (session.handler)(request, Instant::now()).then(respond).boxed_local()
    });
    let mut builder = Builder::new();
    builder
        .half_close(true)
        .allow_multiple_spaces_in_request_line_delimiters(true)
        .preserve_header_case(true)
        .title_case_headers(true)
        .header_read_timeout(None)
        .max_headers(fields::MAX_FIELDS)
        .max_header_size(session.limits.header_size)
        .max_buf_size(session.limits.header_size);
    let stream = TokioIo::new(Watched::new(stream, &phase, &backlog));
    let mut connection = pin!(builder.serve_connection(stream, service).with_upgrades());
    let result = tokio::select! {
        biased;
        result = connection.as_mut() => result,
        () = session.should_close() => {
            if session.activity.is_unused() {
                return Ok(());
            }
            connection.as_mut().graceful_shutdown();
            connection.as_mut().await
        }
    };
    *phase.lock() = Phase::Done;
    // hyper blames a failed response body on its user.
    if result.as_ref().is_err_and(hyper::Error::is_user) {
        session.closing.abort();
    }
    result
}
