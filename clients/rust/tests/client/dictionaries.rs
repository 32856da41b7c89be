//! Fetching, keeping and offering dictionaries.

use std::{
    fs,
    sync::{Arc, Mutex},
};

use argot_client::{ArgotMiddleware, Options, Transfer};
use argot_dictionaries::{ArgotDictionary, Coding, DictionaryHash, Level, Method, RawDictionary};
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
        let argot = middleware(Options::default().codings([coding, Coding::Gzip]));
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
        let argot = middleware(
            Options::default()
                .max_dictionary_size(1000)
                .observer(move |_, outcome| seen.lock().unwrap().push(outcome.unwrap_err().to_string())),
        );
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
    let restart = || middleware(Options::default().cache(&folder));
    assert_eq!(visit(&restart(), &server, "/docs/1").await, Coding::Gzip);
    assert_eq!(visit(&restart(), &server, "/docs/1").await, Coding::Dcb);

    let file = fs::read_dir(&folder).unwrap().next().unwrap().unwrap().path();
    fs::write(&file, [fs::read(&file).unwrap(), b"!".to_vec()].concat()).unwrap();
    fs::write(folder.join("notes.txt"), "not ours").unwrap();
    assert_eq!(visit(&restart(), &server, "/docs/1").await, Coding::Gzip);
    assert_eq!(visit(&restart(), &server, "/docs/1").await, Coding::Dcb);
    assert!(folder.join("notes.txt").exists());
}

#[tokio::test]
async fn a_response_can_be_a_dictionary_and_the_longest_match_and_then_the_newest_is_offered() {
    let server = Server::start(|request| match request.uri().path().strip_prefix("/offers") {
        Some(pattern) => {
            let id = request.uri().query().unwrap();
            let usage = format!(r#"match="{pattern}", id="{id}""#);
            response(&[("use-as-dictionary", &usage), USABLE[1]], id.to_owned())
        }
        None => {
            let id = header(request, "dictionary-id").trim_matches('"');
            coded(&Method::Dcz(RawDictionary::new(id.into())), id.as_bytes())
        }
    })
    .await;
    let client = middleware(Options::default().max_dictionary_size(6)).client();
    let get =
        async |path: &str| client.get(format!("{}{path}", server.url)).send().await.unwrap().text().await;
    for (pattern, id) in [("/js/*", "older"), ("/js/*", "newer"), ("/*", "wide"), ("/js/*", "too-large")] {
        assert_eq!(get(&format!("/offers{pattern}?{id}")).await.unwrap(), id);
    }
    assert_eq!(get("/js/app.js").await.unwrap(), "newer");
    assert_eq!(get("/page").await.unwrap(), "wide");
}

#[tokio::test]
async fn a_new_argot_dictionary_comes_as_a_delta_from_the_one_that_it_replaces() {
    let files = argot_dictionaries();
    for is_damaged in [false, true] {
        let (served, asked) = (files.clone(), Arc::new(Mutex::new(Vec::new())));
        let log = asked.clone();
        let server = Server::start(move |request| {
            let (path, old) = (request.uri().path(), RawDictionary::new(served[0].clone()));
            if let Ok(index) = path[1..].parse::<usize>() {
                let link = format!("<{}>; rel=argot-dictionary", named_by_hash(&served[index]));
                return response(&[("link", &link)], header(request, "argot-dictionaries").to_owned());
            }
            let index = served.iter().position(|file| named_by_hash(file) == path).unwrap();
            if index < 2 {
                return response(&USABLE[1..], served[index].clone());
            }
            let is_delta = header(request, "available-dictionary") == listed(&served[0]);
            log.lock().unwrap().push(format!("{} {is_delta}", request.method()));
            let method = if is_delta { Method::Dcz(old) } else { Method::Gzip };
            let mut body = method.encode(Level::Live, &served[2]).unwrap();
            body.truncate(body.len() - usize::from(is_delta && is_damaged));
            let coding = ("content-encoding", method.coding().token());
            response(&[USABLE[1], coding, ("argot-replaces", &listed(&served[0]))], body)
        })
        .await;
        let (argot, mut held) = (middleware(Options::default()), String::new());
        for index in [0, 1, 2, 2] {
            let response = argot.client().get(format!("{}/{index}", server.url)).send().await;
            held = response.unwrap().text().await.unwrap();
            argot.settle().await;
        }
        assert_eq!(held, format!("{}, {}", listed(&files[2]), listed(&files[1])));
        let expected = &["HEAD false", "GET true", "GET false"][..2 + usize::from(is_damaged)];
        assert_eq!(*asked.lock().unwrap(), expected);
    }
}

/// Three valid ones, each a bit away from a golden file.
fn argot_dictionaries() -> Vec<Vec<u8>> {
    let golden = include_bytes!("../../../../dictionaries/tests/golden/dictionaries/page.argot");
    let changed = (0..golden.len() * 8).map(|bit| {
        let mut file = golden.to_vec();
        file[bit / 8] ^= 1 << (bit % 8);
        file
    });
    changed.filter(|file| ArgotDictionary::parse(file.clone()).is_ok()).take(3).collect()
}

fn listed(file: &[u8]) -> String {
    sfv::ItemSerializer::new().bare_item(&DictionaryHash::of(file).as_bytes()[..]).finish()
}

fn named_by_hash(file: &[u8]) -> String {
    format!("/dictionaries/{}", DictionaryHash::of(file))
}

/// Serves `PAGE` everywhere but at `target`, and links to that as its raw dictionary.
async fn site(target: &str, dictionary: impl Fn() -> Response<Body> + Send + Sync + 'static) -> Server {
    let (target, raw) = (target.to_owned(), RawDictionary::new(RAW.to_vec()));
    let available = listed(RAW);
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
