//! `argot2` between an edge or the Rust client and far proxies, over a link that is watched and can misbehave.

mod client;
mod edge;
mod limits;
mod owners;
mod storm;

use std::{
    io,
    net::SocketAddr,
    sync::{Arc, Mutex},
};

use argot_config::Config;
use bytes::Bytes;
use http::{HeaderMap, Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use reqwest::{Client, RequestBuilder, redirect::Policy};
use tokio::net::TcpListener;

use crate::harness::*;

const PRIVATE: &str = "history = 'private'\n";

/// A list of 40 items of JSON, which gains one with each `version`. Lists with another `seed` share only their keys.
fn list(seed: u64, version: u64) -> Vec<u8> {
    let item = |number: u64| {
        let mut random = fastrand::Rng::with_seed(seed << 32 | number);
        let name: String = std::iter::repeat_with(|| random.alphanumeric()).take(40).collect();
        format!(r#"{{"id":{},"name":"{name}","size":{}}}"#, 5000 + number, random.u16(..))
    };
    format!("[{}]", (version..version + 40).rev().map(item).collect::<Vec<_>>().join(",")).into()
}

/// Serves whole messages. Without a response, the connection is cut.
async fn serve<F: Future<Output = Option<Response<Bytes>>> + Send>(
    answer: impl Fn(Request<Bytes>) -> F + Clone + Send + Sync + 'static,
) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let service = service_fn(move |request: Request<Incoming>| {
        let answer = answer.clone();
        async move {
            let (head, body) = request.into_parts();
            let body = body.collect().await.map_err(io::Error::other)?.to_bytes();
            let response = answer(Request::from_parts(head, body)).await;
            response.map(|it| it.map(Full::new)).ok_or(io::Error::from(io::ErrorKind::ConnectionReset))
        }
    });
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            stream.set_nodelay(true).unwrap();
            tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service.clone()));
        }
    });
    address
}

/// An origin that answers `/SEED/VERSION` with that list. A request's `answer-` fields become the response's.
#[derive(Clone)]
struct Api {
    address: SocketAddr,
    received: Arc<Mutex<Vec<Request<Bytes>>>>,
}

impl Api {
    async fn start() -> Self {
        let received = Arc::<Mutex<Vec<_>>>::default();
        let log = Arc::clone(&received);
        let address = serve(move |request: Request<Bytes>| {
            let mut numbers = request.uri().path().split('/').filter_map(|part| part.parse().ok());
            let mut response =
                Response::new(Bytes::from(list(numbers.next().unwrap_or(0), numbers.next().unwrap_or(0))));
            response.headers_mut().insert("content-type", "application/json".parse().unwrap());
            for (name, value) in request.headers() {
                match name.as_str().strip_prefix("answer-") {
                    Some(_) if request.uri().query() == Some("plainly") => {}
                    Some("status") => *response.status_mut() = value.to_str().unwrap().parse().unwrap(),
                    Some(name) => drop(
                        response
                            .headers_mut()
                            .insert(name.parse::<http::HeaderName>().unwrap(), value.clone()),
                    ),
                    None => {}
                }
            }
            log.lock().unwrap().push(request);
            async { Some(response) }
        });
        Self { address: address.await, received }
    }

    fn take(&self) -> Vec<Request<Bytes>> {
        std::mem::take(&mut self.received.lock().unwrap())
    }
}

/// A request and its response, as the link carried them.
struct Crossed {
    request: Request<Bytes>,
    response: Response<Bytes>,
}

impl Crossed {
    fn codings(&self) -> [&str; 2] {
        [self.request.headers(), self.response.headers()].map(|headers| text(headers, "content-encoding"))
    }

    fn sizes(&self) -> [usize; 2] {
        [self.request.body().len(), self.response.body().len()]
    }
}

/// A relay to whichever server is set.
struct Link {
    address: SocketAddr,
    far: Arc<Mutex<SocketAddr>>,
    crossed: Arc<Mutex<Vec<Crossed>>>,
}

