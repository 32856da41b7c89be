//! Pages as the dictionaries for later ones.

use argot_config::History;
use argot_dictionaries::{Decoder, Method, RawDictionary};
use http_body_util::BodyExt;

use crate::{
    browser::{Browser, article, articles, coding},
    dictionaries::named,
    harness::*,
};

const SIGNED_IN: &str = "cookie: user=alice";
const FRESH: &str = "x-answer: cache-control: max-age=600";

async fn start(history: Option<History>) -> Running {
    let mut config = articles().await;
    config.routes[0].history = history;
    Running::start(config).await
}

/// The coding of a new visitor's second page, when both requests have these fields.
async fn second_page(proxy: &Running, fields: &str) -> String {
    let mut browser = Browser::default();
    browser.click(proxy, "/1", fields).await;
    let second = browser.click(proxy, "/2", fields).await;
    assert_eq!(second.body(), &article(2, 1000));
    coding(&second).into()
}

#[tokio::test]
async fn the_second_page_is_a_delta_from_the_first() {
    let (proxy, mut browser) = (start(None).await, Browser::default());
    let first =
        browser.click(&proxy, "/1", "x-answer: cache-control: no-cache|pragma: no-cache|expires: 0").await;
    let names = ["cache-control", "vary", "pragma", "expires", "link", "set-cookie"];
    assert_eq!(
        names.map(|name| field(&first, name)),
        [Some("private,max-age=3600"), Some("*"), None, None, None, None]
    );
    let before = browser.spent;
    assert_eq!(browser.click(&proxy, "/2", "").await.body(), &article(2, 1000));
    assert!(browser.spent - before < before / 3, "{} after {before}", browser.spent - before);

    let held = browser.held.unwrap();
    let only_dcz = format!(
        "accept-encoding: dcz\navailable-dictionary: {}\ndictionary-id: {}",
        named(&held.content),
        held.id.unwrap()
    );
    let response = proxy.get("/3", &format!("sec-fetch-site: same-origin\n{only_dcz}")).await;
    assert_eq!(decoded(&response, &Method::Dcz(RawDictionary::new(held.content))), article(3, 1000));
}

#[tokio::test]
async fn a_page_with_a_lifetime_keeps_its_own() {
    let (proxy, mut browser) = (start(None).await, Browser::default());
    for (path, expected) in [("/1", "br"), ("/2/2000", "dcb")] {
        let page = browser.click(&proxy, path, FRESH).await;
        assert_eq!((coding(&page), field(&page, "cache-control")), (expected, Some("max-age=600")));
        assert!(field(&page, "use-as-dictionary").is_some() && field(&page, "vary") != Some("*"));
    }
}

#[tokio::test]
async fn the_richest_page_stays_the_base() {
    let (proxy, mut browser) = (start(None).await, Browser::default());
    for (path, is_kept) in [("/1/3000", true), ("/2/1000", false), ("/3/6000", true), ("/4/3000", false)] {
        let page = browser.click(&proxy, path, "").await;
        assert_eq!(field(&page, "use-as-dictionary").is_some(), is_kept, "{path}");
        assert_eq!(field(&page, "cache-control") == Some("no-cache"), !is_kept, "{path}");
    }
}

#[tokio::test]
async fn what_gives_a_base() {
    let [public, private, off] =
        [start(None).await, start(Some(History::Private)).await, start(Some(History::Off)).await];
    for (fields, expected) in [
        ("", ["dcb", "dcb"]),
        (&format!("{SIGNED_IN}\nx-answer: cache-control: public, max-age=600"), ["dcb", "dcb"]),
        (SIGNED_IN, ["br", "dcb"]),
        ("authorization: Basic YTpi", ["br", "dcb"]),
        ("x-forwarded-user: alice", ["br", "dcb"]),
        ("x-api-key: a", ["br", "dcb"]),
        ("sec-fetch-user: ?1\nx-request-id: 7", ["dcb", "dcb"]),
        (&format!("{SIGNED_IN}\nx-answer: cache-control: max-age=600|vary: cookie"), ["br", "dcb"]),
        ("x-answer: set-cookie: a=b", ["br", "dcb"]),
        ("x-answer: cache-control: private", ["br", "dcb"]),
        ("x-answer: cache-control: no-store", ["br", "br"]),
        ("x-answer: cache-control: max-age=5", ["br", "br"]),
        ("x-answer: content-disposition: attachment", ["br", "br"]),
        ("x-answer: cache-control: no-transform", ["", ""]),
        // A site's own service worker, and a page that is loaded ahead of time.
        ("service-worker-navigation-preload: true", ["br", "br"]),
        ("sec-purpose: prefetch", ["br", "br"]),
        // A CDN, unless the route names its history.
        ("cdn-loop: cdn", ["br", "dcb"]),
        ("x-answer: cache-control: max-age=600, s-maxage=600", ["br", "dcb"]),
        ("x-answer: cdn-cache-control: max-age=600", ["br", "dcb"]),
    ] {
        // So that no case is answered from the cache with another's page.
        let fields = format!("{fields}\ncache-control: no-cache");
        assert_eq!(
            [second_page(&public, &fields).await, second_page(&private, &fields).await],
            expected,
            "{fields}"
        );
        assert_ne!(second_page(&off, &fields).await, "dcb", "{fields}");
    }

    let load = "accept-encoding: br\nsec-fetch-dest: document\nuser-agent: Chrome/156.0";
    for (line, fields) in [
        ("POST /1", load.into()),
        ("GET /1", load.replace("document", "empty")),
        ("GET /1", load.replace("document", "iframe")),
        ("GET /1", load.replace("Chrome", "Firefox")),
        ("GET /1", format!("{load}\nhost: insecure.example")),
        ("GET /1", format!("{load}\navailable-dictionary: {}", named(b"the origin's own"))),
    ] {
        let response = private.fetch(VERSIONS[0], line, &format!("{fields}\ncache-control: no-cache")).await;
        assert_eq!(
            (field(&response, "use-as-dictionary"), field(&response, "cache-control")),
            (None, Some("no-cache")),
            "{fields}"
        );
    }
}

