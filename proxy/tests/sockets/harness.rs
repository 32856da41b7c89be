//! A running proxy, and the two ends around it.

use std::{net::SocketAddr, num::NonZeroUsize, path::PathBuf, time::Duration};

use argot_config::{Config, ListenAddress};
use argot_dictionaries::Method;
use argot_proxy::{Proxy, Reloader, TrainingMeter};
use bytes::Bytes;
use http::{Request, Response, Version};
use http_body_util::{BodyExt, Empty};
use hyper::{body::Incoming, client::conn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::{
    io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
    sync::oneshot,
    task::JoinHandle,
};

pub(crate) const VERSIONS: [Version; 2] = [Version::HTTP_11, Version::HTTP_2];
pub(crate) const ORDINARY: [Method; 3] = [Method::Brotli, Method::Zstd, Method::Gzip];
pub(crate) const HTML: &str = "content-type: text/html";
pub(crate) const CHUNKED_HTML: &str = "HTTP/1.1 200 OK\ncontent-type: text/html\ntransfer-encoding: chunked";

/// Fails a test that would hang.
pub(crate) async fn bounded<F: Future>(future: F) -> F::Output {
    tokio::time::timeout(Duration::from_secs(60), future).await.expect("waited in vain")
}

/// Text of `length` bytes. Only a dictionary made from the same `seed` shrinks it much.
pub(crate) fn page(seed: u64, length: usize) -> Vec<u8> {
    let mut state = seed;
    let paragraphs = std::iter::repeat_with(|| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        format!("<p>{:012x}</p>\n", state >> 16).into_bytes()
    });
    paragraphs.flatten().take(length).collect()
}

/// A message's head, from its lines.
pub(crate) fn head(lines: &str) -> Vec<u8> {
    lines.lines().chain([""]).flat_map(|line| [line, "\r\n"]).collect::<String>().into()
}

pub(crate) fn ok(fields: &str, body: &[u8]) -> Vec<u8> {
    [&head(&format!("HTTP/1.1 200 OK\ncontent-length: {}\n{fields}", body.len())), body].concat()
}

pub(crate) fn chunk(data: &[u8]) -> Vec<u8> {
    [format!("{:x}\r\n", data.len()).as_bytes(), data, b"\r\n"].concat()
}

pub(crate) fn accepting(method: &Method) -> String {
    format!("accept-encoding: {}", method.coding())
}

pub(crate) fn field<'a, B>(response: &'a Response<B>, name: &str) -> Option<&'a str> {
    response.headers().get(name).map(|value| value.to_str().unwrap())
}

pub(crate) fn decoded(response: &Response<Bytes>, method: &Method) -> Vec<u8> {
    assert_eq!(field(response, "content-encoding"), Some(method.coding().token()));
    method.decode(response.body(), 1 << 30).unwrap()
}

pub(crate) struct Origin(pub(crate) TcpListener);

impl Origin {
    pub(crate) async fn new() -> Self {
        Self(TcpListener::bind("127.0.0.1:0").await.unwrap())
    }

    pub(crate) fn config(&self) -> Config {
        config(&format!("http://{}", self.0.local_addr().unwrap()))
    }

    /// A route to it, as a file has it.
    pub(crate) fn route(&self) -> String {
        format!("[[route]]\norigin.addresses = ['http://{}']\n", self.0.local_addr().unwrap())
    }

    /// The next connection from the proxy, and the head of its first request.
    pub(crate) async fn accept(&self) -> (Wire, String) {
        let mut wire = Wire::new(bounded(self.0.accept()).await.unwrap().0);
        let request = wire.read_head().await;
        (wire, request)
    }

    /// Gives every request the response that `answer` makes of its head, until the test ends.
    pub(crate) fn serve(self, answer: impl Fn(&str) -> Vec<u8> + Clone + Send + 'static) {
        tokio::spawn(async move {
            loop {
                let (mut wire, mut request) = self.accept().await;
                let answer = answer.clone();
                tokio::spawn(async move {
                    while !request.is_empty() {
                        wire.send(answer(&request)).await;
                        request = wire.read_head().await;
                    }
                });
            }
        });
    }
}

