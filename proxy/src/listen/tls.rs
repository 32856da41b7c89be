//! TLS towards clients: following certificates' files, and choosing one by the name that a client asks for.

use std::{
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    io, mem,
    path::{Path, PathBuf},
    sync::Arc,
};

use arc_swap::ArcSwap;
use argot_config::Certificate;
use parking_lot::Mutex;
use rustls::{
    NamedGroup, ServerConfig,
    client::verify_server_name,
    crypto::{CryptoProvider, ring},
    pki_types::{
        CertificateDer, PrivateKeyDer, ServerName,
        pem::{self, PemObject},
    },
    server::{ClientHello, ParsedCertificate, ResolvesServerCert},
    sign::CertifiedKey,
};
use tokio_rustls::{LazyConfigAcceptor, server::TlsStream};

use crate::http::Socket;

const MAX_PEM_SIZE: u64 = 1 << 20;

/// A listener's TLS.
pub(crate) struct Tls {
    acceptor: Acceptor,
    certificates: Arc<Certificates>,
}

/// rustls takes P-384 whenever a client allows it, but nearly every client begins with X25519, and would have to try
/// again: a round trip and a kilobyte more for each connection. So those are not offered P-384.
#[derive(Clone)]
pub(super) struct Acceptor {
    all_groups: Arc<ServerConfig>,
    x25519: Arc<ServerConfig>,
}

#[derive(Debug, thiserror::Error)]
#[error("cannot use {} for TLS: {fault}", file.display())]
pub(crate) struct CertificateError {
    pub(crate) file: PathBuf,
    /// What is wrong with it, and the remedy.
    pub(crate) fault: String,
}

#[derive(Debug)]
struct Certificates(Vec<Pair>);

/// A chain and its key, which follow their files.
#[derive(Debug)]
struct Pair {
    files: Certificate,
    key: ArcSwap<CertifiedKey>,
    seen: Mutex<Seen>,
}

/// Fingerprints of a pair's files.
#[derive(Debug)]
struct Seen {
    last_read: u64,
    /// What was last loaded, or refused.
    last_tried: u64,
}

/// What a pair's files held.
struct Texts {
    chain: String,
    key: String,
}

impl Acceptor {
    pub(super) async fn accept(self, socket: Socket) -> io::Result<TlsStream<Socket>> {
        let start = LazyConfigAcceptor::new(rustls::server::Acceptor::default(), socket).await?;
        let has_x25519 =
            start.client_hello().named_groups().is_some_and(|groups| groups.contains(&NamedGroup::X25519));
        start.into_stream(if has_x25519 { self.x25519 } else { self.all_groups }).await
    }
}

impl Tls {
    /// There is none for a listener without certificates.
    pub(crate) fn new(certificates: &[Certificate]) -> Result<Option<Self>, CertificateError> {
        let Some(first) = certificates.first() else { return Ok(None) };
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but needs only a C compiler")]
        let provider = Arc::new(ring::default_provider());
        let pairs = certificates.iter().map(|files| Pair::new(files, &provider)).collect::<Result<_, _>>()?;
        let certificates = Arc::new(Certificates(pairs));
        let unusable = |error: rustls::Error| unusable(&first.chain, error.to_string());
        let ticketer = ring::Ticketer::new().map_err(unusable)?;
        let configure = |provider| {
            let builder = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
            let mut config =
                builder.map_err(unusable)?.with_no_client_auth().with_cert_resolver(certificates.clone());
            config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into(), b"http/1.0".into()];
            // Tickets let any number of clients resume, with no cache for the threads to share.
            config.session_storage = Arc::new(rustls::server::NoServerSessionStorage {});
            config.ticketer = Arc::clone(&ticketer);
            Ok(Arc::new(config))
        };
        let x25519 = CryptoProvider {
            kx_groups: vec![ring::kx_group::X25519, ring::kx_group::SECP256R1],
            ..(*provider).clone()
        };
        let acceptor = Acceptor { x25519: configure(Arc::new(x25519))?, all_groups: configure(provider)? };
        Ok(Some(Self { acceptor, certificates }))
    }

    pub(super) fn acceptor(&self) -> Acceptor {
        self.acceptor.clone()
    }

    /// Reads the files again, and takes each pair that has changed and is sound.
    pub(crate) fn renew(&self) {
        for pair in &self.certificates.0 {
            match pair.renew(self.acceptor.all_groups.crypto_provider()) {
                Ok(false) => {}
                Ok(true) => tracing::info!(file = ?pair.files.chain, "loaded a new certificate"),
                Err(error) => tracing::warn!("serving on with the certificate already loaded: {error}"),
            }
        }
    }
}

