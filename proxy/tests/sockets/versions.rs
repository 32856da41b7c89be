//! Deltas between versions: a file is offered, kept, and used for its successor.

use std::{fs, time::Duration};

use argot_dictionaries::{DictionaryHash, Level, Method, RawDictionary};
use argot_store::{DEFAULT_ROUTE, Store};
use bytes::Bytes;
use http::{Response, Version};
use http_body_util::BodyExt;

use crate::{
    dictionaries::{area, holding_argot, holding_raw},
    harness::*,
};

const SCRIPT: &str = "content-type: text/javascript";
const PUBLIC: &str = "cache-control: max-age=600";
const LENGTH: usize = 20_000;
const OLD: &str = "/app-1.0.js";
const NEW: &str = "/app-1.1.js";

/// Each is the same text with its own path in the middle.
fn file(path: &str) -> Vec<u8> {
    let text = page(7, LENGTH);
    [&text[..LENGTH / 2], path.as_bytes(), &text[LENGTH / 2..]].concat()
}

/// A route to an origin that has a [`file`] at every path, with the fields that the request lists in `reply`.
async fn route(settings: &str) -> String {
    let origin = Origin::new().await;
    let route = origin.route() + settings + "\n";
    origin.serve(|request| {
        let path = request.split(' ').nth(1).unwrap();
        let asked: Vec<_> = request.lines().filter_map(|line| line.strip_prefix("reply: ")).collect();
        let fields = if asked.is_empty() { format!("{SCRIPT}\n{PUBLIC}") } else { asked.join("\n") };
        ok(&format!("etag: \"{path}\"\n{fields}"), &file(path))
    });
    route
}

fn replying(fields: &str) -> String {
    fields.lines().map(|line| format!("reply: {line}\n")).collect()
}

async fn start(folder: &Folder, routes: &str) -> Running {
    let mut config = folder.config(routes);
    config.store = Some(folder.path("store"));
    Running::start(config).await
}

fn deltas(old: &[u8]) -> [Method; 2] {
    let raw = RawDictionary::new(old.into());
    [Method::Dcb(raw.clone()), Method::Dcz(raw)]
}

/// Whether a client that holds `old` gets [`NEW`] as a small delta.
async fn has_version(proxy: &Running, old: &[u8], fields: &str) -> bool {
    let response = proxy.get(NEW, &format!("{}\n{fields}", holding_raw(old, "dcz, gzip"))).await;
    let is_delta = field(&response, "content-encoding") == Some("dcz");
    let [_, dcz] = deltas(old);
    assert_eq!(decoded(&response, if is_delta { &dcz } else { &Method::Gzip }), file(NEW));
    is_delta && response.body().len() < 150
}

