//! Opening connections to an origin.

use std::{io, path::Path, sync::Arc, time::Duration};

use argot_config::{Config, OriginUrl};
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use rustls::{
    ClientConfig, RootCertStore,
    pki_types::{CertificateDer, ServerName, pem::PemObject},
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};
use tokio_rustls::TlsConnector;

use super::upload::Upload;
use crate::{StartError, fields::MAX_HEAD_SIZE, socket::Socket};

/// The means to reach an origin. The serving threads' clones share their TLS sessions.
#[derive(Clone)]
pub(crate) struct Connector {
    pub(super) url: OriginUrl,
    tls: Option<(TlsConnector, ServerName<'static>)>,
    write_timeout: Duration,
}

impl Connector {
    pub(crate) fn new(origin: &argot_config::Origin, config: &Config) -> Result<Self, StartError> {
        let url = origin.addresses[0].clone();
        let tls = url.is_https().then(|| tls(&url, origin.authorities.as_deref()));
        let tls = tls.transpose().map_err(StartError::Authorities)?;
        Ok(Self { url, tls, write_timeout: config.timeouts.response })
    }

    pub(super) async fn connect(&self) -> io::Result<SendRequest<Upload>> {
        let socket = Socket::new(TcpStream::connect(self.url.address()).await?, self.write_timeout);
        match &self.tls {
            Some((tls, name)) => start(tls.connect(name.clone(), socket).await?).await,
            None => start(socket).await,
        }
    }
}

async fn start(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
) -> io::Result<SendRequest<Upload>> {
    // With a buffer of fixed size, which also bounds the head, most pages take a single read.
    let mut builder = http1::Builder::new();
    let handshake = builder.read_buf_exact_size(Some(MAX_HEAD_SIZE)).handshake(TokioIo::new(stream));
    let (sender, connection) = handshake.await.map_err(io::Error::other)?;
    // Its errors also reach the request that they concern.
    tokio::task::spawn_local(connection.with_upgrades());
    Ok(sender)
}

fn tls(url: &OriginUrl, authorities: Option<&Path>) -> Result<(TlsConnector, ServerName<'static>), String> {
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
    let mut config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .with_root_certificates(roots)
        .with_no_client_auth();
    config.alpn_protocols = vec![b"http/1.1".into()];
    let name = ServerName::try_from(url.address().0.to_owned()).map_err(|error| format!("{url}: {error}"))?;
    Ok((Arc::new(config).into(), name))
}
