//! Origins that compress unasked, and what a route lets the proxy change.

use argot_dictionaries::{Encoder, Level, Method};
use http_body_util::BodyExt;

use crate::harness::*;

fn coded(method: &Method, content: &[u8]) -> Vec<u8> {
    method.encode(Level::Live, content).unwrap()
}

#[tokio::test]
async fn every_ordinary_coding_is_undone() {
    // The long one grows so much that it is decoded on another thread, in several steps.
    for content in [page(1, 5000), page(1, 5000).repeat(300)] {
        for method in ORDINARY {
            let (proxy, origin) = Running::with_origin().await;
            let token = method.coding().token().to_uppercase();
            let response = ok(&format!("{HTML}\ncontent-encoding: {token}"), &coded(&method, &content));
            origin.serve(move |_| response.clone());
            for version in VERSIONS {
                let plain = proxy.fetch(version, "GET /", "").await;
                assert!(field(&plain, "content-encoding").is_none() && plain.body() == &content);
                let recoded = proxy.fetch(version, "GET /", "accept-encoding: zstd").await;
                assert!(decoded(&recoded, &Method::Zstd) == content);
            }
        }
    }
}

#[tokio::test]
async fn get_head_and_304_describe_one_representation() {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(|request| {
        let body = coded(&Method::Gzip, &page(1, 5000));
        let fields =
            format!("{HTML}\ncontent-encoding: gzip\netag: \"a\"\naccept-ranges: bytes\nrepr-digest: x");
        let response = ok(&fields, &body);
        match request {
            _ if request.contains("if-none-match: \"a\"\n") => head("HTTP/1.1 304 Same\netag: \"a\""),
            _ if request.starts_with("HEAD") => response[..response.len() - body.len()].into(),
            _ => response,
        }
    });
    for version in VERSIONS {
        for (accepted, coding, etag) in
            [("identity", None, "W/\"a~s.plain\""), ("br", Some("br"), "W/\"a~s.plain~w.br\"")]
        {
            let fields = format!("accept-encoding: {accepted}");
            let get = proxy.fetch(version, "GET /", &fields).await;
            let head = proxy.fetch(version, "HEAD /", &fields).await;
            let same = proxy.fetch(version, "GET /", &format!("{fields}\nif-none-match: {etag}")).await;
            assert_eq!(same.status(), 304);
            assert!(
                field(&head, "content-length").is_none_or(|length| length == get.body().len().to_string())
            );
            for (response, coding) in [(get, coding), (head, coding), (same, None)] {
                assert_eq!(
                    ["etag", "vary", "content-encoding", "accept-ranges", "repr-digest"]
                        .map(|n| field(&response, n)),
                    [Some(etag), Some("accept-encoding"), coding, None, None]
                );
            }
        }
    }
}

#[tokio::test]
async fn the_cache_keeps_the_plain_content() {
    let (proxy, origin) = Running::with_origin().await;
    let answer_once = async {
        let fields = format!("{HTML}\ncontent-encoding: gzip\ncache-control: max-age=600");
        origin.accept().await.0.send(ok(&fields, &coded(&Method::Gzip, &page(1, 5000)))).await;
    };
    tokio::join!(proxy.get("/", "accept-encoding: gzip"), answer_once);
    drop(origin);
    assert!(decoded(&proxy.get("/", "accept-encoding: br").await, &Method::Brotli) == page(1, 5000));
}

#[tokio::test]
async fn each_piece_is_decoded_before_the_next_exists() {
    let (proxy, origin) = Running::with_origin().await;
    let mut client = proxy.connect("GET / HTTP/1.1\nhost: a\nte: trailers").await;
    let (mut wire, _) = origin.accept().await;
    wire.send(head(&format!("{CHUNKED_HTML}\ncontent-encoding: gzip\ntrailer: x-outcome"))).await;
    client.read_head().await;
    let (mut encoder, mut first, mut last) =
        (Encoder::new(&Method::Gzip, Level::Live, None).unwrap(), vec![], vec![]);
    encoder.write(b"early", &mut first).unwrap();
    encoder.flush(&mut first).unwrap();
    encoder.finish(b"", &mut last).unwrap();
    wire.send(chunk(&first)).await;
    client.expect(chunk(b"early")).await;
    wire.send([chunk(&last), head("0\nx-outcome: done")].concat()).await;
    client.expect(head("0\nX-Outcome: done")).await;
}