/// A busy machine may make the store miss a request.
async fn until_found(proxy: &Running, old: &[u8]) {
    bounded(async {
        while !has_version(proxy, old, "").await {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    })
    .await;
}

fn offered(response: &Response<Bytes>) -> Option<&str> {
    field(response, "use-as-dictionary")
}

#[tokio::test]
async fn a_successor_is_a_delta_with_or_without_a_cache_and_needs_no_store() {
    for settings in ["cache = true", "cache = false"] {
        let proxy = Running::start(Folder::new().config(&route(settings).await)).await;
        for _ in 0..2 {
            let old = proxy.get(OLD, "accept-encoding: br").await;
            assert_eq!(
                (offered(&old), decoded(&old, &Method::Brotli)),
                (Some("match=\"/app-*.js\""), file(OLD))
            );
        }
        for (version, method) in VERSIONS.into_iter().zip(deltas(&file(OLD))) {
            let fields = holding_raw(&file(OLD), &format!("br, {}", method.coding()));
            let new = proxy.fetch(version, &format!("GET {NEW}"), &fields).await;
            assert_eq!(decoded(&new, &method), file(NEW));
            assert!(new.body().len() < 150 && offered(&new).is_some());
            assert_eq!(field(&new, "vary"), Some("accept-encoding, available-dictionary, sec-fetch-site"));
        }
        assert!(has_version(&proxy, &file(NEW), "").await, "a delta's own content is kept too");

        let unknown = proxy.get(NEW, &holding_raw(b"unknown", "dcb, br")).await;
        assert_eq!(decoded(&unknown, &Method::Brotli), file(NEW));
        assert_eq!(field(&unknown, "vary"), Some("accept-encoding, available-dictionary"));
    }
}

#[tokio::test]
async fn the_store_carries_a_version_to_another_proxy_and_over_a_restart() {
    let folder = Folder::new();
    let (first, other) = (start(&folder, &route("").await).await, start(&folder, &route("").await).await);
    assert!(!has_version(&other, &file(OLD), "").await);
    first.get(OLD, "").await;
    first.stop().await.unwrap();
    until_found(&other, &file(OLD)).await;

    let origin = Origin::new().await;
    let restarted = start(&folder, &origin.route()).await;
    origin.serve(|request| {
        assert!(request.starts_with(&format!("GET {NEW} ")));
        ok(SCRIPT, &file(NEW))
    });
    until_found(&restarted, &file(OLD)).await;
}

#[tokio::test]
async fn a_purge_removes_a_version_from_memory_the_store_and_the_other_proxies() {
    let route = route("[admin]\naddress = '127.0.0.1:0'").await;
    for query in [&format!("url=http://localhost{OLD}"), "prefix=http://localhost/app-1.0", "all"] {
        let folder = Folder::new();
        let (first, other) = (start(&folder, &route).await, start(&folder, &route).await);
        let without_store = Running::start(folder.config(&route)).await;
        tokio::join!(first.get(OLD, ""), without_store.get(OLD, ""));
        until_found(&other, &file(OLD)).await;
        for proxy in [&first, &without_store] {
            proxy.ask_admin("POST /purge?url=http://localhost/other", "").await;
            until_found(proxy, &file(OLD)).await;
            proxy.ask_admin(&format!("POST /purge?{query}"), "").await;
            assert!(!has_version(proxy, &file(OLD), "").await, "{query}");
        }
        assert!(!folder.path(&format!("store/versions/default/{}", DictionaryHash::of(&file(OLD)))).exists());
        bounded(async {
            while has_version(&other, &file(OLD), "").await {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        })
        .await;
    }
}

#[tokio::test]
async fn a_proxy_that_starts_does_not_repeat_an_earlier_purge() {
    let (folder, route) = (Folder::new(), route("[admin]\naddress = '127.0.0.1:0'").await);
    let first = start(&folder, &route).await;
    first.ask_admin("POST /purge?all", "").await;
    first.get(OLD, "").await;
    first.stop().await.unwrap();
    until_found(&start(&folder, &route).await, &file(OLD)).await;
}

#[tokio::test]
async fn stalled_downloads_leave_room_to_keep_another_version() {
    let (proxy, origin) = Running::with_origin().await;
    let mut stalled = Vec::new();
    for number in 0..4 {
        let mut client = proxy.connect(&format!("GET /big-1.{number}.js HTTP/1.1\nhost: localhost")).await;
        let (mut wire, _) = origin.accept().await;
        wire.send(head(&format!("HTTP/1.1 200 OK\n{SCRIPT}\n{PUBLIC}\ncontent-length: 16758000"))).await;
        client.read_head().await;
        stalled.push((client, wire));
    }
    origin.serve(|request| ok(&format!("{SCRIPT}\n{PUBLIC}"), &file(request.split(' ').nth(1).unwrap())));
    proxy.get(OLD, "").await;
    assert!(has_version(&proxy, &file(OLD), "").await);
}

#[tokio::test]
async fn a_version_belongs_to_its_route() {
    let (folder, other) = (Folder::new(), route("name = 'other'\nhosts = ['other.localhost']").await);
    let proxy = start(&folder, &(route("").await + &other)).await;
    proxy.get(OLD, "").await;
    assert!(has_version(&proxy, &file(OLD), "").await);
    assert!(!has_version(&proxy, &file(OLD), "host: other.localhost").await);
}

#[tokio::test]
async fn only_a_public_response_is_offered_or_kept() {
    let proxy = Running::start(Folder::new().config(&route("").await)).await;
    for (number, (request, response)) in [
        ("", "cache-control: private, max-age=600"),
        ("", "cache-control: no-store"),
        ("", "cache-control: no-cache"),
        ("", "cache-control: max-age=600, no-transform"),
        ("", "cache-control: max-age=600\nset-cookie: a=b"),
        ("", "cache-control: max-age=600\nvary: *"),
        ("cookie: a=b", "cache-control: max-age=600\nvary: accept-encoding, Cookie"),
        ("", "cache-control: public, max-age=600\nvary: x-api-key"),
        ("x-api-key: 1", "cache-control: max-age=0, stale-while-revalidate=600"),
        ("x-api-key: 1", "last-modified: Mon, 01 Jan 2024 00:00:00 GMT"),
        ("authorization: Basic YTpi", PUBLIC),
        ("cache-control: no-store", PUBLIC),
        ("host: insecure.example", PUBLIC),
    ]
    .into_iter()
    .enumerate()
    {
        let path = format!("/app-2.{number}.js");
        let old = proxy.get(&path, &(replying(&format!("{SCRIPT}\n{response}")) + request)).await;
        assert_eq!(offered(&old), None, "{request} {response}");
        assert!(!has_version(&proxy, old.body(), "").await, "{request} {response}");
    }
    assert_eq!(offered(&proxy.fetch(Version::HTTP_11, &format!("POST {OLD}"), "").await), None);
}

#[tokio::test]
async fn a_stream_is_kept_only_if_it_is_a_200_that_ends_properly() {
    let origin = Origin::new().await;
    let proxy = Running::start(origin.config()).await;
    let chunked = "transfer-encoding: chunked";
    for (number, (status, framing, end, is_kept)) in [
        (200, chunked, "0\r\n\r\n", true),
        (200, chunked, "", false),
        (200, "connection: close", "", false),
        (404, chunked, "0\r\n\r\n", false),
    ]
    .into_iter()
    .enumerate()
    {
        let path = format!("/app-2.{number}.js");
        let (line, sent) = (format!("GET {path}"), chunk(&file(&path)));
        let answer = async |response: Vec<u8>| origin.accept().await.0.send(response).await;
        let lines = format!("HTTP/1.1 {status} X\n{SCRIPT}\n{PUBLIC}\nconnection: close\n{framing}");
        let receive = async { proxy.send(Version::HTTP_11, &line, "").await.collect().await };
        let _ = tokio::join!(receive, answer([&head(&lines), &sent, end.as_bytes()].concat()));

        let content = if framing == chunked { file(&path) } else { sent };
        let successor = answer(ok(&format!("{SCRIPT}\nconnection: close"), &file(NEW)));
        assert_eq!(tokio::join!(has_version(&proxy, &content, ""), successor).0, is_kept, "{lines}");
    }
}

#[tokio::test]
async fn a_route_sets_its_own_patterns_or_turns_versions_off() {
    let own = "versions = { by_name = false, patterns = ['/c++/*/app.js'] }";
    for (settings, path, expected) in [
        (own, "/c++/monday/app.js", Some(r#"match="/c\\+\\+/*/app.js""#)),
        (own, OLD, None),
        ("versions.size = 0", OLD, None),
        ("versions.size = '10kB'", OLD, None),
        ("", "/app.js", None),
    ] {
        let proxy = Running::start(Folder::new().config(&route(settings).await)).await;
        assert_eq!(offered(&proxy.get(path, "").await), expected, "{settings}");
        assert_eq!(has_version(&proxy, &file(path), "").await, expected.is_some(), "{settings}");
    }
}

#[tokio::test]
async fn an_origins_own_offer_is_passed_on_and_honoured_if_it_is_public() {
    let proxy = Running::start(Folder::new().config(&route("").await)).await;
    let own = r#"match="/app-*", id="7""#;
    for (path, fields, is_kept) in [
        ("/a.dat", "content-type: application/x-dictionary\ncache-control: max-age=600", true),
        ("/b-1.0.js", "content-type: text/javascript\ncache-control: max-age=600", true),
        ("/c.dat", "cache-control: private, max-age=600", false),
    ] {
        let old = proxy.get(path, &replying(&format!("{fields}\nuse-as-dictionary: {own}"))).await;
        assert_eq!(offered(&old), Some(own));
        assert_eq!(has_version(&proxy, &file(path), "").await, is_kept, "{path}");
    }
}

#[tokio::test]
async fn a_version_wins_over_the_areas_dictionaries() {
    let (folder, area) = (Folder::new(), area("/app-1.0*.js", &[1]));
    Store::open(folder.path("store")).unwrap().publish(DEFAULT_ROUTE, vec![area.clone()]).await.unwrap();
    let proxy = start(&folder, &route("").await).await;
    assert_eq!(offered(&proxy.get(OLD, "").await), Some(r#"match="/\\a\\p\\p-*.\\js""#));
    assert!(has_version(&proxy, &file(OLD), &holding_argot(&area.argot)).await);
}

#[tokio::test]
async fn other_sites_validators_and_ranges_are_treated_as_with_any_dictionary() {
    let proxy = Running::start(Folder::new().config(&route("").await)).await;
    proxy.get(OLD, "").await;
    assert!(!has_version(&proxy, &file(OLD), "sec-fetch-site: cross-site\nsec-fetch-mode: no-cors").await);

    let holding = holding_raw(&file(OLD), "dcb");
    let delta = proxy.get(NEW, &holding).await;
    let etag = field(&delta, "etag").unwrap();
    assert_eq!(etag, format!("W/\"{NEW}~s.dcb.{}\"", &DictionaryHash::of(&file(OLD)).to_string()[..8]));
    let confirmed = proxy.get(NEW, &format!("{holding}\nif-none-match: {etag}")).await;
    assert_eq!((confirmed.status().as_u16(), field(&confirmed, "etag")), (304, Some(etag)));
    assert_eq!(field(&confirmed, "vary"), field(&delta, "vary"));

    let part = proxy.get(NEW, &format!("{holding}\nrange: bytes=0-999")).await;
    assert_eq!((part.status().as_u16(), &part.body()[..]), (206, &file(NEW)[..1000]));
    assert_eq!(offered(&part), None);
}

#[tokio::test]
async fn a_cached_delta_is_made_again_at_the_best_level() {
    let changed = |times| [page(7, LENGTH), include_bytes!("harness.rs").repeat(times)].concat();
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(move |request| ok(&format!("{SCRIPT}\n{PUBLIC}"), &changed(request.contains(NEW).into())));
    proxy.get(OLD, "").await;
    for method in deltas(&changed(0)) {
        let best = method.encode(Level::Best, &changed(1)).unwrap();
        assert!(best.len() < method.encode(Level::Live, &changed(1)).unwrap().len());
        let fields = holding_raw(&changed(0), method.coding().token());
        bounded(async {
            while proxy.get(NEW, &fields).await.body() != &best {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        })
        .await;
    }
}

#[tokio::test]
async fn the_store_and_the_memory_keep_within_the_size() {
    let (folder, route) = (Folder::new(), route("versions.size = '50kB'").await);
    let proxy = start(&folder, &route).await;
    let paths = ["/app-2.0.js", "/app-2.1.js", "/app-2.2.js", "/app-2.3.js"];
    let without_store = Running::start(folder.config(&route)).await;
    for path in paths {
        tokio::join!(proxy.get(path, ""), without_store.get(path, ""));
    }
    proxy.stop().await.unwrap();
    assert!((1..=2).contains(&fs::read_dir(folder.path("store/versions/default")).unwrap().count()));
    assert!(has_version(&without_store, &file(paths[3]), "").await);
    assert!(!has_version(&without_store, &file(paths[0]), "").await);
}
