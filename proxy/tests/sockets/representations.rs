//! Coded responses, and the headers that describe them.

use argot_dictionaries::Method;
use http::Version;

use crate::harness::*;

#[tokio::test]
async fn bodies_of_any_size_arrive_whole_in_every_coding() {
    for length in [128, 65_536, 65_537, 262_144, 700_001] {
        let (proxy, origin) = Running::with_origin().await;
        let content = page(1, length);
        let sized = ok(HTML, &content);
        let chunks = content.chunks(4093).map(chunk);
        let chunked: Vec<_> =
            [head(CHUNKED_HTML)].into_iter().chain(chunks).chain([chunk(b"")]).flatten().collect();
        origin.serve(move |request| if request.contains("/sized") { sized.clone() } else { chunked.clone() });
        for (version, line) in VERSIONS.into_iter().flat_map(|v| [(v, "GET /sized"), (v, "GET /chunked")]) {
            assert!(proxy.fetch(version, line, "").await.body() == &content);
            for method in &ORDINARY {
                assert!(decoded(&proxy.fetch(version, line, &accepting(method)).await, method) == content);
            }
        }
    }
}

#[tokio::test]
async fn binary_bodies_go_in_argot_without_a_dictionary_only_where_that_is_smaller() {
    const ARGOT: &str = "accept-encoding: argot, br";
    for count in [5000, 200_000] {
        let table: Vec<_> = (0..count).flat_map(|row: u32| (row * 77).to_le_bytes()).collect();
        let packed =
            Method::Gzip.encode(argot_dictionaries::Level::Live, &page(1, 9 * count as usize)).unwrap();
        let (proxy, origin) = Running::with_origin().await;
        let bodies = (table.clone(), packed.clone());
        origin.serve(move |request| match request.split(' ').nth(1).unwrap() {
            _ if request.contains("if-none-match: \"a\"") => head("HTTP/1.1 304 Same\netag: \"a\""),
            "/table" => ok("content-type: model/stl\netag: \"a\"", &bodies.0),
            "/wasm" => ok("content-type: application/wasm", &bodies.0),
            "/png" => ok("content-type: image/png", &bodies.0),
            "/fixed" => ok("content-type: model/stl\ncache-control: no-transform", &bodies.0),
            _ => ok("content-type: application/octet-stream", &bodies.1),
        });
        for path in ["/table", "/wasm"] {
            let response = proxy.get(path, ARGOT).await;
            assert!(decoded(&response, &Method::Argot(None)) == table);
            assert!(response.body().len() < table.len() / 20);
            assert!(field(&response, "vary").unwrap().to_lowercase().contains("accept-encoding"));
        }
        let again = proxy.get("/table", &format!("{ARGOT}\nif-none-match: W/\"a~s.argot\"")).await;
        assert_eq!((again.status().as_u16(), field(&again, "etag")), (304, Some("W/\"a~s.argot\"")));
        for (path, fields, plain) in [
            ("/table", "accept-encoding: br", &table),
            ("/png", ARGOT, &table),
            ("/fixed", ARGOT, &table),
            ("/packed", ARGOT, &packed),
        ] {
            let response = proxy.get(path, fields).await;
            assert!(field(&response, "content-encoding").is_none() && response.body() == plain, "{path}");
        }
    }
}

#[tokio::test]
async fn the_head_describes_the_coded_body() {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(|request| {
        assert!(request.contains("accept-encoding: identity"));
        let fields = format!("{HTML}\netag: \"a\"\nvary: Cookie\naccept-ranges: bytes\ncontent-digest: x");
        let response = ok(&fields, &page(1, 5000));
        match request {
            _ if request.contains("if-none-match: \"a\"") => {
                head("HTTP/1.1 304 Same\netag: \"a\"\nvary: Cookie")
            }
            _ if request.starts_with("HEAD") => response[..response.len() - 5000].into(),
            _ => response,
        }
    });
    for version in VERSIONS {
        let get = proxy.fetch(version, "GET /", "accept-encoding: gzip").await;
        assert_eq!(field(&get, "content-length"), Some(get.body().len().to_string().as_str()));
        assert_eq!(field(&get, "etag"), Some("W/\"a~s.gzip\""));
        assert_eq!(field(&get, "vary"), Some("Cookie, accept-encoding"));
        assert_eq!(field(&get, "accept-ranges").or(field(&get, "content-digest")), None);

        let head = proxy.fetch(version, "HEAD /", "accept-encoding: gzip").await;
        let same =
            proxy.fetch(version, "GET /", "accept-encoding: gzip\nif-none-match: W/\"a~s.gzip\"").await;
        assert_eq!(field(&head, "content-encoding"), Some("gzip"));
        assert_eq!((same.status().as_u16(), field(&same, "content-encoding")), (304, None));
        for response in [head, same] {
            assert_eq!((field(&response, "content-length"), response.body().len()), (None, 0));
            assert_eq!(
                ["etag", "vary"].map(|n| field(&response, n)),
                ["etag", "vary"].map(|n| field(&get, n))
            );
        }
    }
}

#[tokio::test]
async fn what_must_not_be_coded_passes_unchanged() {
    for (status, fields) in [
        (206, "content-type: text/html\ncontent-range: bytes 0-4999/9000"),
        (200, "content-type: text/html\ncache-control: no-transform"),
        (200, "content-type: text/html\ncontent-encoding: x-other"),
        (200, "content-type: image/png"),
    ] {
        let (proxy, origin) = Running::with_origin().await;
        let lines = format!("HTTP/1.1 {status} Any\n{fields}\netag: \"a\"\ncontent-length: 5000");
        origin.serve(move |_| [head(&lines), page(1, 5000)].concat());
        for version in VERSIONS {
            let response = proxy.fetch(version, "GET /", "accept-encoding: gzip").await;
            assert_eq!((response.status().as_u16(), &response.body()[..]), (status, &page(1, 5000)[..]));
            // A range has the `Vary` of its whole.
            let vary = (status == 206).then_some("accept-encoding");
            assert_eq!((field(&response, "etag"), field(&response, "vary")), (Some("\"a\""), vary));
        }
    }
}

#[tokio::test]
async fn a_head_keeps_the_length_of_a_plain_body() {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(|_| head("HTTP/1.1 200 OK\ncontent-length: 5000"));
    for version in VERSIONS {
        assert_eq!(field(&proxy.fetch(version, "HEAD /", "").await, "content-length"), Some("5000"));
    }
}

#[tokio::test]
async fn a_length_beside_chunks_is_not_believed() {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(|_| {
        [head(&format!("{CHUNKED_HTML}\ncontent-length: 3")), chunk(b"hello"), chunk(b"")].concat()
    });
    assert_eq!(proxy.fetch(Version::HTTP_11, "GET /", "").await.body(), "hello");
}

#[tokio::test]
async fn http_1_0_is_spoken_on_both_sides() {
    let (proxy, origin) = Running::with_origin().await;
    let mut client = proxy.connect("GET / HTTP/1.0\naccept-encoding: gzip").await;
    let (mut wire, request) = origin.accept().await;
    assert!(request.contains(&format!("host: {}", origin.0.local_addr().unwrap())));
    wire.send([head(&format!("HTTP/1.0 200 OK\n{HTML}")), page(1, 5000)].concat()).await;
    drop(wire);
    assert!(!client.read_head().await.contains("chunked"));
    assert_eq!(Method::Gzip.decode(&client.read_to_end().await.unwrap(), 5000).unwrap(), page(1, 5000));
}
