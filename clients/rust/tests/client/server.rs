//! A server that answers as a test says, and a client to ask it with.

use std::{
    convert::Infallible,
    sync::{Arc, Mutex},
    time::Duration,
};

use argot_client::{ArgotMiddleware, Options};
use argot_dictionaries::{Level, Method};
use http::Response;
use hyper::{body::Incoming, service::service_fn};
use hyper_util::{
    rt::{TokioExecutor, TokioIo},
    server::conn::auto,
};
use reqwest::Body;
use tokio::net::TcpListener;

pub(crate) type Request = http::Request<Incoming>;

/// It ends with the test's runtime.
pub(crate) struct Server {
    pub(crate) url: String,
    paths: Arc<Mutex<Vec<String>>>,
}

impl Server {
    pub(crate) async fn start(respond: impl Fn(&Request) -> Response<Body> + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let server =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), paths: Arc::default() };
        let (paths, respond) = (server.paths.clone(), Arc::new(respond));
        let service = service_fn(move |request: Request| {
            paths.lock().unwrap().push(request.uri().path().to_owned());
            std::future::ready(Ok::<_, Infallible>(respond(&request)))
        });
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let builder = auto::Builder::new(TokioExecutor::new());
                tokio::spawn(builder.serve_connection(TokioIo::new(stream), service.clone()).into_owned());
            }
        });
        server
    }

    /// The paths that have been asked for, in order.
    pub(crate) fn paths(&self) -> Vec<String> {
        self.paths.lock().unwrap().clone()
    }
}

pub(crate) fn http_client() -> reqwest::ClientBuilder {
    argot_client::http_client().no_proxy().tls_certs_only([]).timeout(Duration::from_secs(30))
}

pub(crate) fn middleware(options: Options) -> ArgotMiddleware {
    ArgotMiddleware::new(http_client().build().unwrap(), options).unwrap()
}

pub(crate) fn response(headers: &[(&str, &str)], body: impl Into<Body>) -> Response<Body> {
    let head = headers.iter().fold(Response::builder(), |head, &(name, value)| head.header(name, value));
    head.body(body.into()).unwrap()
}

pub(crate) fn coded(method: &Method, content: &[u8]) -> Response<Body> {
    response(&[("content-encoding", method.coding().token())], method.encode(Level::Live, content).unwrap())
}

pub(crate) fn header<'a>(request: &'a Request, name: &str) -> &'a str {
    request.headers().get(name).map_or("", |value| value.to_str().unwrap())
}
