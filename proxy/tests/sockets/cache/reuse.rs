//! Which requests a stored response answers, and how.

use std::num::NonZeroUsize;

use argot_dictionaries::{Level, Method};
use http::Version;

use super::*;

const STALE: &str = "cache-control: max-age=600\nage: 700\netag: \"a\"";

#[tokio::test]
async fn one_fetch_serves_every_thread_version_and_coding() {
    let body = page(1, 100_000);
    let response = ok(&format!("{HTML}\n{FRESH}\nage: 100\netag: \"a\""), &body);
    let proxy = site(|config| config.threads = NonZeroUsize::new(2), move |_, _| response.clone()).await;
    assert_eq!(outcome(&proxy.get("/", "accept-encoding: gzip").await), "fwd=uri-miss");
    for version in VERSIONS {
        for method in &ORDINARY {
            let hit = proxy.fetch(version, "GET /", &accepting(method)).await;
            assert_eq!((outcome(&hit), field(&hit, "vary")), ("hit", Some("accept-encoding")));
            assert_eq!(decoded(&hit, method), body);
            assert!(field(&hit, "age").unwrap().parse::<u32>().unwrap() >= 100);

            let held = format!("{}\nif-none-match: {}", accepting(method), field(&hit, "etag").unwrap());
            let confirmed = proxy.fetch(version, "GET /", &held).await;
            assert_eq!((confirmed.status().as_u16(), outcome(&confirmed)), (304, "hit"));
            assert_eq!(field(&confirmed, "etag"), field(&hit, "etag"));
        }
        let head = proxy.fetch(version, "HEAD /", "").await;
        assert_eq!((outcome(&head), field(&head, "content-length")), ("hit", Some("100000")));
        let part = proxy.fetch(version, "GET /", "range: bytes=10-999\naccept-encoding: br").await;
        assert_eq!(field(&part, "content-range"), Some("bytes 10-999/100000"));
        assert_eq!((part.status().as_u16(), &part.body()[..]), (206, &body[10..1000]));
        assert_eq!(proxy.fetch(version, "GET /", "range: bytes=100000-").await.status(), 416);
    }
}

#[tokio::test]
async fn a_body_that_is_asked_for_again_is_recoded_under_a_weak_tag() {
    let body = page(2, 20_000);
    let best = Method::Brotli.encode(Level::Best, &body).unwrap();
    assert!(best.len() < Method::Brotli.encode(Level::Live, &body).unwrap().len());
    let proxy = site(|_| {}, move |_, _| ok(&format!("{HTML}\n{FRESH}\netag: \"a\""), &body)).await;
    let recoded = eventually(&proxy, "accept-encoding: br", |response| *response.body() == best).await;
    assert!(field(&recoded, "etag").unwrap().starts_with("W/"));
}

#[tokio::test]
async fn the_host_the_query_and_what_the_origin_varies_by_keep_responses_apart() {
    let proxy = site(|_| {}, |_, number| numbered(&format!("{FRESH}\nvary: x-a"), number)).await;
    for (path, fields, expected) in [
        ("/", "x-a: 1", "1"),
        ("/", "x-a: 2", "2"),
        ("/?q", "x-a: 1", "3"),
        ("/", "x-a: 1\nhost: other.example", "4"),
        // The origin does not see the header, so its answer is not the one for that value.
        ("/", "x-a: 3\nconnection: x-a", "5"),
        ("/", "x-a: 3", "6"),
        ("/", "", "5"),
        ("/", "x-a: 1\nx-b: 1", "1"),
    ] {
        assert_eq!(proxy.get(path, fields).await.body(), expected, "{path} {fields}");
    }
}