impl Link {
    async fn to(far: SocketAddr) -> Self {
        let (far, crossed) = (Arc::new(Mutex::new(far)), Arc::<Mutex<Vec<_>>>::default());
        let state = (Arc::clone(&far), Arc::clone(&crossed), plain_client());
        let address = serve(move |mut request: Request<Bytes>| {
            let (far, crossed, client) = state.clone();
            async move {
                let far = *far.lock().unwrap();
                // A request can name a field that is lost on the link, in either direction.
                let lost = text(request.headers(), "x-lose").to_owned();
                request.headers_mut().remove(&lost);
                let mut response = forward(&client, far, &request).await?;
                response.headers_mut().remove(&lost);
                crossed.lock().unwrap().push(Crossed { request, response: response.clone() });
                Some(response)
            }
        });
        Self { address: address.await, far, crossed }
    }

    fn lead_to(&self, far: SocketAddr) {
        *self.far.lock().unwrap() = far;
    }

    fn take(&self) -> Vec<Crossed> {
        std::mem::take(&mut self.crossed.lock().unwrap())
    }

    fn last(&self) -> Crossed {
        self.take().pop().unwrap()
    }
}

async fn forward(client: &Client, far: SocketAddr, request: &Request<Bytes>) -> Option<Response<Bytes>> {
    let sent = client.request(request.method().clone(), format!("http://{far}{}", request.uri()));
    let sent = sent.headers(request.headers().clone()).body(request.body().clone());
    let (mut head, body) = Response::from(sent.send().await.ok()?).into_parts();
    head.headers.remove("transfer-encoding");
    Some(Response::from_parts(head, body.collect().await.ok()?.to_bytes()))
}

fn plain_client() -> Client {
    argot_client::http_client().tls_certs_only([]).redirect(Policy::none()).build().unwrap()
}

fn config_for(origin: SocketAddr, keys: &str) -> Config {
    let route = format!("[[route]]\norigin.addresses = ['http://{origin}']\n{keys}");
    Folder::new().config_with("admin.address = '127.0.0.1:0'", &route)
}

async fn proxy(origin: SocketAddr, keys: &str) -> Running {
    Running::start(config_for(origin, keys)).await
}

async fn edge(far: SocketAddr, keys: &str) -> Running {
    proxy(far, &format!("origin.edge = true\n{keys}")).await
}

/// A client, an edge, a link, a far proxy and an origin.
struct Chain {
    client: Client,
    edge: Running,
    link: Link,
    far: Running,
    api: Api,
}

impl Chain {
    async fn start(edge_keys: &str, far_keys: &str) -> Self {
        let api = Api::start().await;
        let far = proxy(api.address, far_keys).await;
        let link = Link::to(far.address).await;
        Self { client: plain_client(), edge: edge(link.address, edge_keys).await, link, far, api }
    }

    fn get(&self, seed: u64, version: u64) -> RequestBuilder {
        self.client.get(format!("http://{}/{seed}/{version}", self.edge.address))
    }

    /// Its body is a list too, of another seed.
    fn post(&self, seed: u64, version: u64) -> RequestBuilder {
        self.client
            .post(format!("http://{}/{seed}/{version}", self.edge.address))
            .body(list(seed + 100, version))
    }

    /// Checks the body, and returns what crossed the link last.
    async fn call(&self, request: RequestBuilder) -> (HeaderMap, Crossed) {
        let request = request.build().unwrap();
        let numbers: Vec<u64> =
            request.url().path().split('/').filter_map(|part| part.parse().ok()).collect();
        let response = bounded(self.client.execute(request)).await.unwrap();
        let headers = response.headers().clone();
        assert!(response.bytes().await.unwrap() == list(numbers[0], numbers[1]));
        (headers, self.link.last())
    }
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> &'a str {
    headers.get(name).map_or("", |value| value.to_str().unwrap())
}

/// The value of a metric, given with its labels.
async fn metric(proxy: &Running, name: &str) -> u64 {
    let metrics = proxy.ask_admin("GET /metrics", "connection: close").await;
    metrics.lines().find_map(|line| line.strip_prefix(name)?.trim().parse().ok()).expect(name)
}