/// For an https origin.
pub(crate) fn tls_server(identity: &rcgen::CertifiedKey<rcgen::KeyPair>) -> rustls::ServerConfig {
    #[allow(deprecated, reason = "it is the provider that the proxy uses")]
    let provider = rustls::crypto::ring::default_provider();
    let key = identity.signing_key.serialize_der().try_into().unwrap();
    let builder =
        rustls::ServerConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions();
    builder.unwrap().with_no_client_auth().with_single_cert(vec![identity.cert.der().clone()], key).unwrap()
}

pub(crate) fn config(origin: &str) -> Config {
    let mut config = Config::for_origin(origin.parse().unwrap());
    config.listeners[0].address = "127.0.0.1:0".parse().unwrap();
    config.threads = Some(NonZeroUsize::MIN);
    config
}

pub(crate) fn origin_of(config: &mut Config) -> &mut argot_config::Origin {
    config.routes[0].origin.as_mut().unwrap()
}

/// Those that have ports.
pub(crate) fn ports(addresses: Vec<ListenAddress>) -> Vec<SocketAddr> {
    addresses.iter().filter_map(ListenAddress::tcp).collect()
}

/// A route to a new origin, which answers every request with `word`.
pub(crate) async fn route_saying(word: &'static str) -> String {
    let origin = Origin::new().await;
    let route = origin.route();
    origin.serve(move |_| ok("", word.as_bytes()));
    route
}

/// Holds a configuration file and the files that it names.
pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Makes the folders that it needs.
    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Reads `tables` after one thread and a plain listener.
    pub(crate) fn config(&self, tables: &str) -> Config {
        self.config_with("", tables)
    }

    /// The same, with `keys` at the top of the file.
    pub(crate) fn config_with(&self, keys: &str, tables: &str) -> Config {
        self.write(
            "argot.toml",
            format!("threads = 1\n{keys}\n[[listener]]\naddress = '127.0.0.1:0'\n{tables}"),
        );
        Config::read(self.path("argot.toml")).unwrap()
    }
}

