//! What reaches the origin, and what does not.

use http::Version;

use crate::harness::*;

fn sorted_lines(head: &str) -> Vec<&str> {
    let mut lines: Vec<_> =
        head.lines().filter(|line| !line.is_empty() && !line.starts_with("date:")).collect();
    lines.sort_unstable();
    lines
}

#[tokio::test]
async fn hop_fields_and_claimed_addresses_stop_at_the_proxy() {
    let (proxy, origin) = Running::with_origin().await;
    let mut client = proxy
        .connect(
            "GET /a?b HTTP/1.1\nhost: site.example\nconnection: X-Hop, host, via\nx-hop: 1\nkeep-alive: 1\n\
             te: gzip, trailers\nproxy-authorization: x\nx-forwarded-for: 192.0.2.1\nx-forwarded-port: 1\n\
             forwarded: for=192.0.2.1\nx-end: 1",
        )
        .await;
    let (mut wire, request) = origin.accept().await;
    let expected = "GET /a?b HTTP/1.1\nhost: site.example\nx-end: 1\nte: trailers\nconnection: te\nvia: 1.1 argot\n\
                    x-forwarded-for: 127.0.0.1\nx-forwarded-host: site.example\nx-forwarded-proto: http";
    assert_eq!(sorted_lines(&request), sorted_lines(expected));
    wire.send(ok("connection: close, x-hop\nx-hop: 1\nkeep-alive: 1\nx-end: 1", b"")).await;
    assert_eq!(
        sorted_lines(&client.read_head().await),
        ["HTTP/1.1 200 OK", "cache-status: argot; fwd=uri-miss", "content-length: 0", "x-end: 1"]
    );
}

#[tokio::test]
async fn no_spelling_forges_a_forwarding_field_even_through_a_trusted_proxy() {
    let forged =
        ["X_Forwarded_Host", "x-forwarded_for", "x.real.ip", "x~forwarded~port", "Transfer_Encoding"];
    let fields = forged.map(|name| format!("{name}: forged\n")).concat() + "api_key: 1";
    for trusted in ["10.0.0.0/8", "127.0.0.1"] {
        let origin = Origin::new().await;
        let mut config = origin.config();
        config.trusted_proxies.push(trusted.parse().unwrap());
        origin.serve(|request| ok("", request.as_bytes()));
        let proxy = Running::start(config).await;
        for version in VERSIONS {
            let echo = proxy.fetch(version, "GET /", &fields).await;
            let request = str::from_utf8(echo.body()).unwrap();
            assert!(!request.contains("forged") && request.contains("api_key: 1"), "{request}");
        }
    }
}

#[tokio::test]
async fn no_trailer_forges_a_forwarding_field() {
    let (proxy, origin) = Running::with_origin().await;
    let lines = "POST / HTTP/1.1\nhost: a\ntransfer-encoding: chunked\ntrailer: x-real-ip, x-sum";
    let mut client = proxy.connect(lines).await;
    client.send("0\r\nx-real-ip: forged\r\nx-sum: 1\r\n\r\n").await;
    origin.accept().await.0.expect("0\r\nX-Sum: 1\r\n\r\n").await;
}

#[tokio::test]
async fn http_2_is_translated() {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(|request| ok("", request.as_bytes()));
    let echo = proxy.fetch(Version::HTTP_2, "GET /a", "cookie: a=1\ncookie: b=2").await;
    let request = sorted_lines(str::from_utf8(echo.body()).unwrap());
    assert_eq!(request[..4], ["GET /a HTTP/1.1", "cookie: a=1; b=2", "host: localhost", "via: 2 argot"]);
}

#[tokio::test]
async fn a_request_cannot_choose_another_server() {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(|request| ok("", request.as_bytes()));
    let other = Origin::new().await;
    let address = other.0.local_addr().unwrap();

    let mut client = proxy.connect(&format!("GET http://{address}/a HTTP/1.0")).await;
    assert!(client.read_head().await.starts_with("HTTP/1.0 200"));
    client.expect("GET /a HTTP/1.1\n").await;
    let mut client = proxy.connect(&format!("CONNECT {address} HTTP/1.1\nhost: {address}")).await;
    assert!(client.read_head().await.starts_with("HTTP/1.1 501"));
    assert!(other.0.into_std().unwrap().accept().is_err());
}

