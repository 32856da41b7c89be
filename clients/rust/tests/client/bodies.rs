//! Decoding.

use std::{convert::Infallible, error::Error as _};

use argot_client::{ArgotMiddleware, Error, Options, Transfer};
use argot_dictionaries::{DecodeError, Encoder, Level, Method};
use futures_util::{StreamExt, stream};
use reqwest::Body;

use crate::server::{Server, coded, header, http_client, middleware, response};

fn page() -> Vec<u8> {
    b"<p>One of many paragraphs.</p>\n".repeat(10_000)
}

#[tokio::test]
async fn ordinary_codings_are_decoded_and_reported() {
    for method in [Method::Zstd, Method::Brotli, Method::Gzip] {
        let (coding, size) = (method.coding(), method.encode(Level::Live, &page()).unwrap().len());
        let server = Server::start(move |_| coded(&method, &page())).await;
        let url = format!("{}/page", server.url);
        let response = middleware(Options::default()).client().get(&url).send().await.unwrap();

        assert_eq!(response.url().as_str(), url);
        assert!(!response.headers().contains_key("content-encoding") && response.content_length().is_none());
        let transfer = response.extensions().get::<Transfer>().unwrap().clone();
        assert!(response.bytes().await.unwrap() == page());
        assert_eq!((transfer.coding(), transfer.received()), (coding, size as u64));
    }
}

#[tokio::test]
async fn an_event_arrives_while_its_stream_is_open() {
    let server = Server::start(|_| {
        let (mut encoder, mut body) = (Encoder::new(&Method::Zstd, Level::Live, None).unwrap(), Vec::new());
        encoder.write(b"data: 1\n\n", &mut body).unwrap();
        encoder.flush(&mut body).unwrap();
        let endless = stream::iter([Ok::<_, Infallible>(body)]).chain(stream::pending());
        response(&[("content-encoding", "zstd")], Body::wrap_stream(endless))
    })
    .await;
    let mut response = middleware(Options::default()).client().get(&server.url).send().await.unwrap();
    assert_eq!(response.chunk().await.unwrap().unwrap(), "data: 1\n\n");
}

#[tokio::test]
async fn a_body_that_is_cut_off_or_too_large_is_an_error() {
    for (cut, limit, expected) in
        [(4, u64::MAX, DecodeError::CutOff), (0, 1000, DecodeError::TooLarge { limit: 1000 })]
    {
        let body = Method::Gzip.encode(Level::Live, &page()).unwrap();
        let server = Server::start(move |_| {
            response(&[("content-encoding", "GZIP")], body[..body.len() - cut].to_vec())
        })
        .await;
        let argot = middleware(Options::default().max_body_size(limit));
        let error = argot.client().get(&server.url).send().await.unwrap().bytes().await.unwrap_err();
        let cause = std::iter::successors(error.source(), |&cause| cause.source()).last().unwrap();
        assert_eq!(cause.downcast_ref(), Some(&expected));
    }
}

#[tokio::test]
async fn a_coding_that_was_not_offered_is_an_error() {
    for coding in ["dcb", "compress", "gzip, br"] {
        let server = Server::start(move |_| response(&[("content-encoding", coding)], "bytes")).await;
        let error = middleware(Options::default()).client().get(&server.url).send().await.unwrap_err();
        let reqwest_middleware::Error::Middleware(error) = error else { panic!("{error}") };
        assert!(matches!(error.downcast_ref(), Some(Error::UnexpectedCoding(found)) if found == coding));
    }
}

#[tokio::test]
async fn a_response_to_head_has_nothing_to_decode() {
    let server =
        Server::start(|_| response(&[("content-encoding", "br"), ("content-length", "99")], "")).await;
    for http in [http_client(), http_client().http2_prior_knowledge()] {
        let argot = ArgotMiddleware::new(http.build().unwrap(), Options::default()).unwrap();
        let response = argot.client().head(&server.url).send().await.unwrap();
        assert_eq!(response.bytes().await.unwrap(), "");
    }
}

#[tokio::test]
async fn a_request_that_negotiates_for_itself_passes_through() {
    let server = Server::start(|request| {
        response(&[("content-encoding", "gzip")], header(request, "accept-encoding").to_owned())
    })
    .await;
    for (name, value, seen) in [("accept-encoding", "gzip", "gzip"), ("range", "bytes=0-9", "")] {
        let response =
            middleware(Options::default()).client().get(&server.url).header(name, value).send().await;
        assert_eq!(response.unwrap().text().await.unwrap(), seen);
    }
}