pub(crate) struct Running {
    pub(crate) addresses: Vec<SocketAddr>,
    pub(crate) reloader: Reloader,
    pub(crate) address: SocketAddr,
    pub(crate) admin: Option<SocketAddr>,
    pub(crate) trainings: TrainingMeter,
    shutdown: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl Running {
    pub(crate) async fn start(config: Config) -> Self {
        let proxy = Proxy::bind(config).await.unwrap();
        let (shutdown, signal) = oneshot::channel();
        let (addresses, reloader) = (ports(proxy.local_addrs()), proxy.reloader());
        Self {
            address: addresses[0],
            addresses,
            reloader,
            admin: proxy.admin_addr(),
            trainings: proxy.training_meter(),
            shutdown,
            task: tokio::spawn(proxy.run(async { signal.await.unwrap_or_default() })),
        }
    }

    pub(crate) async fn with_origin() -> (Self, Origin) {
        let origin = Origin::new().await;
        (Self::start(origin.config()).await, origin)
    }

    /// The `keys` follow those of the origin's route.
    pub(crate) async fn with_keys(keys: &str) -> (Self, Origin) {
        let origin = Origin::new().await;
        (Self::start(Folder::new().config(&(origin.route() + keys))).await, origin)
    }

    pub(crate) fn stop(self) -> JoinHandle<()> {
        drop(self.shutdown);
        self.task
    }

    /// Sends a head, exactly as given, on a new connection.
    pub(crate) async fn connect(&self, lines: &str) -> Wire {
        let mut wire = Wire::new(TcpStream::connect(self.address).await.unwrap());
        wire.send(head(lines)).await;
        wire
    }

    /// The whole response to a request to the admin listener.
    pub(crate) async fn ask_admin(&self, line: &str, field: &str) -> String {
        exchange(self.admin.unwrap(), &format!("{line} HTTP/1.1\nhost: localhost\n{field}")).await
    }

    /// Sends `line`, such as `GET /`, and returns as soon as the response's head has come.
    pub(crate) async fn send(&self, version: Version, line: &str, fields: &str) -> Response<Incoming> {
        let (method, path) = line.split_once(' ').unwrap();
        let mut request = Request::builder().method(method).uri(path);
        for (name, value) in fields.lines().filter_map(|line| line.split_once(": ")) {
            request = request.header(name, value);
        }
        let stream = TokioIo::new(TcpStream::connect(self.address).await.unwrap());
        if version == Version::HTTP_2 {
            let request = request.uri(format!("http://localhost{path}")).body(Empty::<Bytes>::new()).unwrap();
            let (mut sender, connection) =
                conn::http2::handshake(TokioExecutor::new(), stream).await.unwrap();
            tokio::spawn(connection);
            return bounded(sender.send_request(request)).await.unwrap();
        }
        let mut request = request.body(Empty::<Bytes>::new()).unwrap();
        request.headers_mut().entry("host").or_insert("localhost".parse().unwrap());
        let (mut sender, connection) = conn::http1::handshake(stream).await.unwrap();
        tokio::spawn(connection);
        bounded(sender.send_request(request)).await.unwrap()
    }

    pub(crate) async fn fetch(&self, version: Version, line: &str, fields: &str) -> Response<Bytes> {
        let (head, body) = self.send(version, line, fields).await.into_parts();
        Response::from_parts(head, bounded(body.collect()).await.unwrap().to_bytes())
    }

    pub(crate) async fn get(&self, path: &str, fields: &str) -> Response<Bytes> {
        self.fetch(Version::HTTP_11, &format!("GET {path}"), fields).await
    }
}

/// Sends a head to a server that closes the connection, and returns all that it answers.
pub(crate) async fn exchange(address: SocketAddr, lines: &str) -> String {
    let mut wire = Wire::new(TcpStream::connect(address).await.unwrap());
    wire.send(head(lines)).await;
    fold_names(str::from_utf8(&wire.read_to_end().await.unwrap()).unwrap())
}

/// A message with the names in its head in lower case.
pub(crate) fn fold_names(message: &str) -> String {
    let mut is_head = true;
    let lines = message.split_inclusive('\n').map(|line| {
        is_head &= !line.trim().is_empty();
        match line.split_once(": ").filter(|(name, _)| is_head && !name.contains(' ')) {
            Some((name, value)) => format!("{}: {value}", name.to_ascii_lowercase()),
            None => line.into(),
        }
    });
    lines.collect()
}

/// A connection on which a test writes and reads the bytes itself.
pub(crate) struct Wire<S = TcpStream>(pub(crate) BufReader<S>);

impl<S: AsyncRead + AsyncWrite + Unpin> Wire<S> {
    pub(crate) fn new(stream: S) -> Self {
        Self(BufReader::new(stream))
    }

    pub(crate) async fn send(&mut self, bytes: impl AsRef<[u8]>) {
        bounded(self.0.write_all(bytes.as_ref())).await.unwrap();
    }

    /// Lines up to a blank one, each ending in `\n`, with names in lower case. Empty if the connection closes first.
    pub(crate) async fn read_head(&mut self) -> String {
        fold_names(&self.read_exact_head().await)
    }

    /// The same, with each name as it is spelled.
    pub(crate) async fn read_exact_head(&mut self) -> String {
        let mut head = String::new();
        while bounded(self.0.read_line(&mut head)).await.is_ok_and(|length| length > 2) {}
        head.replace('\r', "")
    }

    pub(crate) async fn expect(&mut self, bytes: impl AsRef<[u8]>) {
        let mut received = vec![0; bytes.as_ref().len()];
        bounded(self.0.read_exact(&mut received)).await.unwrap();
        assert_eq!(received.escape_ascii().to_string(), bytes.as_ref().escape_ascii().to_string());
    }

    pub(crate) async fn read_to_end(&mut self) -> std::io::Result<Vec<u8>> {
        let mut rest = Vec::new();
        bounded(self.0.read_to_end(&mut rest)).await.map(|_| rest)
    }
}
