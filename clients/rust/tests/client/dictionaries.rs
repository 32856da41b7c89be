//! Fetching, keeping and offering dictionaries.

use std::{
    fs,
    sync::{Arc, Mutex},
};

use argot_client::{ArgotMiddleware, Limits, Options, Transfer};
use argot_dictionaries::{Coding, DictionaryHash, Method, RawDictionary};
use http::{Response, StatusCode};
use reqwest::Body;

use crate::server::{Server, coded, header, middleware, response};

const PAGE: &[u8] = b"<html><title>A page that is much like its dictionary</title></html>";
const RAW: &[u8] = b"<html><title>A text that is much like a page</title></html>";
const USABLE: [(&str, &str); 2] =
    [("use-as-dictionary", r#"match="/docs/*", id="v1""#), ("cache-control", "max-age=600")];

#[tokio::test]
async fn an_advertised_dictionary_is_fetched_once_and_used_where_it_matches() {
    for coding in [Coding::Dcb, Coding::Dcz] {
        let server = site(&named_by_hash(RAW), || response(&USABLE, RAW)).await;
        let argot = middleware(Options { codings: vec![coding, Coding::Gzip], ..Options::default() });
        assert_eq!(visit(&argot, &server, "/docs/1").await, Coding::Gzip);
        assert_eq!(visit(&argot, &server, "/docs/2").await, coding);
        assert_eq!(visit(&argot, &server, "/blog/1").await, Coding::Gzip);
        assert_eq!(server.paths(), ["/docs/1", &named_by_hash(RAW), "/docs/2", "/blog/1"]);
    }
}

#[tokio::test]
async fn an_unusable_dictionary_is_reported_and_not_asked_for_again() {
    let regular_expression = ("use-as-dictionary", r#"match="/(docs|blog)/*""#);
    for (headers, file, expected) in [
        (USABLE, PAGE.to_vec(), "it does not have the hash in its URL"),
        (USABLE, vec![0; 1001], "it is larger than the limit of 1000 bytes"),
        ([USABLE[0], ("cache-control", "no-store")], RAW.to_vec(), "its Cache-Control gives it no lifetime"),
        ([regular_expression, USABLE[1]], RAW.to_vec(), "its Use-As-Dictionary is missing or invalid"),
    ] {
        let server = site(&named_by_hash(RAW), move || response(&headers, file.clone())).await;
        let errors = Arc::new(Mutex::new(Vec::new()));
        let seen = errors.clone();
        let argot = middleware(Options {
            limits: Limits { dictionary: 1000, ..Limits::default() },
            observer: Some(Arc::new(move |_, outcome| {
                seen.lock().unwrap().push(outcome.unwrap_err().to_string())
            })),
            ..Options::default()
        });
        for _ in 0..3 {
            assert_eq!(visit(&argot, &server, "/docs/1").await, Coding::Gzip);
        }
        assert_eq!(*errors.lock().unwrap(), [expected]);
    }
}

#[tokio::test]
async fn another_origin_is_never_asked_for_a_dictionary() {
    let elsewhere = Server::start(|_| response(&USABLE, RAW)).await;
    let target = format!("{}/dictionary", elsewhere.url);
    let linking = site(&target, || unreachable!()).await;
    let redirecting = site("/dictionary", move || {
        let mut redirect = response(&[("location", &target)], "");
        *redirect.status_mut() = StatusCode::FOUND;
        redirect
    })
    .await;
    for server in [&linking, &redirecting] {
        let argot = middleware(Options::default());
        visit(&argot, server, "/docs/1").await;
        assert_eq!(visit(&argot, server, "/docs/2").await, Coding::Gzip);
    }
    assert!(redirecting.paths().contains(&"/dictionary".to_owned()) && elsewhere.paths().is_empty());
}

#[tokio::test]
async fn the_cache_folder_outlives_the_client_and_survives_damage() {
    let server = site("/dictionary", || response(&USABLE, RAW)).await;
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("new/cache");
    let restart = || middleware(Options { cache: Some(folder.clone()), ..Options::default() });
    assert_eq!(visit(&restart(), &server, "/docs/1").await, Coding::Gzip);
    assert_eq!(visit(&restart(), &server, "/docs/1").await, Coding::Dcb);

    let file = fs::read_dir(&folder).unwrap().next().unwrap().unwrap().path();
    fs::write(&file, [fs::read(&file).unwrap(), b"!".to_vec()].concat()).unwrap();
    fs::write(folder.join("notes.txt"), "not ours").unwrap();
    assert_eq!(visit(&restart(), &server, "/docs/1").await, Coding::Gzip);
    assert_eq!(visit(&restart(), &server, "/docs/1").await, Coding::Dcb);
    assert!(folder.join("notes.txt").exists());
}

fn named_by_hash(file: &[u8]) -> String {
    format!("/dictionaries/{}", DictionaryHash::of(file))
}

/// Serves `PAGE` everywhere but at `target`, and links to that as its raw dictionary.
async fn site(target: &str, dictionary: impl Fn() -> Response<Body> + Send + Sync + 'static) -> Server {
    let (target, raw) = (target.to_owned(), RawDictionary::new(RAW.to_vec()));
    let available = sfv::ItemSerializer::new().bare_item(&raw.hash().as_bytes()[..]).finish();
    Server::start(move |request| {
        if request.uri().path() == target {
            return dictionary();
        }
        let is_held = header(request, "available-dictionary") == available
            && header(request, "dictionary-id") == "\"v1\"";
        let accepted = header(request, "accept-encoding");
        let method = match (is_held, accepted.contains("dcb"), accepted.contains("dcz")) {
            (true, true, _) => Method::Dcb(raw.clone()),
            (true, _, true) => Method::Dcz(raw.clone()),
            (false, false, false) => Method::Gzip,
            _ => panic!("a dictionary and its codings are offered together or not at all"),
        };
        let mut page = coded(&method, PAGE);
        page.headers_mut()
            .insert("link", format!("<{target}>; rel=\"compression-dictionary\"").parse().unwrap());
        page
    })
    .await
}

/// Gets a page and any dictionary that it advertises, and returns the page's coding.
async fn visit(argot: &ArgotMiddleware, server: &Server, path: &str) -> Coding {
    let response = argot.client().get(format!("{}{path}", server.url)).send().await.unwrap();
    let coding = response.extensions().get::<Transfer>().unwrap().coding();
    assert_eq!(response.bytes().await.unwrap(), PAGE);
    argot.settle().await;
    coding
}
