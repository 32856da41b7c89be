//! Certificates that are reloaded when their files change.

use std::{
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    mem,
    path::{Path, PathBuf},
    sync::Arc,
};

use arc_swap::ArcSwap;
use argot_config::Certificate;
use parking_lot::Mutex;
use rustls::{
    client::verify_server_name,
    pki_types::{
        CertificateDer, PrivateKeyDer, ServerName,
        pem::{self, PemObject},
    },
    server::ParsedCertificate,
    sign::CertifiedKey,
};

use super::provider;

const MAX_PEM_SIZE: u64 = 1 << 20;

#[derive(Debug, thiserror::Error)]
#[error("cannot use {} for TLS: {fault}", file.display())]
pub(crate) struct CertificateError {
    pub(crate) file: PathBuf,
    /// What is wrong with it, and the remedy.
    pub(crate) fault: String,
}

/// A listener's, in the configuration's order.
#[derive(Debug)]
pub(crate) struct Pairs(Vec<Pair>);

/// A certificate chain and its key.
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

impl Pairs {
    pub(crate) fn read(certificates: &[Certificate]) -> Result<Arc<Self>, CertificateError> {
        certificates.iter().map(Pair::new).collect::<Result<_, _>>().map(Self).map(Arc::new)
    }

    /// Reads the files again, and takes each pair that has changed and is sound.
    pub(crate) fn renew(&self) {
        for pair in &self.0 {
            match pair.renew() {
                Ok(false) => {}
                Ok(true) => tracing::info!(file = ?pair.files.chain, "loaded a new certificate"),
                Err(error) => tracing::warn!("keeping the certificate that is already loaded: {error}"),
            }
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn cover(&self, name: &str) -> bool {
        self.keys().any(|key| has_name(&key, name))
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = Arc<CertifiedKey>> {
        self.0.iter().map(|pair| pair.key.load_full())
    }
}

impl Pair {
    fn new(files: &Certificate) -> Result<Self, CertificateError> {
        let texts = Texts::read(files)?;
        let seen = Seen { last_read: texts.fingerprint(), last_tried: texts.fingerprint() };
        Ok(Self { files: files.clone(), key: load(files, &texts)?.into(), seen: seen.into() })
    }

    /// Files are loaded only after two reads in a row agree, because a half-written chain can look complete.
    fn renew(&self) -> Result<bool, CertificateError> {
        let texts = Texts::read(&self.files);
        let now = texts.as_ref().map_or(0, Texts::fingerprint);
        let mut seen = self.seen.lock();
        if mem::replace(&mut seen.last_read, now) != now || mem::replace(&mut seen.last_tried, now) == now {
            return Ok(false);
        }
        self.key.store(load(&self.files, &texts?)?);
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
pub(super) fn has_name(key: &CertifiedKey, name: &str) -> bool {
    let certificate = key.end_entity_cert().and_then(ParsedCertificate::try_from).ok();
    certificate
        .zip(ServerName::try_from(name).ok())
        .is_some_and(|(it, name)| verify_server_name(&it, &name).is_ok())
}

fn load(files: &Certificate, texts: &Texts) -> Result<Arc<CertifiedKey>, CertificateError> {
    let chain: Vec<_> = CertificateDer::pem_slice_iter(texts.chain.as_bytes())
        .collect::<Result<_, _>>()
        .map_err(|error| not_pem(&files.chain, "certificate", &error))?;
    let first =
        chain.first().ok_or_else(|| not_pem(&files.chain, "certificate", &pem::Error::NoItemsFound))?;
    ParsedCertificate::try_from(first)
        .map_err(|error| unusable(&files.chain, format!("{error}; use an X.509 version 3 certificate")))?;
    let key = PrivateKeyDer::from_pem_slice(texts.key.as_bytes())
        .map_err(|error| not_pem(&files.key, "unencrypted private key", &error))?;
    CertifiedKey::from_der(chain, key, &provider()).map(Arc::new).map_err(|error| {
        let fault = match error {
            rustls::Error::InconsistentKeys(_) => {
                format!(
                    "it does not match the first certificate in {}; give the private key of that certificate",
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
        pem::Error::NoItemsFound => format!("it contains no {what}; name a PEM file that does"),
        _ => format!("it is damaged or cut off; name a complete PEM file that contains the {what}"),
    };
    unusable(file, fault)
}

fn unusable(file: &Path, fault: String) -> CertificateError {
    CertificateError { file: file.into(), fault }
}
