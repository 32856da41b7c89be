//! What real origins and clients send, though the RFCs frown on it.

use std::sync::Arc;

use http::Version;
use tokio::io::AsyncWriteExt;
use tokio_rustls::TlsAcceptor;

use crate::harness::*;

#[tokio::test]
async fn a_head_that_browsers_take_is_passed_on_well_formed() {
    let links = (0..500).map(|number| format!("link: </{number}>")).collect::<Vec<_>>().join("\n");
    let long = format!("x-long: {}", "a".repeat(200_000));
    for (lines, name, value) in [
        ("x-old : 1", "x-old", Some("1")),
        ("x-folded: a;\n b", "x-folded", Some("a; b")),
        ("no colon\nx[0]: 1\nx-next: 2", "x-next", Some("2")),
        ("content-length: 5", "content-length", Some("5")),
        (&links, "x-absent", None),
        (&long, "x-absent", None),
    ] {
        let (proxy, origin) = Running::with_origin().await;
        let response = ok(lines, b"hello");
        origin.serve(move |_| response.clone());
        let mut client = proxy.connect("GET / HTTP/1.1\nhost: a").await;
        let head = client.read_head().await;
        let found: Vec<_> = head.lines().filter_map(|line| line.strip_prefix(&format!("{name}: "))).collect();
        assert!(head.starts_with("HTTP/1.1 200") && found == value.as_slice(), "{head:.200}");
        client.expect("hello").await;
    }
}

#[tokio::test]
async fn chunks_are_undone_once_however_they_are_announced() {
    for coding in ["chunked\ntransfer-encoding: chunked", "identity, chunked", "Chunked"] {
        let (proxy, origin) = Running::with_origin().await;
        let lines = format!("HTTP/1.1 200 OK\ntransfer-encoding: {coding}");
        origin.serve(move |_| [head(&lines), chunk(b"hello"), chunk(b"")].concat());
        for version in VERSIONS {
            assert_eq!(proxy.fetch(version, "GET /", "").await.body(), "hello", "{coding}");
        }
    }
}

#[tokio::test]
async fn a_word_that_is_no_transfer_coding_is_passed_over() {
    for word in ["identity", "binary"] {
        let (proxy, origin) = Running::with_origin().await;
        let answer = async {
            origin.accept().await.0.send(ok(&format!("transfer-encoding: {word}"), b"hello")).await;
        };
        assert_eq!(tokio::join!(proxy.get("/", ""), answer).0.body(), "hello", "{word}");
    }
}

#[tokio::test]
async fn trailers_that_http_2_forbids_cost_no_response() {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(|_| {
        [head(CHUNKED_HTML), chunk(b"hello"), head("0\nconnection: close\ncontent-length: 9")].concat()
    });
    assert_eq!(proxy.fetch(Version::HTTP_2, "GET /", "").await.body(), "hello");
}

#[tokio::test]
async fn a_body_where_none_belongs_is_not_taken_for_the_next_response() {
    for (line, status) in [("GET /", 204), ("GET /", 304), ("HEAD /", 200)] {
        let (proxy, origin) = Running::with_origin().await;
        origin.serve(move |request| match request.contains("/next") {
            true => ok("", b"next"),
            false => [head(&format!("HTTP/1.1 {status} Any\ncontent-length: 5")), b"stray".into()].concat(),
        });
        for version in VERSIONS {
            assert_eq!(proxy.fetch(version, line, "").await.status(), status);
            assert_eq!(proxy.get("/next", "").await.body(), "next");
        }
    }
}

#[tokio::test]
async fn names_keep_their_letter_case() {
    let (proxy, origin) = Running::with_origin().await;
    let mut client = proxy.connect("GET / HTTP/1.1\nHost: a\nSOAPAction: a\nx-deviceID: 1").await;
    let mut wire = Wire::new(bounded(origin.0.accept()).await.unwrap().0);
    let request = wire.read_exact_head().await;
    for name in ["SOAPAction", "x-deviceID", "X-Forwarded-For"] {
        assert!(request.contains(&format!("\n{name}: ")), "{request}");
    }
    wire.send(ok("X-sessionID: 1\nWWW-Authenticate: Basic", b"")).await;
    let response = client.read_exact_head().await;
    assert!(response.contains("\nX-sessionID: ") && response.contains("\nWWW-Authenticate: "), "{response}");
}

#[tokio::test]
async fn a_post_without_a_body_says_so() {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(|request| ok("", request.as_bytes()));
    let seen = proxy.fetch(Version::HTTP_2, "POST /", "").await.into_body();
    assert!(str::from_utf8(&seen).unwrap().contains("\ncontent-length: 0\n"));
}

#[tokio::test]
async fn a_self_signed_authority_is_trusted_where_it_is_named_and_may_close_without_notice() {
    let identity = |name: &str| {
        let (mut parameters, signing_key) =
            (rcgen::CertificateParams::new([name.into()]).unwrap(), rcgen::KeyPair::generate().unwrap());
        parameters.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        rcgen::CertifiedKey { cert: parameters.self_signed(&signing_key).unwrap(), signing_key }
    };
    let [local, stranger, misnamed] = ["localhost", "localhost", "other.example"].map(identity);
    for (served, trusted, length, status) in [
        (&local, &local, "", 200),
        (&local, &local, "content-length: 9999", 502),
        (&local, &stranger, "", 502),
        (&misnamed, &misnamed, "", 502),
    ] {
        let (origin, folder) = (Origin::new().await, Folder::new());
        std::fs::write(folder.path("trusted.pem"), trusted.cert.pem()).unwrap();
        let mut config = config(&format!("https://localhost:{}", origin.0.local_addr().unwrap().port()));
        origin_of(&mut config).authorities = Some(folder.path("trusted.pem"));
        let acceptor = TlsAcceptor::from(Arc::new(tls_server(served)));
        tokio::spawn(async move {
            let Ok(stream) = acceptor.accept(origin.0.accept().await.unwrap().0).await else { return };
            let mut wire = Wire::new(stream);
            wire.read_head().await;
            wire.send([head(&format!("HTTP/1.1 200 OK\n{HTML}\n{length}")), page(1, 500)].concat()).await;
            wire.0.flush().await.unwrap();
        });
        let proxy = Running::start(config).await;
        let (head, body) = proxy.send(Version::HTTP_11, "GET /", "accept-encoding: gzip").await.into_parts();
        let body = bounded(http_body_util::BodyExt::collect(body)).await;
        assert_eq!(if body.is_ok() { head.status.as_u16() } else { 502 }, status);
    }
}