#[tokio::test]
async fn doubtful_requests_are_refused() {
    let (proxy, _origin) = Running::with_origin().await;
    for (fields, status) in [
        ("", "400"),
        ("host: a\nhost: b", "400"),
        ("host: a\ncontent-length: 1\ncontent-length: 2", "400"),
        ("host: a\ntransfer-encoding: chunked, gzip", "400"),
        ("host: a\ntransfer-encoding: gzip, chunked", "501"),
        ("host: a\ntransfer-encoding: chunked\ntransfer-encoding: chunked", "501"),
        ("host: a\ntransfer-encoding: chunked\n\nnot a chunk", "400"),
        (&format!("host: a\nvia: {}", "1.1 argot, ".repeat(8)), "508"),
        (&format!("host: a\n{}", "x: 1\n".repeat(2000)), "431"),
        (&format!("host: a\nx: {}", "x".repeat(64 << 10)), "431"),
    ] {
        let response = proxy.connect(&format!("POST / HTTP/1.1\n{fields}")).await.read_head().await;
        assert_eq!(response.split(' ').nth(1), Some(status), "{fields}");
    }
}

#[tokio::test]
async fn a_request_with_two_framings_is_reframed_and_is_the_last() {
    let (proxy, origin) = Running::with_origin().await;
    let mut client =
        proxy.connect("GET / HTTP/1.1\nhost: a\ncontent-length: 3\ntransfer-encoding: chunked").await;
    client.send([chunk(b"hello"), chunk(b""), head("GET /second HTTP/1.1\nhost: a")].concat()).await;
    let (mut wire, request) = origin.accept().await;
    assert!(
        request.contains("transfer-encoding: chunked") && !request.contains("content-length"),
        "{request}"
    );
    wire.expect([chunk(b"hello"), chunk(b"")].concat()).await;
    wire.send(ok("", b"")).await;
    assert!(client.read_head().await.contains("connection: close"));
    assert_eq!(client.read_to_end().await.unwrap(), b"");
}

#[tokio::test]
async fn a_streamed_upload_that_expects_permission_gets_it_or_is_refused() {
    let upload = "PUT / HTTP/1.1\nhost: a\nexpect: 100-continue\ncontent-length: 5";
    for origin_answers_expect in [true, false] {
        let (proxy, origin) = Running::with_keys("buffer_uploads = false").await;
        let mut client = proxy.connect(upload).await;
        let (mut wire, _) = origin.accept().await;
        if origin_answers_expect {
            wire.send(head("HTTP/1.1 100 Continue")).await;
        }
        assert!(client.read_head().await.starts_with("HTTP/1.1 100"));
        client.send("hello").await;
        wire.expect("hello").await;
        wire.send(ok("", b"")).await;
        assert!(client.read_head().await.starts_with("HTTP/1.1 200"));
    }

    let (proxy, origin) = Running::with_keys("buffer_uploads = false").await;
    origin.serve(|_| head("HTTP/1.1 413 Too Large\ncontent-length: 0\nconnection: close"));
    let mut client = proxy.connect(upload).await;
    let mut response = client.read_head().await;
    if response.starts_with("HTTP/1.1 100") {
        response = client.read_head().await;
    }
    assert!(response.starts_with("HTTP/1.1 413"), "{response}");
}

#[tokio::test]
async fn an_upgrade_becomes_a_tunnel() {
    let (proxy, origin) = Running::with_origin().await;
    let mut client =
        proxy.connect("GET / HTTP/1.1\nhost: a\nconnection: keep-alive, Upgrade\nupgrade: websocket").await;
    let (mut wire, request) = origin.accept().await;
    assert!(request.contains("upgrade: websocket\n") && request.contains("connection: upgrade\n"));
    wire.send(
        [head("HTTP/1.1 101 Switching\nconnection: upgrade\nupgrade: websocket"), b"early".into()].concat(),
    )
    .await;
    assert!(client.read_head().await.contains("upgrade: websocket\n"));
    client.expect("early").await;
    client.send("reply").await;
    wire.expect("reply").await;
    drop(wire);
    assert_eq!(client.read_to_end().await.unwrap(), b"");
}

#[tokio::test]
async fn no_tunnel_carries_http_past_the_proxy() {
    let (proxy, origin) = Running::with_origin().await;
    let mut client = proxy.connect("GET / HTTP/1.1\nhost: a\nconnection: upgrade\nupgrade: h2c").await;
    let (mut wire, request) = origin.accept().await;
    assert!(!request.contains("upgrade"), "{request}");
    wire.send(head("HTTP/1.1 101 Switching\nconnection: upgrade\nupgrade: h2c")).await;
    assert!(client.read_head().await.starts_with("HTTP/1.1 502"));
}
