//! A certificate that has been issued, and when it is to be renewed.

use std::{
    sync::Arc,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use argot_store::IssuedCertificate;
use rcgen::KeyPair;
use rustls::{
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    sign::CertifiedKey,
};

use crate::tls::{files::has_name, provider};

#[derive(Clone)]
pub(super) struct Certificate {
    pub(super) key: Arc<CertifiedKey>,
    pub(super) begins: SystemTime,
    pub(super) expires: SystemTime,
}

impl Certificate {
    /// Nothing unless it is whole, has its key and is for `name`.
    pub(super) fn parse(issued: &IssuedCertificate, name: &str) -> Option<Self> {
        let chain: Vec<_> =
            CertificateDer::pem_slice_iter(issued.chain.as_bytes()).collect::<Result<_, _>>().ok()?;
        let validity = x509_parser::parse_x509_certificate(chain.first()?).ok()?.1.validity().clone();
        let [begins, expires] = [validity.not_before, validity.not_after]
            .map(|time| UNIX_EPOCH.checked_add(Duration::from_secs(time.timestamp().try_into().ok()?)));
        let key = PrivateKeyDer::from_pem_slice(issued.key.as_bytes()).ok()?;
        let key = CertifiedKey::from_der(chain, key, &provider()).ok().filter(|key| has_name(key, name))?;
        Some(Self { key: Arc::new(key), begins: begins?, expires: expires? })
    }

    pub(super) fn lifetime(&self) -> Duration {
        self.expires.duration_since(self.begins).unwrap_or_default()
    }

    /// With a third of its lifetime left, which suits certificates of six days as well as those of ninety.
    pub(super) fn due(&self) -> SystemTime {
        self.expires - self.lifetime() / 3
    }
}

/// P-256 is the only kind that instant-acme signs with, and makes the cheapest handshake that all clients know.
pub(super) fn new_key() -> Result<KeyPair, rcgen::Error> {
    KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)
}

#[cfg(test)]
mod tests {
    use rcgen::{CertificateParams, date_time_ymd};

    use super::*;

    #[test]
    fn only_a_whole_pair_for_the_name_is_taken_and_it_is_due_after_two_thirds() {
        let (key, mut params) =
            (KeyPair::generate().unwrap(), CertificateParams::new(["a.example".into()]).unwrap());
        (params.not_before, params.not_after) = (date_time_ymd(2030, 1, 1), date_time_ymd(2030, 4, 1));
        let issued =
            IssuedCertificate { chain: params.self_signed(&key).unwrap().pem(), key: key.serialize_pem() };
        let due = Certificate::parse(&issued, "a.example").unwrap().due();
        assert_eq!(humantime::format_rfc3339(due).to_string(), "2030-03-02T00:00:00Z");

        assert!(Certificate::parse(&issued, "b.example").is_none());
        let other_key =
            IssuedCertificate { key: KeyPair::generate().unwrap().serialize_pem(), ..issued.clone() };
        assert!(Certificate::parse(&other_key, "a.example").is_none());
        for length in 0..issued.chain.trim_end().len() {
            let cut = IssuedCertificate { chain: issued.chain[..length].into(), ..issued.clone() };
            assert!(Certificate::parse(&cut, "a.example").is_none());
        }
    }
}
