//! TLS towards clients, and the limits on them.

use std::{fs, net::SocketAddr, sync::Arc, time::Duration};

use argot_proxy::Proxy;
use bytes::Bytes;
use http::Request;
use http_body_util::{BodyExt, Empty};
use hyper::client::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo};
use rustls::{ClientConfig, RootCertStore, pki_types::CertificateDer};
use tokio::{net::TcpStream, time::timeout};
use tokio_rustls::{TlsConnector, client::TlsStream};

use crate::harness::*;

const TLS_LISTENER: &str = "[[listener]]\naddress = '127.0.0.1:0'\n\
    certificates = [{ chain = 'a.pem', key = 'a.key' }, { chain = 'b.pem', key = 'b.key' }]\n";

/// Writes `FILE.pem` and `FILE.key`, and returns the certificate.
pub(crate) fn issue(folder: &Folder, file: &str, name: &str) -> CertificateDer<'static> {
    let issued = rcgen::generate_simple_self_signed([name.to_owned()]).unwrap();
    fs::write(folder.path(&format!("{file}.pem")), issued.cert.pem()).unwrap();
    fs::write(folder.path(&format!("{file}.key")), issued.signing_key.serialize_pem()).unwrap();
    issued.cert.der().clone()
}

/// A client that trusts only `certificate`.
pub(crate) fn trusting(certificate: &CertificateDer<'static>, protocol: &str) -> Arc<ClientConfig> {
    let mut roots = RootCertStore::empty();
    roots.add(certificate.clone()).unwrap();
    #[allow(deprecated, reason = "the proxy uses ring")]
    let mut provider = rustls::crypto::ring::default_provider();
    // As browsers do.
    provider.kx_groups.sort_by_key(|group| group.name() != rustls::NamedGroup::X25519);
    let mut config = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    config.alpn_protocols = vec![protocol.into()];
    Arc::new(config)
}

pub(crate) async fn connect(
    address: SocketAddr,
    name: &'static str,
    certificate: &CertificateDer<'static>,
    protocol: &str,
) -> std::io::Result<TlsStream<TcpStream>> {
    let stream = TcpStream::connect(address).await?;
    bounded(TlsConnector::from(trusting(certificate, protocol)).connect(name.try_into().unwrap(), stream))
        .await
}

#[tokio::test]
async fn a_session_is_resumed_after_a_reload_and_behind_a_proxy_header() {
    let folder = Folder::new();
    let (a, _) = (issue(&folder, "a", "a.example"), issue(&folder, "b", "b.example"));
    let tables = format!("{}{TLS_LISTENER}proxy_protocol = true", route_saying("").await);
    let config = folder.config_with("trusted_proxies = ['127.0.0.1']", &tables);
    let (proxy, client) =
        (Running::start(config.clone()).await, TlsConnector::from(trusting(&a, "http/1.1")));
    for kind in [rustls::HandshakeKind::Full, rustls::HandshakeKind::Resumed] {
        let mut stream = Wire::new(TcpStream::connect(proxy.addresses[1]).await.unwrap());
        stream.send("PROXY TCP6 2001:db8::1 2001:db8::2 1000 443\r\n").await;
        let stream = bounded(client.connect("a.example".try_into().unwrap(), stream.0)).await.unwrap();
        assert_eq!(stream.get_ref().1.handshake_kind(), Some(kind));
        let mut wire = Wire::new(stream);
        wire.send(head("GET / HTTP/1.1\nhost: a.example")).await;
        assert!(wire.read_head().await.starts_with("HTTP/1.1 200"));
        proxy.reloader.reload(config.clone()).await.unwrap();
    }
}

#[tokio::test]
async fn tls_speaks_both_versions_beside_a_plain_listener() {
    let (folder, origin) = (Folder::new(), Origin::new().await);
    let (a, _) = (issue(&folder, "a", "a.example"), issue(&folder, "b", "b.example"));
    let proxy = Running::start(folder.config(&format!("{}{TLS_LISTENER}", origin.route()))).await;
    origin.serve(|request| ok("", if request.contains("proto: https") { b"https" } else { b"plain" }));

    let stream = connect(proxy.addresses[1], "a.example", &a, "h2").await.unwrap();
    assert_eq!(stream.get_ref().1.alpn_protocol(), Some(&b"h2"[..]));
    assert_eq!(stream.get_ref().1.handshake_kind(), Some(rustls::HandshakeKind::Full), "it took a retry");
    let (mut sender, connection) =
        http2::handshake(TokioExecutor::new(), TokioIo::new(stream)).await.unwrap();
    tokio::spawn(connection);
    let request = Request::get("https://a.example/").body(Empty::<Bytes>::new()).unwrap();
    let response = bounded(sender.send_request(request)).await.unwrap();
    assert_eq!(bounded(response.collect()).await.unwrap().to_bytes(), "https");

    let mut wire = Wire::new(connect(proxy.addresses[1], "a.example", &a, "http/1.1").await.unwrap());
    wire.send(head("GET / HTTP/1.1\nhost: a.example")).await;
    wire.read_head().await;
    wire.expect("https").await;
    assert_eq!(proxy.get("/", "").await.body(), "plain");
}

