//! Bodies that come slowly, go slowly, or stop short.

use std::time::Duration;

use argot_dictionaries::{Decoder, Method};
use http::{Response, Version};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use tokio::io::AsyncWriteExt;

use crate::harness::*;

/// A response whose head has passed through the proxy, although the origin has sent no more.
async fn open(
    proxy: &Running,
    origin: &Origin,
    version: Version,
    fields: &str,
    lines: &str,
) -> (Response<Incoming>, Wire) {
    let answer = async {
        let (mut wire, _) = origin.accept().await;
        wire.send(head(lines)).await;
        wire
    };
    tokio::join!(proxy.send(version, "GET /", fields), answer)
}

#[tokio::test]
async fn each_piece_can_be_decoded_before_the_next_exists() {
    for (version, method) in VERSIONS.into_iter().flat_map(|version| ORDINARY.map(|method| (version, method)))
    {
        let (proxy, origin) = Running::with_origin().await;
        let (fields, lines) =
            (accepting(&method) + "\nte: trailers", format!("{CHUNKED_HTML}\ntrailer: x-outcome"));
        let (response, mut wire) = open(&proxy, &origin, version, &fields, &lines).await;
        let (mut body, mut decoder) = (response.into_body(), Decoder::new(&method, 1 << 20));
        for piece in [page(1, 9), page(2, 256 << 10), page(3, 1)] {
            wire.send(chunk(&piece)).await;
            let mut content = Vec::new();
            while content.len() < piece.len() {
                let data = bounded(body.frame()).await.unwrap().unwrap().into_data().unwrap();
                let mut input = &data[..];
                while decoder.advance(&mut input, &mut content).unwrap() {}
            }
            assert!(content == piece);
        }

        wire.send(head("0\nx-outcome: done")).await;
        let rest = bounded(body.collect()).await.unwrap();
        assert_eq!(rest.trailers().unwrap()["x-outcome"], "done");
        let mut input = &rest.to_bytes()[..];
        while decoder.advance(&mut input, &mut Vec::new()).unwrap() {}
        decoder.finish().unwrap();
    }
}

#[tokio::test]
async fn an_upload_and_its_response_flow_at_once() {
    let (proxy, origin) = Running::with_origin().await;
    let mut client = proxy.connect("POST / HTTP/1.1\nhost: a\ntransfer-encoding: chunked").await;
    let (mut wire, _) = origin.accept().await;
    wire.send(head(CHUNKED_HTML)).await;
    client.read_head().await;
    for piece in ["one", "two", ""].map(|text| chunk(text.as_bytes())) {
        client.send(&piece).await;
        wire.expect(&piece).await;
        wire.send(&piece).await;
        client.expect(&piece).await;
    }
}

#[tokio::test]
async fn a_body_that_is_cut_off_never_looks_whole() {
    for version in VERSIONS {
        for fields in ["", "accept-encoding: gzip"] {
            let (proxy, origin) = Running::with_origin().await;
            let (response, mut wire) = open(&proxy, &origin, version, fields, CHUNKED_HTML).await;
            wire.send(chunk(&page(1, 5000))).await;
            drop(wire);
            let (mut body, mut received) = (response.into_body(), Vec::new());
            while let Ok(frame) = bounded(body.frame()).await.expect("the body ended cleanly") {
                received.extend(frame.into_data().unwrap());
            }
            assert!(Method::Gzip.decode(&received, 5000).is_err());
        }
    }
}

#[tokio::test]
async fn an_http_1_0_client_learns_of_a_cut_by_a_reset() {
    let (proxy, origin) = Running::with_origin().await;
    let mut client = proxy.connect("GET / HTTP/1.0").await;
    let (mut wire, _) = origin.accept().await;
    wire.send([head(CHUNKED_HTML), chunk(b"half")].concat()).await;
    client.read_head().await;
    drop(wire);
    assert!(client.read_to_end().await.is_err());
}

#[tokio::test]
async fn a_client_that_leaves_frees_its_origin_connection() {
    for version in VERSIONS {
        let (proxy, origin) = Running::with_origin().await;
        let (response, mut wire) =
            open(&proxy, &origin, version, "accept-encoding: gzip", CHUNKED_HTML).await;
        drop(response);
        assert_eq!(wire.read_to_end().await.unwrap(), b"");
    }
}

