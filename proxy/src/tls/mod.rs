//! TLS: the certificates that clients are shown, from files or by ACME, and those that servers may show.

mod acceptor;
mod acme;
mod files;
mod trust;

use rustls::crypto::{CryptoProvider, ring};

pub use self::trust::client_config;
pub(crate) use self::{
    acceptor::{Acceptor, Tickets},
    acme::{Acme, Keepers, Standing},
    files::{CertificateError, Pairs},
};

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but needs only a C compiler")]
fn provider() -> CryptoProvider {
    ring::default_provider()
}
