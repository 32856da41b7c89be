//! The reqwest client underneath.

use std::time::Duration;

use reqwest::{ClientBuilder, redirect::Policy};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const READ_TIMEOUT: Duration = Duration::from_secs(120);
const MOST_REDIRECTS: usize = 10;

/// A reqwest client that suits the middleware. It follows up to 10 redirects within an origin and returns
/// any other, leaves decoding to the middleware, and waits 10 s for a connection and 120 s for each read.
///
/// It makes ring the process's TLS provider, unless there is one already.
pub fn http_client() -> ClientBuilder {
    // The one failure is that a provider has been installed, and any will do.
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but needs only a C compiler")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let within_origin = Policy::custom(|attempt| {
        if attempt.previous().iter().any(|url| url.origin() != attempt.url().origin()) {
            attempt.stop()
        } else {
            Policy::limited(MOST_REDIRECTS).redirect(attempt)
        }
    });
    reqwest::Client::builder()
        .user_agent(concat!("argot/", env!("CARGO_PKG_VERSION")))
        .redirect(within_origin)
        .connect_timeout(CONNECT_TIMEOUT)
        .read_timeout(READ_TIMEOUT)
        .no_gzip()
        .no_brotli()
        .no_zstd()
        .no_deflate()
}
