//! Opening connections to an origin.

use std::{io, rc::Rc, sync::Arc};

use argot_config::{Advertise, Config, OriginUrl, Protocol};
use rustls::pki_types::ServerName;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};
use tokio_rustls::TlsConnector;

use super::{address::Address, check::Checks, edge::Edge, http1::Exclusive, http2::Multiplexed};
use crate::{http::Socket, tls};

#[cfg(unix)]
const BACKLOG_POLL: std::time::Duration = std::time::Duration::from_millis(20);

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
    Http1(Exclusive),
    Http2(Rc<Multiplexed>),
}

impl Connector {
    /// It fails if an https address could not be verified, and says why.
    pub(crate) fn new(
        origin: &argot_config::Origin,
        advertise: Advertise,
        config: &Config,
    ) -> Result<Self, String> {
        let has_https = origin.addresses.iter().any(OriginUrl::is_https);
        let connector = has_https.then(|| tls::client_config(origin.authorities.as_deref()));
        let connector = connector.transpose()?.map(|config| TlsConnector::from(Arc::new(config)));
        let address = |url: &OriginUrl| {
            let tls = connector.clone().filter(|_| url.is_https()).map(|connector| Tls::new(url, connector));
            Ok(Arc::new(Address::new(url.clone(), tls.transpose()?, origin, config)))
        };
        Ok(Self {
            addresses: origin.addresses.iter().map(address).collect::<Result<_, String>>()?,
            checks: origin
                .health_check
                .clone()
                .map(|config| Arc::new(Checks { config, started: false.into() })),
            edge: origin.edge.then(|| Arc::new(Edge::new(&origin.addresses[0], advertise))),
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

pub(super) async fn open(address: &Address, protocol: Protocol) -> io::Result<Connection> {
    let socket = Socket::new(connect(&address.url).await?, address.timeouts.response);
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

async fn connect(url: &OriginUrl) -> io::Result<TcpStream> {
    #[cfg(unix)]
    if let Some(path) = url.socket() {
        loop {
            match tokio::net::UnixStream::connect(path).await {
                // Its backlog is full. TCP would try again by itself.
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    tokio::time::sleep(BACKLOG_POLL).await
                }
                stream => return TcpStream::from_std(crate::http::as_tcp(stream?)?),
            }
        }
    }
    TcpStream::connect(url.address()).await
}

async fn start(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    is_http2: bool,
    address: &Address,
) -> io::Result<Connection> {
    Ok(match is_http2 {
        true => Connection::Http2(Rc::new(Multiplexed::start(stream, address).await?)),
        false => Connection::Http1(Exclusive::start(stream, address).await?),
    })
}
