//! Connections to origins, and what happens when they fail.

use std::{sync::Arc, time::Duration};

use argot_proxy::Proxy;
use http_body_util::BodyExt;
use tokio::net::TcpSocket;
use tokio_rustls::TlsAcceptor;

use crate::harness::*;

#[tokio::test]
async fn a_dead_origin_gives_502() {
    let not_listening = TcpSocket::new_v4().unwrap();
    not_listening.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let proxy = Running::start(config(&format!("http://{}", not_listening.local_addr().unwrap()))).await;
    for version in VERSIONS {
        let response = proxy.fetch(version, "GET /", "").await;
        assert_eq!(
            (response.status().as_u16(), &response.body()[..]),
            (502, &b"cannot connect to the origin\n"[..])
        );
        assert_eq!(proxy.fetch(version, "HEAD /", "").await.body(), "");
    }
}

#[tokio::test]
async fn a_malformed_response_gives_502() {
    for lines in [
        "not HTTP",
        "HTTP/1.1 200 OK\ncontent-length: 1\ncontent-length: 2",
        "HTTP/1.1 200 OK\ntransfer-encoding: gzip, chunked",
        "HTTP/1.1 200 OK\ntransfer-encoding: chunked,",
        &format!("{CHUNKED_HTML}\n\nnot a chunk"),
    ] {
        let (proxy, origin) = Running::with_origin().await;
        let response = head(lines);
        origin.serve(move |_| response.clone());
        assert_eq!(proxy.get("/", "accept-encoding: gzip").await.status(), 502, "{lines}");
    }
}

#[tokio::test]
async fn every_wait_for_a_peer_ends() {
    let start = async |shorten: fn(&mut argot_config::Timeouts) -> &mut Duration| {
        let origin = Origin::new().await;
        let mut config = origin.config();
        *shorten(&mut config.timeouts) = Duration::from_millis(100);
        (Running::start(config).await, origin)
    };
    let (proxy, _silent) = start(|timeouts| &mut timeouts.response).await;
    assert_eq!(proxy.get("/", "").await.status(), 504);

    let (proxy, origin) = start(|timeouts| &mut timeouts.pause).await;
    origin.serve(|_| head(CHUNKED_HTML));
    assert!(bounded(proxy.send(VERSIONS[0], "GET /", "").await.into_body().collect()).await.is_err());

    let (proxy, _origin) = start(|timeouts| &mut timeouts.client).await;
    let mut client = proxy.connect("PUT / HTTP/1.1\nhost: a\ncontent-length: 5").await;
    assert!(client.read_head().await.starts_with("HTTP/1.1 408"));

    let (proxy, _origin) = start(|timeouts| &mut timeouts.idle).await;
    for start in ["", "PRI", "GET / HT"] {
        let mut client = Wire::new(tokio::net::TcpStream::connect(proxy.address).await.unwrap());
        client.send(start).await;
        assert_eq!(client.read_head().await, "");
    }
}

#[tokio::test]
async fn a_connection_is_reused_and_only_a_safe_request_is_repeated() {
    for (method, status) in [("GET", "200"), ("POST", "502")] {
        let (proxy, origin) = Running::with_origin().await;
        let mut client = proxy.connect("GET /first HTTP/1.1\nhost: a").await;
        let (mut wire, _) = origin.accept().await;
        wire.send(ok("", b"")).await;
        client.read_head().await;

        let mut client = proxy.connect(&format!("{method} /second HTTP/1.1\nhost: a")).await;
        assert!(wire.read_head().await.contains("/second"));
        origin.serve(|_| ok("", b""));
        drop(wire);
        assert_eq!(client.read_head().await.split(' ').nth(1), Some(status));
    }
}

#[tokio::test]
async fn an_https_origin_is_verified() {
    let [served, stranger] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["localhost".into()]).unwrap());
    let acceptor = TlsAcceptor::from(Arc::new(tls_server(&served)));
    let origin = Origin::new().await;
    let port = origin.0.local_addr().unwrap().port();
    tokio::spawn(async move {
        while let Ok((stream, _)) = origin.0.accept().await {
            let Ok(mut wire) = acceptor.accept(stream).await.map(Wire::new) else { continue };
            assert!(wire.read_head().await.contains(&format!("\nhost: localhost:{port}\n")));
            wire.send(ok(&format!("location: https://localhost:{port}/next"), b"")).await;
        }
    });

    for (name, authority, status) in
        [("localhost", &served, 200), ("localhost", &stranger, 502), ("127.0.0.1", &served, 502)]
    {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, authority.cert.pem()).unwrap();
        let mut config = crate::harness::config(&format!("https://{name}:{port}"));
        origin_of(&mut config).authorities = Some(file.path().into());
        let response = Running::start(config).await.get("/", "host: site.example").await;
        assert_eq!(response.status(), status);
        assert_eq!(field(&response, "location"), (status == 200).then_some("http://site.example/next"));
    }
}

#[tokio::test]
async fn a_port_in_use_is_one_line() {
    let (proxy, origin) = Running::with_origin().await;
    let mut config = origin.config();
    config.listeners[0].address = proxy.address.into();
    let error = Proxy::bind(config).await.err().unwrap().to_string();
    assert!(error.starts_with(&format!("cannot listen on {}: the port is in use", proxy.address)), "{error}");
    assert_eq!(error.lines().count(), 1);
}
