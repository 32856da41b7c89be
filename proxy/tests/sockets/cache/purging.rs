//! Removal, by unsafe methods and by the operator.

use argot_config::Admin;
use http::Version;

use super::*;

fn with_admin(config: &mut Config) {
    config.admin = Some(Admin::new("127.0.0.1:0".parse().unwrap()));
}

async fn is_stored(proxy: &Running, path: &str) -> bool {
    proxy.get(path, "cache-control: only-if-cached").await.status() == 200
}

#[tokio::test]
async fn a_change_removes_its_url_and_those_that_it_names() {
    let proxy = site(
        |_| {},
        |request, number| match request.split(' ').next().unwrap() {
            "POST" => ok("location: b", b""),
            "DELETE" => head("HTTP/1.1 403 Forbidden\ncontent-length: 0"),
            "PUT" => head("nonsense"),
            _ => numbered(FRESH, number),
        },
    )
    .await;
    for path in ["/a", "/b", "/c", "/d"] {
        proxy.get(path, "").await;
    }
    proxy.fetch(Version::HTTP_2, "POST /a", "").await;
    proxy.fetch(Version::HTTP_11, "DELETE /c", "").await;
    proxy.fetch(Version::HTTP_11, "PUT /d", "").await;
    for (path, expected) in [("/a", false), ("/b", false), ("/c", true), ("/d", false)] {
        assert_eq!(is_stored(&proxy, path).await, expected, "{path}");
    }
}

#[tokio::test]
async fn an_abandoned_change_has_a_body_revalidated_in_memory_and_in_the_store() {
    for length in [1000, 20_000] {
        let (folder, origin, body) = (Folder::new(), Origin::new().await, page(1, length));
        let mut config = origin.config();
        (config.store, config.cache.largest_body) = (Some(folder.path("store")), 10_000);
        let proxy = Running::start(config).await;
        let answer = async |response: Vec<u8>| origin.accept().await.0.send(response).await;
        tokio::join!(
            proxy.get("/", ""),
            answer(ok(&format!("{FRESH}\netag: \"a\"\nconnection: close"), &body))
        );
        eventually(&proxy, "cache-control: only-if-cached", |response| response.status() == 200).await;

        let client = proxy.connect("POST / HTTP/1.1\nhost: localhost").await;
        let (mut wire, _) = origin.accept().await;
        drop(client);
        assert_eq!(wire.read_head().await, "");
        let (response, ()) = tokio::join!(proxy.get("/", ""), answer(head("HTTP/1.1 304 Not Modified")));
        assert_eq!((outcome(&response), &response.body()[..]), ("fwd=stale; fwd-status=304", &body[..]));
        assert!(outcome(&proxy.get("/", "").await).starts_with("hit"));
    }
}

#[tokio::test]
async fn no_request_that_leaves_a_large_body_unchanged_has_it_deleted() {
    let (folder, body) = (Folder::new(), page(1, 20_000));
    let whole = ok(&format!("{FRESH}\netag: W/\"a\""), &body);
    let proxy = site(
        |config| (config.store, config.cache.largest_body) = (Some(folder.path("store")), 10_000),
        move |request, _| match request.lines().find_map(|line| line.strip_prefix("reply: ")) {
            Some(reply) => head(&format!("HTTP/1.1 {}\ncontent-length: 0", reply.replace('|', "\n"))),
            None if request.contains("if-none-match") => head("HTTP/1.1 304 Not Modified"),
            None => whole.clone(),
        },
    )
    .await;
    proxy.get("/", "").await;
    eventually(&proxy, "cache-control: only-if-cached", |response| response.status() == 200).await;
    for (line, reply) in [
        ("HEAD /", "200 OK"),
        ("GET /", "302 Found|location: /login"),
        ("GET /", "304 Not Modified|set-cookie: a=b"),
        ("POST /login", "302 Found|location: /"),
    ] {
        proxy.fetch(Version::HTTP_11, line, &format!("cache-control: no-cache\nreply: {reply}")).await;
        let response = proxy.get("/", "").await;
        assert!(response.body()[..] == body && !outcome(&response).ends_with("miss"), "{line} {reply}");
    }
}

#[tokio::test]
async fn a_purge_removes_a_url_a_prefix_or_everything() {
    let proxy = site(with_admin, |_, number| numbered(FRESH, number)).await;
    let paths = ["/docs/a", "/docs/a?q", "/docs/b", "/other"];
    for path in paths {
        proxy.get(path, "").await;
    }
    for (query, count, gone) in
        [("url=http://localhost/docs/a", 1, 1), ("prefix=http://LOCALHOST/docs/", 2, 3), ("all", 1, 4)]
    {
        let report = proxy.ask_admin(&format!("POST /purge?{query}"), "").await;
        assert!(report.ends_with(&format!("{{\"purged\":{count}}}\n")), "{report}");
        for (index, path) in paths.into_iter().enumerate() {
            assert_eq!(is_stored(&proxy, path).await, index >= gone, "{query} {path}");
        }
    }
}

#[tokio::test]
async fn a_web_page_cannot_purge() {
    let proxy = site(with_admin, |_, number| numbered(FRESH, number)).await;
    proxy.get("/", "").await;
    for (method, field, status) in
        [("GET", "", 405), ("POST", "origin: null", 403), ("POST", "sec-fetch-site: cross-site", 403)]
    {
        let refusal = proxy.ask_admin(&format!("{method} /purge?all"), field).await;
        assert!(refusal.starts_with(&format!("HTTP/1.1 {status}")), "{refusal}");
    }
    assert!(is_stored(&proxy, "/").await);
}

#[tokio::test]
async fn a_fill_in_flight_does_not_undo_a_purge() {
    for query in ["url=http://localhost/", "prefix=http://localhost/", "all"] {
        let origin = Origin::new().await;
        let mut config = origin.config();
        with_admin(&mut config);
        let proxy = Running::start(config).await;
        let answer = async {
            let (mut wire, _) = origin.accept().await;
            proxy.ask_admin(&format!("POST /purge?{query}"), "").await;
            wire.send(ok(FRESH, b"old")).await;
        };
        assert_eq!(tokio::join!(proxy.get("/", ""), answer).0.body(), "old");
        assert!(!is_stored(&proxy, "/").await, "{query}");
    }
}
