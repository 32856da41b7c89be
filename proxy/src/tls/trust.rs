//! Verifying the certificate of an https origin or of an ACME directory.

use std::{
    path::Path,
    sync::{Arc, Once},
};

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        WebPkiServerVerifier,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_name,
    },
    pki_types::{CertificateDer, ServerName, UnixTime, pem::PemObject},
    server::ParsedCertificate,
};

use super::provider;

/// Accepts certificates signed by the trusted CAs, and also any certificate that is itself in the operator's file.
/// `openssl req -x509` marks a self-signed certificate as a CA, which rustls would not accept from a server.
#[derive(Debug)]
struct Verifier {
    authorities: Arc<WebPkiServerVerifier>,
    named: Vec<CertificateDer<'static>>,
    /// Logged for the first certificate that is not trusted, because rustls's own error suggests no remedy.
    remedy: Option<&'static str>,
    warned: Once,
}

/// For an origin. `authorities` is a PEM file. Without one, the system's CAs are used.
pub fn client_config(authorities: Option<&Path>) -> Result<ClientConfig, String> {
    let remedy = "if it is self-signed or from a private CA, give that certificate to --origin-authorities, or to \
                  `origin.authorities` in a configuration file";
    verifying(authorities, Some(remedy))
}

pub(super) fn verifying(
    authorities: Option<&Path>,
    remedy: Option<&'static str>,
) -> Result<ClientConfig, String> {
    let read = |file| {
        let certificates =
            CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        certificates.map_err(|error| format!("cannot read {}: {error}", Path::display(file)))
    };
    let named = authorities.map(read).transpose()?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(
        named.clone().unwrap_or_else(|| rustls_native_certs::load_native_certs().certs),
    );
    if roots.is_empty() {
        return Err(match authorities {
            Some(file) => format!("{} contains no PEM certificate", file.display()),
            None => "this system has no CA certificates installed".into(),
        });
    }
    let provider = Arc::new(provider());
    let verifier = WebPkiServerVerifier::builder_with_provider(roots.into(), Arc::clone(&provider)).build();
    let verifier = Verifier {
        authorities: verifier.map_err(|error| error.to_string())?,
        named: named.unwrap_or_default(),
        remedy,
        warned: Once::new(),
    };
    Ok(ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier))
        .with_no_client_auth())
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        use CertificateError::{NotValidForNameContext, Other, UnknownIssuer};
        let verdict = self.authorities.verify_server_cert(certificate, intermediates, name, ocsp, now);
        // Its dates are checked before any of these.
        let is_excused = matches!(
            verdict,
            Err(Error::InvalidCertificate(Other(_) | UnknownIssuer | NotValidForNameContext { .. }))
        );
        if !is_excused || !self.named.iter().any(|named| named == certificate) {
            if let (Err(Error::InvalidCertificate(Other(_) | UnknownIssuer)), Some(remedy)) =
                (&verdict, self.remedy)
            {
                self.warned.call_once(|| {
                    tracing::warn!("the certificate of {} is not trusted; {remedy}", name.to_str())
                });
            }
            return verdict;
        }
        match verify_server_name(&ParsedCertificate::try_from(certificate)?, name) {
            // It has only a common name, which rustls does not read.
            Err(Error::InvalidCertificate(NotValidForNameContext { presented, .. }))
                if presented.is_empty() => {}
            verdict => verdict?,
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.authorities.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.authorities.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.authorities.supported_verify_schemes()
    }
}