#[tokio::test]
async fn a_client_that_stops_reading_stops_its_origin_and_is_dropped() {
    for version in VERSIONS {
        let origin = Origin::new().await;
        let mut config = origin.config();
        let timeouts = &mut config.timeouts;
        [timeouts.connect, timeouts.response, timeouts.pause] = [Duration::from_secs(2); 3];
        timeouts.client = Duration::from_millis(200);
        let proxy = Running::start(config).await;
        let (_unread, mut wire) = open(&proxy, &origin, version, "", CHUNKED_HTML).await;
        let (mebibyte, mut sent) = (chunk(&vec![0; 1 << 20]), 0);
        while bounded(wire.0.write_all(&mebibyte)).await.is_ok() {
            sent += 1;
            assert!(sent < 128, "more was taken than the system's socket buffers hold");
        }
    }
}

#[tokio::test]
async fn event_streams_leave_encoders_for_pages() {
    let origin = Origin::new().await;
    let mut config = origin.config();
    // A zstd stream counts as 4 MiB.
    config.limits.encoder_memory = 10 << 20;
    let proxy = Running::start(config).await;
    let events = CHUNKED_HTML.replace("text/html", "text/event-stream");
    let mut streams = Vec::new();
    for lines in [&events, &events, &events, CHUNKED_HTML, CHUNKED_HTML, CHUNKED_HTML] {
        streams.push(open(&proxy, &origin, Version::HTTP_11, "accept-encoding: gzip, zstd", lines).await);
    }
    let codings: Vec<_> = streams.iter().map(|(response, _)| field(response, "content-encoding")).collect();
    assert_eq!(codings, ["zstd", "gzip", "gzip", "zstd", "gzip", "gzip"].map(Some));

    for (response, mut wire) in streams {
        drop(response);
        wire.read_to_end().await.unwrap();
    }
    let (response, _wire) = open(&proxy, &origin, Version::HTTP_11, "accept-encoding: zstd", &events).await;
    assert_eq!(field(&response, "content-encoding"), Some("zstd"));
}

#[tokio::test]
async fn a_stream_with_no_memory_for_an_encoder_is_still_coded_event_by_event() {
    let origin = Origin::new().await;
    let mut config = origin.config();
    config.limits.encoder_memory = 0;
    let proxy = Running::start(config).await;
    let events = CHUNKED_HTML.replace("text/html", "text/event-stream");
    let (response, mut wire) =
        open(&proxy, &origin, Version::HTTP_11, "accept-encoding: br, gzip", &events).await;
    assert_eq!(field(&response, "content-encoding"), Some("gzip"));
    let (mut body, mut decoder, event) =
        (response.into_body(), Decoder::new(&Method::Gzip, 1 << 20), page(1, 400));
    for most in [400, 30, 30] {
        wire.send(chunk(&event)).await;
        let (coded, mut plain) =
            (bounded(body.frame()).await.unwrap().unwrap().into_data().unwrap(), Vec::new());
        assert!(coded.len() < most, "{} bytes", coded.len());
        let mut rest = &coded[..];
        while decoder.advance(&mut rest, &mut plain).unwrap() {}
        assert_eq!(plain, event);
    }
    wire.send(chunk(b"")).await;
    decoder.advance(&mut &bounded(body.collect()).await.unwrap().to_bytes()[..], &mut Vec::new()).unwrap();
    decoder.finish().unwrap();
}

#[tokio::test]
async fn shutdown_lets_a_response_finish() {
    for version in VERSIONS {
        let (proxy, origin) = Running::with_origin().await;
        let (response, mut wire) = open(&proxy, &origin, version, "", CHUNKED_HTML).await;
        let mut idle = proxy.connect("GET /_argot/ HTTP/1.1\nhost: a").await;
        idle.read_head().await;
        let stopped = proxy.stop();
        idle.read_to_end().await.unwrap();
        wire.send([chunk(b"late"), chunk(b"")].concat()).await;
        assert_eq!(bounded(response.into_body().collect()).await.unwrap().to_bytes(), "late");
        bounded(stopped).await.unwrap();
    }
}