#[tokio::test]
async fn nothing_personal_is_shared() {
    for (request, response) in [
        ("", "cache-control: max-age=600, private"),
        ("", "cache-control: max-age=600, public\nset-cookie: a=b"),
        ("authorization: Basic eA==", FRESH),
        ("cookie: a=b", "last-modified: Mon, 01 Jan 2024 00:00:00 GMT"),
        ("x-api-key: 1", "last-modified: Mon, 01 Jan 2024 00:00:00 GMT"),
        ("cache-control: no-store", FRESH),
    ] {
        let proxy = site(|_| {}, move |_, number| numbered(response, number)).await;
        assert_eq!(proxy.get("/", request).await.body(), "1");
        assert_eq!(proxy.get("/", "").await.body(), "2", "{request}; {response}");
        assert_eq!(proxy.get("/", request).await.body(), "3", "{request}; {response}");
    }
}

#[tokio::test]
async fn a_validator_that_two_users_share_does_not_give_one_the_others_page() {
    for response in ["", "cache-control: no-cache", "cache-control: max-age=0", "expires: 0"] {
        let proxy = site(
            |_| {},
            move |request, number| match request.contains("if-none-match") {
                true => head("HTTP/1.1 304 Not Modified"),
                false => numbered(&format!("etag: \"a\"\n{response}"), number),
            },
        )
        .await;
        proxy.get("/", "x-api-key: 1").await;
        assert_eq!(proxy.get("/", "x-api-key: 2").await.body(), "2", "{response}");
    }
}

#[tokio::test]
async fn a_client_cannot_ask_for_a_stale_response() {
    let proxy = site(
        |_| {},
        |_, number| match number {
            1 => numbered(STALE, 1),
            _ => head("HTTP/1.1 503 Busy\ncontent-length: 0"),
        },
    )
    .await;
    proxy.get("/", "cookie: a=b").await;
    for (directives, status) in
        [("max-stale", 503), ("stale-if-error=600", 503), ("max-stale=600, only-if-cached", 504)]
    {
        assert_eq!(proxy.get("/", &format!("cache-control: {directives}")).await.status(), status);
    }
}

#[tokio::test]
async fn a_lifetime_is_guessed_only_while_the_route_asks_for_that() {
    let (folder, origin) = (Folder::new(), Origin::new().await);
    let route = origin.route();
    origin.serve(|_| ok("last-modified: Mon, 01 Jan 2024 00:00:00 GMT", b"page"));
    let proxy = Running::start(folder.config(&format!("{route}guess_lifetimes = true"))).await;
    proxy.get("/", "").await;
    assert_eq!(outcome(&proxy.get("/", "").await), "hit");
    proxy.reloader.reload(folder.config(&route)).await.unwrap();
    for _ in 0..2 {
        assert!(outcome(&proxy.get("/", "").await).ends_with("miss"));
    }
}

#[tokio::test]
async fn a_304_renews_a_stale_response_unless_it_sets_a_cookie() {
    for (update, cookie, next) in [("x-new: 1", None, "1"), ("x-new: 1\nset-cookie: a=b", Some("a=b"), "3")] {
        let proxy = site(
            |_| {},
            move |request, number| match request.contains("if-none-match: \"a\"\n") {
                true => head(&format!("HTTP/1.1 304 Not Modified\n{update}")),
                false => numbered(STALE, number),
            },
        )
        .await;
        proxy.get("/", "").await;
        let renewed = proxy.get("/", "if-none-match: \"older\"").await;
        assert_eq!((outcome(&renewed), &renewed.body()[..]), ("fwd=stale; fwd-status=304", &b"1"[..]));
        assert_eq!((field(&renewed, "x-new"), field(&renewed, "set-cookie")), (Some("1"), cookie));
        let later = proxy.get("/", "").await;
        assert_eq!((&later.body()[..], field(&later, "set-cookie")), (next.as_bytes(), None));
    }
}

