//! TLS towards clients: reading certificates, and choosing one by the name that a client asks for.

use std::{path::Path, sync::Arc};

use argot_config::Certificate;
use rustls::{
    ServerConfig,
    client::verify_server_name,
    crypto::{CryptoProvider, ring},
    pki_types::{
        CertificateDer, PrivateKeyDer, ServerName,
        pem::{self, PemObject},
    },
    server::{ClientHello, ParsedCertificate, ResolvesServerCert},
    sign::CertifiedKey,
};

use crate::StartError;

const MAX_PEM_SIZE: u64 = 1 << 20;

/// There is none for a listener without certificates.
pub(crate) fn server_config(certificates: &[Certificate]) -> Result<Option<Arc<ServerConfig>>, StartError> {
    let Some(first) = certificates.first() else { return Ok(None) };
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but needs only a C compiler")]
    let provider = Arc::new(ring::default_provider());
    let keys = certificates.iter().map(|files| load(files, &provider)).collect::<Result<_, _>>()?;
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| unusable(&first.chain, error.to_string()))?
        .with_no_client_auth()
        .with_cert_resolver(Arc::new(Certificates(keys)));
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into(), b"http/1.0".into()];
    // Tickets let any number of clients resume, with no cache for the threads to share.
    config.ticketer = ring::Ticketer::new().map_err(|error| unusable(&first.chain, error.to_string()))?;
    Ok(Some(Arc::new(config)))
}

#[derive(Debug)]
struct Certificates(Vec<Arc<CertifiedKey>>);

impl ResolvesServerCert for Certificates {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let name = hello.server_name().and_then(|name| ServerName::try_from(name).ok());
        let suits = |key: &&Arc<CertifiedKey>| {
            name.as_ref().is_some_and(|name| has_name(key, name))
                && key.key.choose_scheme(hello.signature_schemes()).is_some()
        };
        self.0.iter().find(suits).or(self.0.first()).cloned()
    }
}

/// Asks what a client will ask, so wildcards match exactly as they do there.
fn has_name(key: &CertifiedKey, name: &ServerName<'_>) -> bool {
    let certificate = key.end_entity_cert().and_then(ParsedCertificate::try_from);
    certificate.and_then(|certificate| verify_server_name(&certificate, name)).is_ok()
}

fn load(files: &Certificate, provider: &CryptoProvider) -> Result<Arc<CertifiedKey>, StartError> {
    let chain: Vec<_> = CertificateDer::pem_slice_iter(read(&files.chain)?.as_bytes())
        .collect::<Result<_, _>>()
        .map_err(|error| not_pem(&files.chain, "certificate", &error))?;
    let first =
        chain.first().ok_or_else(|| not_pem(&files.chain, "certificate", &pem::Error::NoItemsFound))?;
    ParsedCertificate::try_from(first)
        .map_err(|error| unusable(&files.chain, format!("{error}; use an X.509 version 3 certificate")))?;
    let key = PrivateKeyDer::from_pem_slice(read(&files.key)?.as_bytes())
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
fn read(file: &Path) -> Result<String, StartError> {
    use std::io::Read;

    let mut bytes = Vec::new();
    std::fs::File::open(file)
        .and_then(|opened| opened.take(MAX_PEM_SIZE).read_to_end(&mut bytes))
        .map_err(|error| unusable(file, format!("{error}; name a PEM file that this user may read")))?;
    Ok(bytes.into_iter().filter(|byte| (1..128).contains(byte)).map(char::from).collect())
}

fn not_pem(file: &Path, what: &str, error: &pem::Error) -> StartError {
    let fault = match error {
        pem::Error::NoItemsFound => format!("it holds no {what}; name a PEM file that does"),
        _ => format!("it is damaged or cut off; name a whole PEM file that holds the {what}"),
    };
    unusable(file, fault)
}

fn unusable(file: &Path, fault: String) -> StartError {
    StartError::Certificate { file: file.into(), fault }
}
