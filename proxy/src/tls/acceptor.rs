//! A listener's TLS, and choosing a certificate by the name that a client asks for.

use std::{io, sync::Arc};

use rustls::{
    NamedGroup, ServerConfig,
    crypto::{CryptoProvider, ring},
    server::{ClientHello, NoServerSessionStorage, ProducesTickets, ResolvesServerCert},
    sign::{CertifiedKey, SingleCertAndKey},
};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio_rustls::{LazyConfigAcceptor, server::TlsStream};

use super::{Acme, Pairs, files::has_name, provider};

/// RFC 8737.
const ACME_PROTOCOL: &[u8] = b"acme-tls/1";

/// The keys of session tickets. They outlast reloads, and change by themselves every few hours.
#[derive(Clone)]
pub(crate) struct Tickets(Arc<dyn ProducesTickets>);

/// rustls takes P-384 whenever a client allows it, but nearly every client begins with X25519, and would have to try
/// again: a round trip and a kilobyte more for each connection. So those are not offered P-384.
pub(crate) struct Acceptor {
    all_groups: Arc<ServerConfig>,
    x25519: Arc<ServerConfig>,
    certificates: Arc<Certificates>,
}

#[derive(Debug)]
struct Certificates {
    files: Arc<Pairs>,
    acme: Option<Arc<Acme>>,
}

impl Tickets {
    pub(crate) fn new() -> Result<Self, rustls::Error> {
        ring::Ticketer::new().map(Self)
    }
}

impl Acceptor {
    pub(crate) fn new(files: Arc<Pairs>, acme: Option<Arc<Acme>>, tickets: &Tickets) -> Self {
        let certificates = Arc::new(Certificates { files, acme });
        let for_http = |provider| {
            let mut config = configure(provider, certificates.clone(), &[b"h2", b"http/1.1", b"http/1.0"]);
            config.ticketer = Arc::clone(&tickets.0);
            Arc::new(config)
        };
        let kx_groups = vec![ring::kx_group::X25519, ring::kx_group::SECP256R1];
        let x25519 = for_http(CryptoProvider { kx_groups, ..provider() });
        Self { x25519, all_groups: for_http(provider()), certificates }
    }

    /// It allows no early data, so no request can be replayed.
    pub(crate) fn for_http3(&self) -> ServerConfig {
        let mut config = ServerConfig::clone(&self.x25519);
        (config.alpn_protocols, config.max_early_data_size) = (vec![b"h3".into()], 0);
        config
    }

    pub(crate) fn files(&self) -> &Pairs {
        &self.certificates.files
    }

    /// Gives nothing if the client was a certificate authority, which wants no more than the handshake.
    pub(crate) async fn accept<S: AsyncRead + AsyncWrite + Unpin>(
        &self,
        stream: S,
    ) -> io::Result<Option<TlsStream<S>>> {
        let start = LazyConfigAcceptor::new(rustls::server::Acceptor::default(), stream).await?;
        let hello = start.client_hello();
        let has_x25519 = hello.named_groups().is_some_and(|groups| groups.contains(&NamedGroup::X25519));
        let is_authority = hello.alpn().is_some_and(|protocols| protocols.eq([ACME_PROTOCOL]));
        match self.certificates.acme.as_ref().zip(hello.server_name()).and_then(|(acme, name)| acme.get(name))
        {
            // Boxed, as these are rare and would enlarge the future of every handshake.
            Some(managed) if is_authority => {
                let proof = Box::pin(managed.challenges.certificate()).await?;
                let config = configure(provider(), Arc::new(SingleCertAndKey::from(proof)), &[ACME_PROTOCOL]);
                let close = async { start.into_stream(Arc::new(config)).await?.shutdown().await };
                return Box::pin(close).await.map(|()| None);
            }
            Some(managed) if managed.key().is_none() => Box::pin(managed.first_outcome()).await,
            _ => {}
        }
        start
            .into_stream(Arc::clone(if has_x25519 { &self.x25519 } else { &self.all_groups }))
            .await
            .map(Some)
    }
}

impl ResolvesServerCert for Certificates {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let name = hello.server_name().unwrap_or_default();
        let suits = |key: &Arc<CertifiedKey>| {
            has_name(key, name) && key.key.choose_scheme(hello.signature_schemes()).is_some()
        };
        let otherwise = || match self.acme.as_ref().and_then(|acme| acme.get(name)) {
            Some(managed) => managed.key(),
            None => self.files.keys().next().or_else(|| self.acme.as_ref()?.first_key()),
        };
        self.files.keys().find(suits).or_else(otherwise)
    }
}

fn configure(
    provider: CryptoProvider,
    certificates: Arc<dyn ResolvesServerCert>,
    protocols: &[&[u8]],
) -> ServerConfig {
    let builder = ServerConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions();
    let mut config =
        builder.expect("ring has both versions").with_no_client_auth().with_cert_resolver(certificates);
    config.alpn_protocols = protocols.iter().map(|&protocol| protocol.into()).collect();
    // Tickets let any number of clients resume, with no cache for the threads to share.
    config.session_storage = Arc::new(NoServerSessionStorage {});
    config
}