#[tokio::test]
async fn a_damaged_coding_never_looks_whole() {
    for method in ORDINARY {
        let whole = coded(&method, &page(1, 5000));
        for body in [whole[..whole.len() - 1].into(), [&whole, &b"\x1fmore"[..]].concat(), page(1, 500)] {
            let (proxy, origin) = Running::with_origin().await;
            let fields = format!("{HTML}\ncache-control: max-age=600\ncontent-encoding: {}", method.coding());
            origin.serve(move |_| ok(&fields, &body));
            for (version, fields) in VERSIONS.into_iter().flat_map(|v| [(v, ""), (v, "accept-encoding: br")])
            {
                let response = proxy.send(version, "GET /", fields).await;
                assert!(response.status() == 502 || bounded(response.into_body().collect()).await.is_err());
            }
        }
    }
}

#[tokio::test]
async fn what_follows_gzip_is_passed_over() {
    let (proxy, origin) = Running::with_origin().await;
    let body = [coded(&Method::Gzip, &page(1, 200_000)), b"<!-- served in 3 ms -->".into()].concat();
    origin.serve(move |_| ok(&format!("{HTML}\ncontent-encoding: gzip"), &body));
    assert!(*proxy.get("/", "").await.body() == page(1, 200_000));
}

#[tokio::test]
async fn what_must_not_be_decoded_passes_unchanged() {
    for (status, coding, fields, asked) in [
        (206, "gzip", "content-type: text/html\ncontent-range: bytes 0-499/9000", ""),
        (200, "gzip", "content-type: text/html\ncache-control: no-transform", ""),
        (200, "gzip", HTML, "cache-control: no-transform"),
        (200, "gzip", "content-type: application/x-tar", ""),
        (200, "gzip, br", HTML, ""),
        (200, "dcz", HTML, ""),
        (200, "x-other", HTML, ""),
    ] {
        let (proxy, origin) = Running::with_origin().await;
        let lines = format!(
            "HTTP/1.1 {status} Any\n{fields}\ncontent-encoding: {coding}\netag: \"a\"\ncontent-length: 500"
        );
        origin.serve(move |_| [head(&lines), page(1, 500)].concat());
        for version in VERSIONS {
            let response =
                proxy.fetch(version, "GET /", &format!("accept-encoding: gzip, br\n{asked}")).await;
            assert_eq!(response.body(), &page(1, 500));
            assert_eq!(
                ["content-encoding", "etag"].map(|n| field(&response, n)),
                [Some(coding), Some("\"a\"")]
            );
        }
    }
}

#[tokio::test]
async fn a_route_can_turn_compression_off_or_overrule_no_transform() {
    for (compress, fields, asked, expected) in [
        (false, "x-none: 1", "br", None),
        (false, "content-encoding: br", "br", Some("br")),
        (true, "cache-control: no-transform", "identity", Some("br")),
    ] {
        let origin = Origin::new().await;
        let mut config = origin.config();
        (config.routes[0].compress, config.routes[0].ignore_no_transform) = (compress, true);
        origin.serve(move |request| {
            assert!(request.contains(&format!("accept-encoding: {asked}\n")));
            ok(&format!("{HTML}\n{fields}"), &page(1, 5000))
        });
        let response = Running::start(config).await.get("/", "accept-encoding: br").await;
        assert_eq!(field(&response, "content-encoding"), expected);
        assert_eq!(response.body() == &page(1, 5000), !compress);
    }
}