#[tokio::test]
async fn a_private_base_serves_only_its_owner() {
    let proxy = start(Some(History::Private)).await;
    let (mut alice, mut bob) = (Browser::default(), Browser::default());
    alice.click(&proxy, "/1", SIGNED_IN).await;
    bob.click(&proxy, "/2", "cookie: user=bob").await;
    let (hers, his) = (alice.held.clone().unwrap(), bob.held.unwrap());

    // He has guessed her page, and so has its hash.
    let public_id = hers.id.clone().unwrap().replace("_p", "_h");
    for id in [None, his.id, Some("\"_p0\"".into()), Some(public_id)] {
        let mut guesser = alice.clone();
        guesser.held.as_mut().unwrap().id = id.clone();
        assert_eq!(coding(&guesser.click(&proxy, "/3", SIGNED_IN).await), "br", "{id:?}");
    }
    let page = alice.click(&proxy, "/3/100", &format!("{FRESH}|cdn-cache-control: max-age=600")).await;
    assert_eq!((coding(&page), field(&page, "cdn-cache-control")), ("dcb", None));
    assert!(page.headers().get_all("cache-control").iter().any(|line| line == "private"));
}

#[tokio::test]
async fn another_site_cannot_have_a_secret_coded_against_a_page() {
    let proxy = start(Some(History::Private)).await;
    for (first, second, site, expected) in [
        (SIGNED_IN, SIGNED_IN, "none", "dcb"),
        (SIGNED_IN, SIGNED_IN, "same-site", "br"),
        (SIGNED_IN, SIGNED_IN, "cross-site", "br"),
        (SIGNED_IN, "", "cross-site", "br"),
        ("", SIGNED_IN, "cross-site", "br"),
        ("", "", "cross-site", "dcb"),
    ] {
        let mut browser = Browser::default();
        browser.click(&proxy, "/1", first).await;
        let page = browser.click(&proxy, "/2", &format!("sec-fetch-site: {site}\n{second}")).await;
        assert_eq!(coding(&page), expected, "{first:?}, then {second:?} from {site}");
    }
}

#[tokio::test]
async fn a_reload_that_ends_private_history_ends_the_use_of_its_bases() {
    let mut config = articles().await;
    config.routes[0].history = Some(History::Private);
    let (proxy, mut browser) = (Running::start(config.clone()).await, Browser::default());
    browser.click(&proxy, "/1", SIGNED_IN).await;
    for (history, expected) in [(History::Private, "dcb"), (History::Public, "br")] {
        config.routes[0].history = Some(history);
        proxy.reloader.reload(config.clone()).await.unwrap();
        assert_eq!(coding(&browser.click(&proxy, "/2/100", SIGNED_IN).await), expected);
    }
}

#[tokio::test]
async fn a_304_never_leaves_a_page_fresh() {
    let (proxy, off) = (start(None).await, start(Some(History::Off)).await);
    for validator in ["etag: \"1\"", "last-modified: Mon, 01 Jan 2024 00:00:00 GMT"] {
        let (answer, mut browser) =
            (format!("x-answer: cache-control: no-cache|{validator}"), Browser::default());
        browser.click(&proxy, "/1", "").await;
        let page = browser.click(&proxy, "/2/3000", &answer).await;
        let tag = field(&page, "etag").unwrap();
        assert!(
            coding(&page) == "dcb"
                && field(&page, "vary") == Some("*")
                && tag.starts_with("W/")
                && tag != "W/\"1\""
        );

        let condition = format!("{answer}\nif-none-match: {tag}");
        // The base may be gone by then, and so may the setting.
        for (proxy, mut browser) in
            [(&proxy, browser.clone()), (&proxy, Browser::default()), (&off, browser.clone())]
        {
            let again = browser.click(proxy, "/2/3000", &condition).await;
            let restated =
                ["etag", "cache-control", "vary", "use-as-dictionary"].map(|name| field(&again, name));
            assert_eq!(
                (again.status().as_u16(), restated),
                (304, [Some(tag), Some("no-cache"), Some("*"), None])
            );
        }
        // A service worker could not put it in its cache with `Vary: *`.
        let fetched = browser.fetch(&proxy, "/2/3000", &condition).await;
        assert_eq!((fetched.status().as_u16(), field(&fetched, "cache-control")), (304, Some("no-cache")));
        assert!(!field(&fetched, "vary").unwrap().contains('*'));
        let edited = browser.click(&proxy, "/2/3000", &format!("if-none-match: {tag}")).await;
        assert_eq!(edited.body(), &article(2, 3000));
    }
}

