//! Opening connections to an origin.

use std::{cell::RefCell, future::poll_fn, io, path::Path, pin::Pin, rc::Rc, sync::Arc};

use argot_config::{Config, OriginUrl, Protocol};
use hyper::client::conn::{http1, http2};
use hyper_util::rt::TokioIo;
use rustls::{
    ClientConfig, RootCertStore,
    pki_types::{CertificateDer, ServerName, pem::PemObject},
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    task::spawn_local,
};
use tokio_rustls::TlsConnector;

use super::{address::Address, check::Checks, edge::Edge, upload::Upload};
use crate::http::Socket;

/// On one HTTP/2 connection, unless the origin allows fewer. Further requests open another.
const MAX_STREAMS: u32 = 100;
/// What an HTTP/2 origin may send ahead of a slow client.
const STREAM_WINDOW: u32 = 256 << 10;
/// What may wait to be written to a slow HTTP/2 origin, for each stream.
const MAX_BUFFERED: usize = 64 << 10;

/// The means to reach an origin. Through it the serving threads share TLS sessions and the addresses' health.
pub(crate) struct Connector {
    pub(super) addresses: Vec<Arc<Address>>,
    pub(super) checks: Option<Arc<Checks>>,
    pub(super) edge: Option<Arc<Edge>>,
}

pub(super) struct Tls {
    name: ServerName<'static>,
    connector: TlsConnector,
}

pub(super) enum Connection {
    Http1(http1::SendRequest<Upload>),
    Http2(Rc<Multiplexed>),
}

/// An HTTP/2 connection.
pub(super) struct Multiplexed {
    pub(super) sender: http2::SendRequest<Upload>,
    /// How many streams the origin allows at present.
    max_streams: Box<dyn Fn() -> usize>,
}

impl Connector {
    /// It fails if an https address could not be verified, and says why.
    pub(crate) fn new(route: &argot_config::Route, config: &Config) -> Result<Self, String> {
        let origin = &route.origin;
        let has_https = origin.addresses.iter().any(OriginUrl::is_https);
        let connector = has_https.then(|| tls_connector(origin.authorities.as_deref()));
        let connector = connector.transpose()?;
        let address = |url: &OriginUrl| {
            let tls = connector.clone().filter(|_| url.is_https()).map(|connector| Tls::new(url, connector));
            Ok(Arc::new(Address::new(url.clone(), tls.transpose()?, origin.protocol, config)))
        };
        Ok(Self {
            addresses: origin.addresses.iter().map(address).collect::<Result<_, String>>()?,
            checks: origin
                .health_check
                .clone()
                .map(|config| Arc::new(Checks { config, started: false.into() })),
            edge: origin.edge.then(|| Arc::new(Edge::new(&origin.addresses[0], route.advertise))),
        })
    }

    /// Each address, and whether it is up. One that went down is not, until it has shown that it is back.
    pub(crate) fn health(&self) -> impl Iterator<Item = (&OriginUrl, bool)> {
        self.addresses.iter().map(|address| (&address.url, !address.is_failing()))
    }
}

impl Tls {
    fn new(url: &OriginUrl, connector: TlsConnector) -> Result<Self, String> {
        let name = ServerName::try_from(url.address().0.to_owned());
        Ok(Self { name: name.map_err(|error| format!("{url}: {error}"))?, connector })
    }
}

impl Multiplexed {
    /// Whether it can have this many streams.
    pub(super) fn takes(&self, streams: usize) -> bool {
        !self.sender.is_closed() && streams <= (self.max_streams)().min(MAX_STREAMS as usize)
    }
}

pub(super) async fn open(address: &Address, protocol: Protocol) -> io::Result<Connection> {
    let socket = Socket::new(TcpStream::connect(address.url.address()).await?, address.timeouts.response);
    let Some(tls) = &address.tls else { return start(socket, protocol == Protocol::Http2, address).await };
    let offered = match protocol {
        Protocol::Http1 => vec![b"http/1.1".into()],
        Protocol::Http2 => vec![b"h2".into()],
        _ => vec![b"h2".into(), b"http/1.1".into()],
    };
    let stream = tls.connector.with_alpn(offered).connect(tls.name.clone(), socket).await?;
    let is_http2 = protocol == Protocol::Http2 || stream.get_ref().1.alpn_protocol() == Some(b"h2");
    start(stream, is_http2, address).await
}

/// A connection's errors also reach the requests that they concern, so its task drops them.
async fn start(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    is_http2: bool,
    address: &Address,
) -> io::Result<Connection> {
    let stream = TokioIo::new(stream);
    if !is_http2 {
        // With a buffer of fixed size, which also bounds the head, most pages take a single read.
        let mut builder = http1::Builder::new();
        let handshake = builder.read_buf_exact_size(Some(address.max_head_size)).handshake(stream);
        let (sender, connection) = handshake.await.map_err(io::Error::other)?;
        spawn_local(connection.with_upgrades());
        return Ok(Connection::Http1(sender));
    }
    let mut builder = http2::Builder::new(OnThisThread);
    builder
        .initial_stream_window_size(STREAM_WINDOW)
        // Room for every stream's window, so that slow clients cannot hold up the others.
        .initial_connection_window_size(2 * MAX_STREAMS * STREAM_WINDOW)
        .max_header_list_size(address.max_head_size as u32)
        .max_send_buf_size(MAX_BUFFERED);
    let (sender, connection) = builder.handshake(stream).await.map_err(io::Error::other)?;
    let connection = Rc::new(RefCell::new(connection));
    let running = Rc::downgrade(&connection);
    spawn_local(poll_fn(move |cx| Pin::new(&mut *connection.borrow_mut()).poll(cx)));
    let max_streams =
        move || running.upgrade().map_or(0, |running| running.borrow().current_max_send_streams());
    Ok(Connection::Http2(Rc::new(Multiplexed { sender, max_streams: Box::new(max_streams) })))
}

#[derive(Clone, Copy)]
struct OnThisThread;

impl<F: Future + 'static> hyper::rt::Executor<F> for OnThisThread {
    fn execute(&self, future: F) {
        spawn_local(future);
    }
}

fn tls_connector(authorities: Option<&Path>) -> Result<TlsConnector, String> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match authorities {
        Some(file) => CertificateDer::pem_file_iter(file)
            .and_then(Iterator::collect)
            .map_err(|error| format!("cannot read {}: {error}", file.display()))?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    if roots.is_empty() {
        return Err(match authorities {
            Some(file) => format!("{} holds no certificate in PEM form", file.display()),
            None => "no certificate authority is installed; name a PEM file in SSL_CERT_FILE".into(),
        });
    }
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but needs only a C compiler")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .with_root_certificates(roots)
        .with_no_client_auth();
    Ok(Arc::new(config).into())
}