#[tokio::test]
async fn the_name_chooses_the_certificate_and_a_reload_renews_it() {
    let folder = Folder::new();
    let (a, b) = (issue(&folder, "a", "127.0.0.1"), issue(&folder, "b", "*.b.example"));
    let config = folder.config(&format!("{}{TLS_LISTENER}", route_saying("").await));
    let proxy = Running::start(config.clone()).await;
    let serves = async |name, certificate| connect(proxy.addresses[1], name, certificate, "h2").await.is_ok();
    assert!(serves("127.0.0.1", &a).await && serves("www.b.example", &b).await);

    let renewed = issue(&folder, "b", "*.b.example");
    proxy.reloader.reload(config.clone()).await.unwrap();
    assert!(serves("www.b.example", &renewed).await && !serves("www.b.example", &b).await);

    fs::copy(folder.path("a.key"), folder.path("b.key")).unwrap();
    let error = proxy.reloader.reload(config).await.unwrap_err().to_string();
    assert!(error.contains("b.key") && error.contains("does not match"), "{error}");
    assert!(serves("www.b.example", &renewed).await);
}

#[tokio::test]
async fn changed_files_are_taken_up_once_they_make_a_pair() {
    let folder = Folder::new();
    let (_, old) = (issue(&folder, "a", "a.example"), issue(&folder, "b", "b.example"));
    let proxy = Running::start(folder.config(&format!("{}{TLS_LISTENER}", route_saying("").await))).await;
    let serves =
        async |name, certificate: &_| connect(proxy.addresses[1], name, certificate, "h2").await.is_ok();
    let until_served = async |name, certificate: &_| {
        while !serves(name, certificate).await {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };

    let new = issue(&folder, "new", "b.example");
    let [chain, key] = ["new.pem", "new.key"].map(|file| fs::read(folder.path(file)).unwrap());
    for (file, content) in [("b.pem", &chain[..]), ("b.key", &key[..key.len() / 2])] {
        fs::write(folder.path(file), content).unwrap();
        // When the other pair has been renewed, this one has been read as well.
        bounded(until_served("a.example", &issue(&folder, "a", "a.example"))).await;
        assert!(serves("b.example", &old).await, "{file}");
    }
    fs::write(folder.path("b.key"), key).unwrap();
    bounded(until_served("b.example", &new)).await;
}

#[tokio::test]
async fn validation_reads_certificates_as_they_are_saved() {
    let folder = Folder::new();
    let config = folder.config(&format!("{}{TLS_LISTENER}", route_saying("").await));
    let fault = || Proxy::validate(&config).unwrap_err().to_string();
    issue(&folder, "a", "a.example");
    assert!(fault().contains("b.pem"));

    issue(&folder, "b", "b.example");
    let pem = fs::read_to_string(folder.path("b.pem")).unwrap();
    let text = format!("\u{feff}{}", pem.replace('\n', "\r\n"));
    fs::write(folder.path("b.pem"), text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
        .unwrap();
    Proxy::validate(&config).unwrap();

    fs::write(folder.path("b.key"), &pem).unwrap();
    assert!(fault().contains("no unencrypted private key"));
    fs::write(folder.path("b.pem"), &pem[..100]).unwrap();
    assert!(fault().contains("cut off"));
}

#[tokio::test]
async fn a_handshake_that_never_comes_is_given_up() {
    let folder = Folder::new();
    issue(&folder, "a", "a.example");
    issue(&folder, "b", "b.example");
    let toml = format!("{}{TLS_LISTENER}[timeouts]\nclient = '50ms'\nidle = '1h'", route_saying("").await);
    let proxy = Running::start(folder.config(&toml)).await;
    let mut silent = Wire::new(TcpStream::connect(proxy.addresses[1]).await.unwrap());
    assert_eq!(silent.read_to_end().await.unwrap(), b"");
}

#[tokio::test]
async fn a_client_past_the_limit_waits_and_a_large_head_is_refused() {
    let limits = "[limits]\nconnections = 1\nheader_size = '8KiB'\n";
    let toml = format!("{}{limits}[[listener]]\naddress = '127.0.0.1:0'", route_saying("").await);
    let proxy = Running::start(Folder::new().config(&toml)).await;
    let mut first = proxy.connect("GET / HTTP/1.1\nhost: a").await;
    assert!(first.read_head().await.starts_with("HTTP/1.1 200"));

    let mut second = proxy.connect(&format!("GET / HTTP/1.1\nhost: a\nx: {}", "x".repeat(9000))).await;
    assert!(timeout(Duration::from_millis(100), second.read_head()).await.is_err());
    drop(first);
    assert!(second.read_head().await.starts_with("HTTP/1.1 431"));
}
