//! The admin listener: the status page, metrics, probes and purges.

mod access;
mod exposition;
mod families;
mod purge;
mod refusal;
mod snapshot;
mod status;

use std::{
    convert::Infallible,
    io,
    net::SocketAddr,
    sync::{Arc, Weak},
    time::Duration,
};

use bytes::Bytes;
use http::{HeaderValue, Method, Request, Response, StatusCode, header, request};
use http_body_util::Full;
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::{
    net::TcpListener,
    task::{JoinSet, spawn_blocking},
    time::{interval, sleep, timeout},
};

pub(crate) use self::{
    access::Token,
    snapshot::{Observed, Phase},
};
use self::{refusal::Refusal, status::Timeline};
use crate::observe::Training;

/// Further clients wait in the backlog.
const MAX_CONNECTIONS: usize = 64;
/// For a whole connection, which carries one request.
const TIME_LIMIT: Duration = Duration::from_secs(30);
/// Silent connections must not keep a probe waiting for long.
const HEAD_LIMIT: Duration = Duration::from_secs(2);
const MAX_HEAD_SIZE: usize = 64 << 10;
const TEXT: &str = "text/plain; charset=utf-8";

type Reply = Response<Full<Bytes>>;

/// It serves, on the runtime that bound it, until it is dropped.
pub(crate) struct Admin {
    pub(crate) address: SocketAddr,
    pub(crate) observed: Arc<Observed>,
    _tasks: JoinSet<Infallible>,
}

/// Lets whatever trains a [`Proxy`](crate::Proxy)'s dictionaries show in its metrics and on its status page.
#[derive(Clone)]
pub struct TrainingMeter(pub(crate) Weak<Observed>);

impl TrainingMeter {
    /// Notes that a training has begun. Nothing is counted unless the proxy has a route of this name.
    pub fn begin(&self, route: &str) -> Training {
        let shared = self.0.upgrade().map(|observed| observed.shared.load_full());
        let mut routes = shared.iter().flat_map(|shared| &shared.routes);
        Training::begin(
            routes.find(|known| known.config.name.as_str() == route).and_then(|route| route.metrics.clone()),
        )
    }
}

impl Admin {
    pub(crate) fn bind(address: SocketAddr, observed: Observed) -> io::Result<Self> {
        let listener = std::net::TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        let (address, listener) = (listener.local_addr()?, TcpListener::from_std(listener)?);
        let (observed, timeline, mut tasks) = (Arc::new(observed), Arc::default(), JoinSet::new());
        tasks.spawn(record_timeline(Arc::clone(&observed), Arc::clone(&timeline)));
        tasks.spawn(serve(listener, Arc::clone(&observed), timeline));
        Ok(Self { address, observed, _tasks: tasks })
    }
}

async fn record_timeline(observed: Arc<Observed>, timeline: Arc<Timeline>) -> Infallible {
    let mut ticks = interval(Timeline::TICK);
    loop {
        ticks.tick().await;
        let (observed, timeline) = (Arc::clone(&observed), Arc::clone(&timeline));
        let _ = spawn_blocking(move || timeline.note(&observed.read())).await;
    }
}

async fn serve(listener: TcpListener, observed: Arc<Observed>, timeline: Arc<Timeline>) -> Infallible {
    let mut connections = JoinSet::new();
    loop {
        while connections.try_join_next().is_some() {}
        if connections.len() >= MAX_CONNECTIONS {
            connections.join_next().await;
        }
        let Ok((stream, _)) = listener.accept().await else {
            // Most likely there are no file descriptors left, and trying at once would spin.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        let (observed, timeline) = (Arc::clone(&observed), Arc::clone(&timeline));
        let service = service_fn(move |request: Request<Incoming>| {
            let reply = respond(request.into_parts().0, Arc::clone(&observed), Arc::clone(&timeline));
            async { Ok::<_, Infallible>(reply.await.unwrap_or_else(|refusal| refusal.reply())) }
        });
        let mut http = http1::Builder::new();
        http.keep_alive(false)
            .max_buf_size(MAX_HEAD_SIZE)
            .timer(TokioTimer::new())
            .header_read_timeout(HEAD_LIMIT);
        connections.spawn(timeout(TIME_LIMIT, http.serve_connection(TokioIo::new(stream), service)));
    }
}

async fn respond(
    request: request::Parts,
    observed: Arc<Observed>,
    timeline: Arc<Timeline>,
) -> Result<Reply, Refusal> {
    let path = request.uri.path();
    // Probes tell nothing that connecting to the proxy would not, and many probers cannot send a token.
    if !matches!(path, "/healthz" | "/readyz") {
        access::check(observed.token.load().as_deref(), &request.headers)?;
    }
    let is_reading = matches!(request.method, Method::GET | Method::HEAD);
    match path {
        "/" | "/metrics" | "/healthz" | "/readyz" if !is_reading => Err(Refusal::Method("GET, HEAD")),
        "/" => spawn_blocking(move || status::respond(&observed.read(), &timeline))
            .await
            .map_err(|_| Refusal::Interrupted),
        "/metrics" => {
            let text = spawn_blocking(move || families::render(&observed.read()));
            Ok(reply(StatusCode::OK, exposition::CONTENT_TYPE, text.await.map_err(|_| Refusal::Interrupted)?))
        }
        "/healthz" => Ok(reply(StatusCode::OK, TEXT, "alive\n")),
        "/readyz" => Ok(match *observed.phase.lock() {
            Phase::Starting => reply(StatusCode::SERVICE_UNAVAILABLE, TEXT, "starting\n"),
            Phase::Serving => reply(StatusCode::OK, TEXT, "ready\n"),
            Phase::Draining => reply(StatusCode::SERVICE_UNAVAILABLE, TEXT, "draining\n"),
        }),
        "/purge" => purge::respond(&request, Arc::clone(&observed.shared.load_full().cache)).await,
        _ => Err(Refusal::NotFound),
    }
}

fn reply(status: StatusCode, content_type: &'static str, body: impl Into<Bytes>) -> Reply {
    let mut reply = Response::new(Full::new(body.into()));
    *reply.status_mut() = status;
    let fields = [
        (header::CONTENT_TYPE, content_type),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    reply.headers_mut().extend(fields.map(|(name, value)| (name, HeaderValue::from_static(value))));
    reply
}
