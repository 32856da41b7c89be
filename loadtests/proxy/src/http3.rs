//! A client of HTTP/3, which neither reqwest nor Debian's h2load has.

use std::{
    net::{Ipv4Addr, SocketAddr},
    sync::Arc,
};

use anyhow::Result;
use bytes::{BufMut, Bytes};
use h3::client::SendRequest;
use http::Request;
use quinn::{ClientConfig, Endpoint, crypto::rustls::QuicClientConfig};

use crate::{answer::Answer, rig::Rig};

/// h3 reports an empty DATA frame as the end of the body, and Caddy sends some within gzip. Only the real end is
/// reported again and again, so the client reads on this many times.
const MAX_EMPTY_FRAMES: usize = 4;

/// One connection.
pub(crate) struct Client {
    pub(crate) quic: quinn::Connection,
    requests: SendRequest<h3_quinn::OpenStreams, Bytes>,
}

impl Client {
    pub(crate) async fn connect(rig: &Rig, server: SocketAddr) -> Result<Self> {
        let mut roots = rustls::RootCertStore::empty();
        roots.add(rig.identity.cert.der().clone())?;
        #[allow(deprecated, reason = "it is the provider that the proxy uses")]
        let builder =
            rustls::ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
        let mut tls = builder
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_no_client_auth();
        tls.alpn_protocols = vec![b"h3".into()];
        let config = ClientConfig::new(Arc::new(QuicClientConfig::try_from(tls)?));
        let endpoint = Endpoint::client((Ipv4Addr::LOCALHOST, 0).into())?;
        let quic = endpoint.connect_with(config, server, &server.ip().to_string())?.await?;
        let (mut driver, requests) =
            h3::client::builder().send_grease(false).build(h3_quinn::Connection::new(quic.clone())).await?;
        tokio::spawn(async move { driver.wait_idle().await });
        Ok(Self { quic, requests })
    }

    pub(crate) async fn get(&self, url: &str, headers: Vec<(&str, String)>) -> Result<Answer> {
        let request =
            headers.into_iter().fold(Request::get(url), |request, (name, value)| request.header(name, value));
        let mut stream = self.requests.clone().send_request(request.body(())?).await?;
        stream.finish().await?;
        let (head, mut body) = (stream.recv_response().await?.into_parts().0, Vec::new());
        let mut ends = 0;
        while ends <= MAX_EMPTY_FRAMES {
            ends = stream.recv_data().await?.map(|data| body.put(data)).map_or(ends + 1, |()| 0);
        }
        Ok(Answer { status: head.status, headers: head.headers, body: body.into() })
    }
}
