//! The admin listener. It asks for no credentials, so it belongs on an address that only operators reach.

use std::{convert::Infallible, net::SocketAddr, sync::Arc, time::Duration};

use argot_store::Purge;
use bytes::Bytes;
use http::{HeaderValue, Method, Request, Response, StatusCode, header, request};
use http_body_util::Full;
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{
    net::TcpListener,
    task::JoinSet,
    time::{sleep, timeout},
};

use crate::{
    StartError,
    cache::{Cache, Key, Purged},
    fields::MAX_HEAD_SIZE,
};

/// Further clients wait in the backlog.
const MAX_CONNECTIONS: usize = 64;
/// For a whole connection, which carries one request.
const TIME_LIMIT: Duration = Duration::from_secs(30);

/// It serves, on the runtime that bound it, until it is dropped.
pub(crate) struct Admin {
    pub(crate) address: SocketAddr,
    _task: JoinSet<Infallible>,
}

impl Admin {
    pub(crate) fn bind(address: SocketAddr, cache: &Arc<Cache>) -> Result<Self, StartError> {
        let listen = || {
            let listener = std::net::TcpListener::bind(address)?;
            listener.set_nonblocking(true)?;
            Ok((listener.local_addr()?, TcpListener::from_std(listener)?))
        };
        let (address, listener) = listen().map_err(|cause| StartError::Listen { address, cause })?;
        let mut task = JoinSet::new();
        task.spawn(serve(listener, Arc::clone(cache)));
        Ok(Self { address, _task: task })
    }
}

async fn serve(listener: TcpListener, cache: Arc<Cache>) -> Infallible {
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
        let cache = Arc::clone(&cache);
        let service = service_fn(move |request: Request<Incoming>| {
            let (cache, request) = (Arc::clone(&cache), request.into_parts().0);
            async move { Ok::<_, Infallible>(respond(&request, cache).await.unwrap_or_else(|r| r.response())) }
        });
        let mut http = http1::Builder::new();
        http.keep_alive(false).max_buf_size(MAX_HEAD_SIZE);
        connections.spawn(timeout(TIME_LIMIT, http.serve_connection(TokioIo::new(stream), service)));
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
enum Refusal {
    #[error("there is nothing at this address; to purge the cache, POST to /purge")]
    NotFound,
    #[error("this address takes only POST")]
    Method,
    #[error("a web page may not purge the cache; send the request without Origin and Sec-Fetch-Site")]
    FromPage,
    #[error("say what to purge: /purge?url=URL, /purge?prefix=URL or /purge?all")]
    NothingNamed,
    #[error("give the whole URL as clients ask for it, such as https://example.com/docs/")]
    BadUrl,
    #[error("the purge was interrupted; try again")]
    Interrupted,
}

async fn respond(request: &request::Parts, cache: Arc<Cache>) -> Result<Response<Full<Bytes>>, Refusal> {
    match request.uri.path() {
        "/purge" => {
            let purged = cache.purge(read_purge(request)?).await.map_err(|_| Refusal::Interrupted)?;
            let Purged { responses, is_pending } = purged;
            tracing::info!(responses, is_pending, "purged the cache");
            let (status, more) =
                if is_pending { (StatusCode::ACCEPTED, ",\"pending\":true") } else { (StatusCode::OK, "") };
            Ok(response(status, "application/json", format!("{{\"purged\":{responses}{more}}}\n")))
        }
        _ => Err(Refusal::NotFound),
    }
}

fn read_purge(request: &request::Parts) -> Result<Purge, Refusal> {
    if request.method != Method::POST {
        return Err(Refusal::Method);
    }
    // Browsers put `Origin` on every POST. Its value proves nothing, as a page's name can be pointed here.
    if request.headers.contains_key(header::ORIGIN) || request.headers.contains_key("sec-fetch-site") {
        return Err(Refusal::FromPage);
    }
    let query = request.uri.query().unwrap_or_default();
    match query.split_once('=') {
        Some(("url", url)) => read_url(url).map(|key| key.purge()),
        Some(("prefix", url)) => read_url(url).map(|key| key.purge_under()),
        None if query == "all" => Ok(Purge::Prefix(String::new())),
        _ => Err(Refusal::NothingNamed),
    }
}

/// A URL as it was pasted, or percent-encoded as a whole. Its `://` tells which.
fn read_url(text: &str) -> Result<Key, Refusal> {
    let decoded = || Key::parse(&percent_encoding::percent_decode_str(text).decode_utf8().ok()?);
    Key::parse(text).or_else(decoded).ok_or(Refusal::BadUrl)
}

impl Refusal {
    fn response(&self) -> Response<Full<Bytes>> {
        let status = match self {
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::Method => StatusCode::METHOD_NOT_ALLOWED,
            Self::FromPage => StatusCode::FORBIDDEN,
            Self::NothingNamed | Self::BadUrl => StatusCode::BAD_REQUEST,
            Self::Interrupted => StatusCode::INTERNAL_SERVER_ERROR,
        };
        let mut response = response(status, "text/plain; charset=utf-8", format!("{self}\n"));
        if *self == Self::Method {
            response.headers_mut().insert(header::ALLOW, HeaderValue::from_static("POST"));
        }
        response
    }
}

fn response(status: StatusCode, content_type: &'static str, body: String) -> Response<Full<Bytes>> {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_query_purges() {
        let key = |target| Key::new(true, "a.example", target);
        for (query, expected) in [
            ("all", Ok(Purge::Prefix(String::new()))),
            ("url=https://a.example/a%20b?c=1+2&d", Ok(key("/a%20b?c=1+2&d").purge())),
            ("url=https%3A%2F%2Fa.example%2Fa%2520b", Ok(key("/a%20b").purge())),
            ("prefix=https://a.example", Ok(key("/").purge_under())),
            ("prefix=", Err(Refusal::BadUrl)),
            ("url=/a", Err(Refusal::BadUrl)),
            ("all=false", Err(Refusal::NothingNamed)),
            ("", Err(Refusal::NothingNamed)),
        ] {
            let (request, ()) = Request::post(format!("/purge?{query}")).body(()).unwrap().into_parts();
            assert_eq!(read_purge(&request), expected, "{query}");
        }
    }
}
