//! Taking uploads in, and their limit.

use crate::harness::*;

#[tokio::test]
async fn the_origin_hears_of_an_upload_only_when_all_of_it_has_come() {
    let (proxy, origin) = Running::with_keys("").await;
    for length in [10, 3_000_000] {
        let body = page(1, length);
        let (start, end) = body.split_at(length - 1);
        let stated = (format!("content-length: {length}"), start.into(), end.into());
        let fields = "content-type: Multipart/Form-Data; boundary=a\ntransfer-encoding: chunked".into();
        let chunked = (fields, chunk(start), [chunk(end), chunk(b"")].concat());
        for (fields, start, end) in [stated, chunked] {
            let mut slow =
                proxy.connect(&format!("POST /slow HTTP/1.1\nhost: a\nexpect: 100-continue\n{fields}")).await;
            assert!(slow.read_head().await.starts_with("HTTP/1.1 100"));
            slow.send(start).await;
            let _quick = proxy.connect("GET /quick HTTP/1.1\nhost: a").await;
            let (_waiting, first) = origin.accept().await;
            assert!(first.starts_with("GET /quick"));

            slow.send(end).await;
            let (mut wire, request) = origin.accept().await;
            assert!(
                request.contains(&format!("content-length: {length}\n")) && !request.contains("expect"),
                "{request}"
            );
            wire.expect(&body).await;
            wire.send(ok("connection: close", b"")).await;
            assert!(slow.read_head().await.starts_with("HTTP/1.1 200"));
        }
    }
}

#[tokio::test]
async fn a_stream_passes_as_it_comes_and_so_does_an_upload_that_has_no_room() {
    let body = page(1, 2_000_000);
    for (keys, fields) in [
        ("buffer_uploads = false", "content-length: 2000001"),
        ("[limits]\nupload_space = '600kB'", "content-length: 2000001"),
        ("", "content-length: 2000001\ncontent-type: application/grpc"),
    ] {
        let (proxy, origin) = Running::with_keys(keys).await;
        let mut client = proxy.connect(&format!("POST / HTTP/1.1\nhost: a\n{fields}")).await;
        tokio::join!(client.send(&body), async { origin.accept().await.0.expect(&body).await });
    }
    let (proxy, origin) = Running::with_keys("").await;
    let mut client = proxy.connect("POST / HTTP/1.1\nhost: a\ntransfer-encoding: chunked").await;
    client.send(chunk(b"first")).await;
    origin.accept().await.0.expect(chunk(b"first")).await;
}

#[tokio::test]
async fn trailers_follow_an_upload_that_was_taken_in() {
    let (proxy, origin) = Running::with_keys("").await;
    let fields = "content-type: application/json\ntransfer-encoding: chunked\ntrailer: x-sum";
    let mut client = proxy.connect(&format!("POST / HTTP/1.1\nhost: a\n{fields}")).await;
    client.send("2\r\n{}\r\n0\r\nX-Sum: 1\r\n\r\n").await;
    origin.accept().await.0.expect("2\r\n{}\r\n0\r\nX-Sum: 1\r\n\r\n").await;
}

#[tokio::test]
async fn an_upload_past_the_limit_gets_413_and_one_that_stops_gets_408() {
    let (proxy, origin) = Running::with_keys("max_body = 10\n[timeouts]\nclient = '300ms'").await;
    let chunked = "transfer-encoding: chunked";
    for (fields, body, status) in [
        ("content-length: 11\nexpect: 100-continue", Vec::new(), 413),
        (
            &format!("{chunked}\ncontent-type: application/json"),
            [chunk(b"0123456789"), chunk(b"a")].concat(),
            413,
        ),
        ("content-length: 10", b"01234".into(), 408),
    ] {
        let mut client = proxy.connect(&format!("POST / HTTP/1.1\nhost: a\n{fields}")).await;
        client.send(body).await;
        assert!(client.read_head().await.starts_with(&format!("HTTP/1.1 {status}")), "{fields}");
    }
    let mut client = proxy.connect(&format!("POST /stream HTTP/1.1\nhost: a\n{chunked}")).await;
    client.send([chunk(b"0123456789"), chunk(b"a")].concat()).await;
    assert!(client.read_head().await.starts_with("HTTP/1.1 413"));
    let (mut wire, request) = origin.accept().await;
    assert!(request.is_empty() || request.starts_with("POST /stream"));
    assert!(!wire.read_to_end().await.unwrap_or_default().ends_with(&chunk(b"")));
}

#[tokio::test]
async fn a_small_upload_that_pauses_needs_no_space() {
    let (proxy, origin) = Running::with_keys("[limits]\nupload_space = 0").await;
    let mut client = proxy
        .connect("POST / HTTP/1.1\nhost: a\ncontent-type: application/json\ntransfer-encoding: chunked")
        .await;
    client.send(chunk(b"[1")).await;
    tokio::time::sleep(std::time::Duration::from_millis(1200)).await;
    client.send([chunk(b"]"), chunk(b"")].concat()).await;
    let (mut wire, request) = origin.accept().await;
    assert!(request.contains("content-length: 3\n"), "{request}");
    wire.expect("[1]").await;
}

#[tokio::test]
async fn no_trailer_gets_past_a_rule() {
    let (proxy, origin) = Running::with_keys("request_headers.remove = ['X-User']").await;
    let mut client =
        proxy.connect("POST / HTTP/1.1\nhost: a\ntrailer: x-user, x-sum\ntransfer-encoding: chunked").await;
    client.send("1\r\na\r\n0\r\nx-user: root\r\nx-sum: 1\r\n\r\n").await;
    let (mut wire, _) = origin.accept().await;
    assert_eq!(wire.read_head().await.trim_end(), "1\na\n0\nx-sum: 1");
}
