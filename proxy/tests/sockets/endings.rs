//! Connections that end while they are wanted, on either side.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::harness::*;

const POST: &str = "POST / HTTP/1.1\nhost: a";

#[tokio::test]
async fn an_unused_connection_is_given_up_before_the_origin_would_close_it() {
    for (idle, fields, is_reused) in
        [(60_000, "", true), (1, "", false), (60_000, "keep-alive: max=5, Timeout=0", false)]
    {
        let origin = Origin::new().await;
        let mut config = origin.config();
        origin_of(&mut config).idle = Some(Duration::from_millis(idle));
        let proxy = Running::start(config).await;
        let mut client = proxy.connect(POST).await;
        let (mut first, _) = origin.accept().await;
        first.send(ok(fields, b"")).await;
        client.read_head().await;
        tokio::time::sleep(Duration::from_millis(20)).await;
        client.send(head(POST)).await;
        assert_eq!(first.read_head().await.starts_with("POST"), is_reused, "{idle} {fields}");
    }
}

#[tokio::test]
async fn an_answer_that_comes_before_the_end_of_an_upload_arrives() {
    let (proxy, origin) = Running::with_origin().await;
    for _ in 0..10 {
        let mut client = proxy.connect(&format!("{POST}\ncontent-length: 8000000")).await;
        let refusing = async {
            let (mut wire, _) = origin.accept().await;
            wire.expect([0; 50_000]).await;
            wire.send(head("HTTP/1.1 401 No\ncontent-length: 0\nconnection: close")).await;
        };
        tokio::join!(client.send(vec![0; 8_000_000]), refusing);
        assert!(client.read_head().await.starts_with("HTTP/1.1 401"));
    }
}

#[tokio::test]
async fn a_client_that_has_finished_sending_gets_its_response_however_late() {
    for delay in [0, 700, 1700] {
        let (proxy, origin) = Running::with_origin().await;
        let mut client = proxy.connect("GET / HTTP/1.1\nhost: a").await;
        client.0.shutdown().await.unwrap();
        let (mut wire, _) = origin.accept().await;
        tokio::time::sleep(Duration::from_millis(delay)).await;
        wire.send(ok("", b"hello")).await;
        assert!(client.read_head().await.starts_with("HTTP/1.1 200 OK\n"));
        assert_eq!(client.read_to_end().await.unwrap(), b"hello");
    }
}

#[tokio::test]
async fn a_client_that_has_sent_two_requests_and_finished_gets_both_responses() {
    let (proxy, origin) = Running::with_origin().await;
    let mut client = proxy.connect("GET /1 HTTP/1.1\nhost: a\n\nGET /2 HTTP/1.1\nhost: a").await;
    let (mut wire, _) = origin.accept().await;
    wire.send([head(&format!("{CHUNKED_HTML}\nconnection: close")), chunk(b"a")].concat()).await;
    client.read_head().await;
    client.0.shutdown().await.unwrap();
    wire.send(chunk(b"b")).await;
    client.expect([chunk(b"a"), chunk(b"b")].concat()).await;
    wire.send(chunk(b"")).await;
    let (mut wire, _) = origin.accept().await;
    tokio::time::sleep(Duration::from_millis(1500)).await;
    wire.send(ok("", b"second")).await;
    assert!(client.read_to_end().await.unwrap().ends_with(b"second"));
}

#[tokio::test]
async fn watching_for_a_departure_does_not_cut_an_upload_into_small_pieces() {
    let (proxy, origin) = Running::with_origin().await;
    let mut client = proxy.connect(&format!("{POST}\ntransfer-encoding: chunked")).await;
    let reading = async {
        let ((mut wire, _), mut received) = (origin.accept().await, Vec::new());
        while !received.ends_with(b"\r\n0\r\n\r\n") {
            assert!(bounded(wire.0.read_buf(&mut received)).await.unwrap() > 0);
        }
        received.iter().filter(|&&byte| byte == b'\n').count() / 2
    };
    let (_, chunks) = tokio::join!(client.send([chunk(&vec![b'x'; 2 << 20]), chunk(b"")].concat()), reading);
    assert!(chunks < 1000, "{chunks}");
}

#[tokio::test]
async fn a_client_that_leaves_frees_the_origin_before_and_during_its_response() {
    for has_begun in [false, true] {
        let origin = Origin::new().await;
        let mut config = origin.config();
        config.timeouts.response = Duration::from_secs(600);
        let proxy = Running::start(config).await;
        let mut client = proxy.connect(POST).await;
        let (mut wire, _) = origin.accept().await;
        if has_begun {
            wire.send([head(CHUNKED_HTML), chunk(b"a")].concat()).await;
            client.read_head().await;
            client.expect(chunk(b"a")).await;
        }
        drop(client);
        assert_eq!(wire.read_head().await, "");
    }
}