#[tokio::test]
async fn two_tabs_may_name_one_base_after_it_has_been_replaced() {
    let (proxy, mut tab) = (start(Some(History::Private)).await, Browser::default());
    tab.click(&proxy, "/1", SIGNED_IN).await;
    let mut other_tab = tab.clone();
    for (browser, path) in [(&mut tab, "/2/2000"), (&mut other_tab, "/3/3000")] {
        assert_eq!(coding(&browser.click(&proxy, path, SIGNED_IN).await), "dcb");
        assert_eq!(coding(&browser.click(&proxy, "/4", SIGNED_IN).await), "dcb");
    }
}

/// A restart is no different.
#[tokio::test]
async fn a_second_proxy_codes_as_usual_and_begins_again() {
    let (one, other) = (start(Some(History::Private)).await, start(Some(History::Private)).await);
    for fields in ["", SIGNED_IN] {
        let mut browser = Browser::default();
        browser.click(&one, "/1/3000", fields).await;
        assert_eq!(coding(&browser.click(&other, "/2", fields).await), "br");
        assert_eq!(coding(&browser.click(&other, "/3", fields).await), "dcb");
    }
}

#[tokio::test]
async fn only_html_is_coded_against_a_page() {
    let (proxy, mut browser) = (start(None).await, Browser::default());
    browser.click(&proxy, "/1", "").await;
    assert_eq!(coding(&browser.fetch(&proxy, "/2", "").await), "dcb");
    let script = browser.fetch(&proxy, "/2", "x-answer: content-type: text/javascript").await;
    assert_eq!((coding(&script), field(&script, "vary")), ("br", Some("accept-encoding")));
}

#[tokio::test]
async fn a_streamed_page_is_a_base_by_the_time_that_it_ends() {
    let (proxy, origin) = Running::with_origin().await;
    let (content, load) =
        (article(1, 1000), "sec-fetch-dest: document\nuser-agent: Chrome/156.0\nsec-fetch-site: none");
    let stream = async |offer: String, method: Method| {
        let fields = format!("{load}\n{offer}");
        let answering = async {
            let (mut wire, _) = origin.accept().await;
            wire.send([head(&format!("{CHUNKED_HTML}\nconnection: close")), chunk(&content[..100])].concat())
                .await;
            wire
        };
        let (response, mut wire) = tokio::join!(proxy.send(VERSIONS[0], "GET /", &fields), answering);
        wire.send([chunk(&content[100..]), chunk(b"")].concat()).await;
        let id = field(&response, "use-as-dictionary").unwrap().split_once("id=").unwrap().1.to_owned();
        let coded = response.into_body().collect().await.unwrap().to_bytes();
        let (mut decoder, mut rest, mut plain) = (Decoder::new(&method, 1 << 20), &coded[..], Vec::new());
        while decoder.advance(&mut rest, &mut plain).unwrap() {}
        assert_eq!(plain, content);
        id
    };
    let id = stream("accept-encoding: br".into(), Method::Brotli).await;
    let offer =
        format!("accept-encoding: br, dcb\navailable-dictionary: {}\ndictionary-id: {id}", named(&content));
    stream(offer, Method::Dcb(RawDictionary::new(content.clone()))).await;
}

#[tokio::test]
async fn the_least_recently_used_bases_make_way() {
    let mut config = articles().await;
    config.limits.history_memory = 200_000;
    let (proxy, mut browsers) = (Running::start(config).await, vec![Browser::default(); 60]);
    for (index, browser) in browsers.iter_mut().enumerate() {
        browser.click(&proxy, &format!("/{}", index + 1), "").await;
    }
    assert_eq!(coding(&browsers[59].click(&proxy, "/99", "").await), "dcb");
    assert_eq!(coding(&browsers[0].click(&proxy, "/99", "").await), "br");
}

#[tokio::test]
async fn a_cache_hit_is_a_delta_unless_its_ready_variant_is_smaller() {
    let proxy = start(None).await;
    let hit = async |first: &str| {
        let mut browser = Browser::default();
        browser.click(&proxy, first, FRESH).await;
        let page = browser.click(&proxy, "/7", FRESH).await;
        assert!(field(&page, "cache-status").unwrap().contains("hit"));
        coding(&page).to_owned()
    };
    for _ in 0..2 {
        Browser::default().click(&proxy, "/7", FRESH).await;
    }
    // More bases than a body has room for variants.
    for seed in 10..40 {
        assert_eq!(hit(&format!("/{seed}")).await, "dcb");
    }
    assert_eq!(hit("/unrelated").await, "br");
}