#[tokio::test]
async fn a_stale_response_is_used_while_one_request_refreshes_it() {
    let (proxy, origin) = Running::with_origin().await;
    let answer = async {
        let (mut wire, _) = origin.accept().await;
        wire.send(ok(&format!("{STALE}\ncache-control: stale-while-revalidate=600"), b"old")).await;
        wire
    };
    let (_, mut wire) = tokio::join!(proxy.get("/", ""), answer);
    assert_eq!(proxy.fetch(Version::HTTP_2, "HEAD /", "").await.status(), 200);
    let refresh = wire.read_head().await;
    assert!(refresh.starts_with("GET / ") && refresh.contains("if-none-match: \"a\""), "{refresh}");
    let stale = proxy.get("/", "").await;
    assert_eq!((outcome(&stale), &stale.body()[..]), ("hit; detail=stale-while-revalidate", &b"old"[..]));
    wire.send(ok(FRESH, b"new")).await;
    assert_eq!(outcome(&eventually(&proxy, "", |response| response.body() == "new").await), "hit");
}

#[tokio::test]
async fn a_stale_response_covers_for_the_origin_only_if_it_says_so() {
    for (directive, expected) in [("stale-if-error=600", [200, 200]), ("public", [503, 502])] {
        let proxy = site(
            |_| {},
            move |_, number| match number {
                1 => numbered(&format!("{STALE}\ncache-control: {directive}"), 1),
                2 => head("HTTP/1.1 503 Busy\ncontent-length: 0"),
                _ => head("nonsense"),
            },
        )
        .await;
        proxy.get("/", "").await;
        assert_eq!([proxy.get("/", "").await.status(), proxy.get("/", "").await.status()], expected);
    }
}

#[tokio::test]
async fn only_if_cached_never_reaches_the_origin() {
    let proxy = site(|_| {}, |_, number| numbered(FRESH, number)).await;
    assert_eq!(proxy.get("/", "cache-control: only-if-cached").await.status(), 504);
    assert_eq!(proxy.get("/", "").await.body(), "1");
    assert_eq!(proxy.get("/", "cache-control: only-if-cached").await.body(), "1");
}

#[tokio::test]
async fn the_cache_can_be_turned_off() {
    let changes: [fn(&mut Config); 2] =
        [|config| config.cache.size = 0, |config| config.routes[0].cache = false];
    for change in changes {
        let proxy = site(change, |_, number| numbered(FRESH, number)).await;
        proxy.get("/", "").await;
        let second = proxy.get("/", "").await;
        assert_eq!((&second.body()[..], field(&second, "cache-status")), (&b"2"[..], None));
    }
}

#[tokio::test]
async fn a_policy_keeps_the_nonce_of_its_body() {
    let proxy = site(
        |_| {},
        |request, number| {
            let policy = format!("content-security-policy: script-src 'nonce-{number}'");
            match request.contains("if-none-match") {
                true => head(&format!("HTTP/1.1 304 Not Modified\n{policy}")),
                false => numbered(&format!("{STALE}\n{policy}"), number),
            }
        },
    )
    .await;
    for _ in 0..2 {
        let response = proxy.get("/", "").await;
        assert_eq!(response.body(), "1");
        assert_eq!(field(&response, "content-security-policy"), Some("script-src 'nonce-1'"));
    }
    let confirmed = proxy.get("/", "if-none-match: \"a\"").await;
    assert_eq!((confirmed.status().as_u16(), field(&confirmed, "content-security-policy")), (304, None));
}

#[tokio::test]
async fn each_site_gets_its_own_cors_answer_though_the_origin_omits_vary() {
    let proxy = site(
        |_| {},
        |request, number| match request.lines().find_map(|line| line.strip_prefix("origin: ")) {
            Some(site) => numbered(&format!("{FRESH}\naccess-control-allow-origin: {site}"), number),
            None => numbered(FRESH, number),
        },
    )
    .await;
    for _ in 0..2 {
        for (site, number) in
            [(None, "1"), (Some("https://a.example"), "2"), (Some("https://b.example"), "3")]
        {
            let response =
                proxy.get("/", &site.map(|site| format!("origin: {site}")).unwrap_or_default()).await;
            assert_eq!(field(&response, "access-control-allow-origin"), site);
            assert_eq!(response.body(), number);
        }
    }
}