impl ResolvesServerCert for Certificates {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let name = hello.server_name().and_then(|name| ServerName::try_from(name).ok());
        let suits = |pair: &&Pair| {
            let key = pair.key.load();
            name.as_ref().is_some_and(|name| has_name(&key, name))
                && key.key.choose_scheme(hello.signature_schemes()).is_some()
        };
        self.0.iter().find(suits).or(self.0.first()).map(|pair| pair.key.load_full())
    }
}

impl Pair {
    fn new(files: &Certificate, provider: &CryptoProvider) -> Result<Self, CertificateError> {
        let texts = Texts::read(files)?;
        let seen = Seen { last_read: texts.fingerprint(), last_tried: texts.fingerprint() };
        Ok(Self { files: files.clone(), key: load(files, &texts, provider)?.into(), seen: seen.into() })
    }

    /// Files are tried once they read the same twice running: a chain may look whole before it is.
    fn renew(&self, provider: &CryptoProvider) -> Result<bool, CertificateError> {
        let texts = Texts::read(&self.files);
        let now = texts.as_ref().map_or(0, Texts::fingerprint);
        let mut seen = self.seen.lock();
        if mem::replace(&mut seen.last_read, now) != now || mem::replace(&mut seen.last_tried, now) == now {
            return Ok(false);
        }
        self.key.store(load(&self.files, &texts?, provider)?);
        Ok(true)
    }
}

impl Texts {
    fn read(files: &Certificate) -> Result<Self, CertificateError> {
        Ok(Self { chain: read(&files.chain)?, key: read(&files.key)? })
    }

    /// Of the content, since a file's time may survive a copy or the swap of a link.
    fn fingerprint(&self) -> u64 {
        BuildHasherDefault::<DefaultHasher>::new().hash_one((&self.chain, &self.key))
    }
}

/// Asks what a client will ask, so wildcards match exactly as they do there.
fn has_name(key: &CertifiedKey, name: &ServerName<'_>) -> bool {
    let certificate = key.end_entity_cert().and_then(ParsedCertificate::try_from);
    certificate.and_then(|certificate| verify_server_name(&certificate, name)).is_ok()
}

fn load(
    files: &Certificate,
    texts: &Texts,
    provider: &CryptoProvider,
) -> Result<Arc<CertifiedKey>, CertificateError> {
    let chain: Vec<_> = CertificateDer::pem_slice_iter(texts.chain.as_bytes())
        .collect::<Result<_, _>>()
        .map_err(|error| not_pem(&files.chain, "certificate", &error))?;
    let first =
        chain.first().ok_or_else(|| not_pem(&files.chain, "certificate", &pem::Error::NoItemsFound))?;
    ParsedCertificate::try_from(first)
        .map_err(|error| unusable(&files.chain, format!("{error}; use an X.509 version 3 certificate")))?;
    let key = PrivateKeyDer::from_pem_slice(texts.key.as_bytes())
        .map_err(|error| not_pem(&files.key, "unencrypted private key", &error))?;
    CertifiedKey::from_der(chain, key, provider).map(Arc::new).map_err(|error| {
        let fault = match error {
            rustls::Error::InconsistentKeys(_) => {
                format!(
                    "it is not the key of the first certificate in {}; name that key",
                    files.chain.display()
                )
            }
            _ => format!("{error}; use an RSA key of 2048 to 4096 bits, or a P-256, P-384 or Ed25519 key"),
        };
        unusable(&files.key, fault)
    })
}

/// PEM is ASCII, so dropping every other byte also undoes a byte order mark and UTF-16.
fn read(file: &Path) -> Result<String, CertificateError> {
    use std::io::Read;

    let mut bytes = Vec::new();
    std::fs::File::open(file)
        .and_then(|opened| opened.take(MAX_PEM_SIZE).read_to_end(&mut bytes))
        .map_err(|error| unusable(file, format!("{error}; name a PEM file that this user may read")))?;
    Ok(bytes.into_iter().filter(|byte| (1..128).contains(byte)).map(char::from).collect())
}

fn not_pem(file: &Path, what: &str, error: &pem::Error) -> CertificateError {
    let fault = match error {
        pem::Error::NoItemsFound => format!("it holds no {what}; name a PEM file that does"),
        _ => format!("it is damaged or cut off; name a whole PEM file that holds the {what}"),
    };
    unusable(file, fault)
}

fn unusable(file: &Path, fault: String) -> CertificateError {
    CertificateError { file: file.into(), fault }
}
