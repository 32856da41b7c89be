//! Answering ACME challenges, on whichever proxy of the fleet the certificate authority reaches.

use std::{error::Error, io, time::Duration};

use argot_store::{AcmeRecords, StoreError};
use http::{HeaderValue, Response, header};
use parking_lot::Mutex;
use rcgen::{CertificateParams, CustomExtension};
use rustls::{pki_types::PrivateKeyDer, sign::CertifiedKey};
use sha2::{Digest, Sha256};
use tokio::time::{Instant, sleep_until, timeout};

use super::certificate::new_key;
use crate::{http::Body, tls::provider};

/// Anyone can ask for a challenge's answer, so the store is read no more often than this for a name.
const READ_INTERVAL: Duration = Duration::from_millis(500);
const READ_PATIENCE: Duration = Duration::from_secs(5);

/// Those for one name.
pub(in crate::tls) struct Challenges {
    name: String,
    records: AcmeRecords,
    /// The key authorization of this proxy's own order.
    own: Mutex<Option<String>>,
    stored: tokio::sync::Mutex<Reading>,
}

struct Reading {
    key_authorization: Option<String>,
    began: Option<Instant>,
    next: Instant,
}

impl Challenges {
    pub(super) fn new(name: &str, records: AcmeRecords) -> Self {
        let reading = Reading { key_authorization: None, began: None, next: Instant::now() };
        Self { name: name.into(), records, own: Mutex::default(), stored: reading.into() }
    }

    /// Has every proxy answer with this, or with nothing.
    pub(super) async fn publish(&self, key_authorization: Option<String>) -> Result<(), StoreError> {
        self.own.lock().clone_from(&key_authorization);
        self.records.save_challenge(&self.name, key_authorization).await
    }

    /// HTTP-01 (RFC 8555, section 8.3).
    pub(super) async fn response(&self, token: &str) -> Option<Response<Body>> {
        let answer =
            self.current().await.filter(|it| it.split_once('.').is_some_and(|(own, _)| own == token))?;
        let mut response = Response::new(Body::Whole(answer.into()));
        let fields =
            [(header::CONTENT_TYPE, "application/octet-stream"), (header::CACHE_CONTROL, "no-store")];
        response.headers_mut().extend(fields.map(|(name, value)| (name, HeaderValue::from_static(value))));
        Some(response)
    }

    /// TLS-ALPN-01 (RFC 8737, section 3).
    pub(in crate::tls) async fn certificate(&self) -> io::Result<CertifiedKey> {
        let key_authorization =
            self.current().await.ok_or_else(|| io::Error::other("no challenge is under way"))?;
        self_signed(&self.name, &key_authorization).map_err(io::Error::other)
    }

    /// Concurrent callers share one read of the store, provided that it starts after they called.
    async fn current(&self) -> Option<String> {
        let (own, asked) = (self.own.lock().clone(), Instant::now());
        if own.is_some() {
            return own;
        }
        let mut stored = self.stored.lock().await;
        if stored.began < Some(asked) {
            sleep_until(stored.next).await;
            let began = Instant::now();
            stored.next = began + READ_INTERVAL;
            let read = timeout(READ_PATIENCE, self.records.challenge(&self.name)).await;
            (stored.key_authorization, stored.began) =
                (read.ok().and_then(Result::ok).flatten(), Some(began));
        }
        stored.key_authorization.clone()
    }
}

fn self_signed(name: &str, key_authorization: &str) -> Result<CertifiedKey, Box<dyn Error + Send + Sync>> {
    let (key, mut params) = (new_key()?, CertificateParams::new([name.into()])?);
    params.custom_extensions.push(CustomExtension::new_acme_identifier(&Sha256::digest(key_authorization)));
    let signer =
        provider().key_provider.load_private_key(PrivateKeyDer::Pkcs8(key.serialize_der().into()))?;
    // `from_der` would refuse the extension, which is critical.
    Ok(CertifiedKey::new(vec![params.self_signed(&key)?.into()], signer))
}
