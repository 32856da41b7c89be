use std::{collections::HashSet, sync::Mutex, time::Duration};

use argot_dictionaries::{DictionaryHash, Level, Method};
use argot_trainer::{Limits, SkipReason, SourceOptions};
use serde_json::json;
use tokio::time::Instant;

use crate::{
    page,
    site::{Reply, Site},
    sources::Run,
    train,
};

fn links(targets: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    targets.into_iter().map(|target| format!("<a href='{}'>link</a>", target.as_ref())).collect()
}

fn numbered(prefix: &str, count: usize) -> String {
    links((0..count).map(|number| format!("{prefix}{number}")))
}

/// A home page with `home` on it, and a page at every other path.
fn plain(path: &str, home: &str) -> Reply {
    match path {
        "/robots.txt" => Reply::status(404),
        "/" => Reply::ok(home),
        _ => Reply::ok(page(path)),
    }
}

#[tokio::test]
async fn follows_the_listings_of_a_plain_web_server() {
    let listing = |title, links| {
        Reply::ok(format!("<title>{title}</title>{links}")).with("Content-Type: Text/HTML; charset=utf-8")
    };
    let site = Site::serve(move |path| match path {
        "/" => listing("Index of /", links(["sub", "?C=N;O=D"]) + &numbered("page", 5)),
        "/sub" => Reply::redirect("/sub/"),
        "/sub/" => listing("Directory listing for /sub/", links(["../"]) + &numbered("page", 5)),
        _ => plain(path, ""),
    })
    .await;
    let (outcome, warnings) = train(&site.url, Limits::default()).await;
    let report = outcome.unwrap().report;
    assert_eq!((report.samples, report.partial), (10, false));
    assert_eq!(report.skipped.to_string(), "2 (2 listing a folder)");
    assert_eq!((site.count("/"), warnings.len()), (15, 0));
}

#[tokio::test]
async fn takes_only_what_anyone_may_fetch_from_its_own_origin() {
    let other = Site::serve(|path| plain(path, "")).await;
    let elsewhere = other.url.clone();
    let site = Site::serve(move |path| match path {
        "/robots.txt" => Reply::ok("User-agent: *\nDisallow: /admin"),
        "/" => {
            let odd = [
                "private",
                "no-store",
                "admin",
                "to-admin",
                "away",
                "photo",
                "a.png",
                "dead",
                "loop",
                "feed?access_token=1",
                &elsewhere,
            ];
            Reply::ok(links(odd) + &numbered("page", 8)).with("Set-Cookie: visitor=1")
        }
        "/private" => Reply::ok(page(path)).with("Cache-Control: max-age=5, Private"),
        "/no-store" => Reply::ok(page(path)).with("Cache-Control: public").with("Cache-Control: no-store"),
        "/to-admin" => Reply::redirect("/admin/users"),
        "/away" => Reply::redirect(&elsewhere),
        "/loop" => Reply::redirect("/loop"),
        "/photo" => Reply::ok(page(path)).with("Content-Type: image/jpeg"),
        "/dead" => Reply::status(404),
        _ => plain(path, ""),
    })
    .await;
    let (outcome, warnings) = train(&site.url, Limits::default()).await;
    let report = outcome.unwrap().report;
    assert_eq!(report.samples, 11);
    assert_eq!(
        serde_json::to_value(&report.skipped).unwrap(),
        json!({"incompressible": 2, "credentials": 1, "robots": 2, "other_origin": 1, "broken": 1}),
    );
    assert_eq!(warnings, [format!("skipped {}dead: the answer was 404 Not Found", site.url)]);
    assert_eq!((other.count("/"), site.count("/admin"), site.count("/a.png")), (0, 0, 0));
    assert!(
        site.requests()
            .iter()
            .all(|request| !request.head.contains("cookie") && request.head.contains("argot/"))
    );

    let strict = Run::with(SourceOptions { skip_private: true, ..SourceOptions::default() });
    let (samples, skipped) = strict.on(&[&site.url]).await.counts();
    assert_eq!((samples, &skipped["private"], &skipped["sets_cookie"]), (8, &json!(2), &json!(1)));
}

#[tokio::test]
async fn samples_evenly_and_whatever_the_timing() {
    let mut results = Vec::new();
    for salt in 0..2 {
        let site = Site::serve(move |path| {
            let jitter = DictionaryHash::of(path.as_bytes()).as_bytes()[salt] % 16;
            let mut reply = plain(path, &(numbered("/archive/", 300) + &numbered("/shop/", 3)));
            if path.starts_with("/shop/") {
                reply.body.extend(numbered(&format!("{path}-"), 3).bytes());
            }
            Reply { delay: Duration::from_millis(jitter.into()), ..reply }
        })
        .await;
        let (outcome, warnings) = train(&site.url, Limits { pages: 40, ..Limits::default() }).await;
        let outcome = outcome.unwrap();
        assert_eq!((outcome.report.samples, outcome.report.partial), (40, true));
        assert!(warnings[0].contains("stopped at the limit of 40 pages; raise --pages"), "{warnings:?}");
        assert!((10..=20).contains(&site.count("/shop/")), "{}", site.count("/shop/"));
        results.push((
            outcome.areas[0].raw.hash(),
            outcome.areas[0].held_out.clone(),
            outcome.report.sample_bytes,
        ));
    }
    assert_eq!(results[0], results[1]);
}

#[tokio::test]
async fn waits_as_long_as_robots_txt_asks() {
    let site = Site::serve(|path| match path {
        "/robots.txt" => Reply::redirect("/rules.txt"),
        "/rules.txt" => Reply::ok("User-agent: argot\nCrawl-delay: 0.03"),
        _ => plain(path, &numbered("page", 8)),
    })
    .await;
    assert_eq!(train(&site.url, Limits::default()).await.0.unwrap().report.samples, 9);
    assert!(site.requests()[1..].array_windows().all(|[a, b]| b.at - a.at >= Duration::from_millis(30)));
}

#[tokio::test]
async fn bounds_endless_and_compressed_bodies() {
    let site = Site::serve(|path| match path {
        "/endless" => Reply { endless: true, ..Reply::ok("data: tick\n\n".repeat(1000)) },
        "/inflating" => Reply::ok(Method::Gzip.encode(Level::Live, &vec![b'z'; 8 << 20]).unwrap())
            .with("Content-Encoding: gzip"),
        "/mislabelled" => Reply::ok(page(path)).with("Content-Encoding: gzip"),
        "/cut" => Reply::ok(page(path)).with("Content-Length: 99999"),
        _ => plain(path, &(links(["endless", "inflating", "mislabelled", "cut"]) + &numbered("page", 8))),
    })
    .await;
    let report = train(&site.url, Limits::default()).await.0.unwrap().report;
    assert_eq!((report.samples, report.skipped.count(SkipReason::Broken)), (11, 2));
    assert_eq!(report.sample_bytes / 10_000, (2 << 20) / 10_000 + 1);
}

#[tokio::test]
async fn stops_at_its_limits() {
    let site = Site::serve(|path| match path {
        "/slow" => Reply::ok(links(["/stall"])),
        "/stall" => Reply { delay: Duration::from_secs(60), ..Reply::ok("late") },
        "/failing" => Reply::ok(numbered("/failing/", 100)),
        _ if path.starts_with("/failing/") => Reply::status(503),
        _ if path.starts_with("/trap") => Reply::ok(links(["a/", "b/", "c/"])),
        "/busy" => Reply::ok(links(["/later"])),
        "/later" => Reply::status(503).with("Retry-After: 3600"),
        _ => plain(path, &numbered("page", 100)),
    })
    .await;
    let limits = Limits::default();
    for (path, limits, cause) in [
        ("", Limits { bytes: 10_000, ..limits }, "the limit of 10000 bytes"),
        ("slow", Limits { time: Duration::from_secs(2), ..limits }, "the limit of 2s"),
        ("trap/", Limits { pages: 8, ..limits }, "the limit of 80 requests"),
        ("busy", limits, "its request to wait for 3600s"),
        ("failing", limits, "16 failures in a row"),
    ] {
        let (_, warnings) = train(&format!("{}{path}", site.url), limits).await;
        assert!(warnings.iter().any(|warning| warning.contains(&format!("{cause}; "))), "{warnings:?}");
    }
}

#[tokio::test]
async fn an_unreadable_site_is_a_one_line_error() {
    let other = Site::serve(|_| Reply::status(503)).await;
    let elsewhere = other.url.clone();
    let site = Site::serve(move |path| match path {
        "/robots.txt" => Reply::ok("User-agent: *\nDisallow: /closed"),
        "/moved" => Reply::redirect(&elsewhere),
        _ if path.starts_with("/again") => Reply::redirect(&format!("{path}x")),
        _ => Reply::status(404),
    })
    .await;
    let slow = Site::serve(|_| Reply::ok("User-agent: *\nCrawl-delay: 3600")).await;
    // Bound but not listening, so that it refuses connections and nobody else can take the port.
    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    for (url, cause) in [
        (format!("http://{}/", closed.local_addr().unwrap()), "check the URL and the server"),
        (other.url.clone(), "for robots.txt the answer was 503"),
        (slow.url.clone(), "Crawl-delay"),
        (site.url.clone(), "404 Not Found"),
        (format!("{}closed", site.url), "robots.txt forbids it"),
        (format!("{}moved", site.url), &format!("give --host {},", other.url.trim_end_matches('/'))),
        (format!("{}again", site.url), "only redirects"),
    ] {
        let error = train(&url, Limits::default()).await.0.unwrap_err().to_string();
        assert!(error.starts_with(&format!("cannot read {url}: ")) && error.contains(cause), "{error}");
        assert!(!error.contains('\n'));
    }
}

#[tokio::test]
async fn follows_urls_in_json() {
    let site = Site::serve(|path| {
        let body = match path.strip_prefix("/api?page=").map(|number| number.parse::<usize>().unwrap()) {
            Some(number) => json!({"next": (number < 4).then(|| format!("?page={}", number + 1)), "items": [{"url": format!("/item/{number}")}], "text": page(path)}),
            None => json!({"text": page(path)}),
        };
        Reply::ok(body.to_string()).with("Content-Type: application/vnd.api+json")
    })
    .await;
    assert_eq!(Run::default().on(&[&format!("{}api?page=0", site.url)]).await.counts(), (10, json!({})));
}

#[tokio::test]
async fn tries_again_when_the_origin_is_in_trouble() {
    let tried = Mutex::new(HashSet::new());
    let site = Site::serve(move |path| match (path, tried.lock().unwrap().insert(path.to_owned())) {
        ("/robots.txt" | "/page1", true) => Reply::status(502),
        ("/page2", true) => Reply::status(429).with("Retry-After: 1"),
        ("/page3", true) => Reply::ok("cut").with("Content-Length: 99"),
        ("/page4", _) => Reply::status(500),
        ("/page5", _) => Reply::status(404),
        _ => plain(path, &numbered("page", 10)),
    })
    .await;
    assert_eq!(Run::default().on(&[&site.url]).await.counts(), (9, json!({"broken": 2})));
    assert_eq!((site.count("/page4"), site.count("/page5")), (3, 1));
    let asked: Vec<_> = site.requests().into_iter().filter(|request| request.path == "/page2").collect();
    assert!(asked[1].at - asked[0].at >= Duration::from_secs(1));
}

#[tokio::test]
async fn keeps_its_rate_and_its_exclusions_as_an_outside_client() {
    let site = Site::serve(|path| match path {
        "/in" => Reply::redirect("/Admin/users"),
        _ => plain(path, &(numbered("page", 8) + &links(["in", "page0?sort=up"]))),
    })
    .await;
    let began = Instant::now();
    let options = SourceOptions {
        exclude: ["/admin", "*?sort=", "/*.xml$"].map(|pattern| pattern.parse().unwrap()).into(),
        rate: Some("25".parse().unwrap()),
        outside_client: true,
        ..SourceOptions::default()
    };
    assert_eq!(Run::with(options).on(&[&site.url]).await.counts(), (9, json!({"excluded": 2})));
    assert_eq!(site.count("/"), 11);
    for (number, request) in (0..).zip(site.requests()) {
        assert!(request.at - began >= Duration::from_millis(40) * number);
        for header in ["x-forwarded-for: ", "x-real-ip: ", "forwarded: for="] {
            assert!(request.head.contains(&format!("\n{header}203.0.113.1")), "{}", request.head);
        }
    }
}

#[tokio::test]
async fn escapes_traps_but_follows_a_long_chain_of_real_pages() {
    let site = Site::serve(|path| {
        let number = |prefix| path.strip_prefix(prefix).map(|rest| rest.parse::<usize>().unwrap());
        Reply::ok(if let Some(month) = number("/month/") {
            format!("No events in month {month}")
                + &links([format!("{}", month + 1)])
                + &numbered(&format!("/day/{month}-"), 30)
        } else if let Some(chapter) = number("/chapter/") {
            page(path) + &links([format!("{}", (chapter + 1) % 80)])
        } else if path.starts_with("/day/") {
            format!("No events on {path}")
        } else if path.starts_with("/search") {
            page(path) + &links(["a", "b", "c"].map(|facet| format!("{path}&{facet}")))
        } else if path.starts_with("/deep/") {
            page(path) + &links(["more/"])
        } else {
            return plain(path, &links(["month/0", "chapter/0", "search?q", "deep/"]));
        })
    })
    .await;
    let run = Run { limits: Limits::with_pages(500.try_into().ok()), ..Run::default() };
    let report = run.on(&[&site.url]).await.outcome.unwrap().report;
    assert!(!report.partial && report.skipped.count(SkipReason::Trap) > 0);
    assert_eq!((site.count("/chapter/"), site.count("/search"), site.count("/deep/")), (80, 51, 4));
    assert!(site.count("/month/") + site.count("/day/") < 120, "{}", site.count("/day/"));
}

#[tokio::test]
async fn a_saved_crawl_gives_the_same_dictionaries() {
    let site = Site::serve(|path| match path {
        "/page0" => Reply::ok(page(path)).with("Set-Cookie: a=b"),
        "/page1" => Reply::ok([page(path).as_bytes(), b"\xe9\0\r\n\r\nWARC/1.0\r\n"].concat()),
        _ => plain(path, &numbered("page", 60)).with("Content-Language: fr"),
    })
    .await;
    let folder = tempfile::TempDir::new().unwrap();
    let options =
        SourceOptions { save: Some(folder.path().join("new/site.warc.gz")), ..SourceOptions::default() };
    let crawled = Run { limits: Limits { pages: 40, ..Limits::default() }, options }.on(&[&site.url]).await;
    let requests = site.count("/");
    let repeated = Run::default().on_file(&crawled.saved).await;
    assert_eq!((repeated.counts(), site.count("/")), ((40, json!({})), requests));
    assert_eq!(crawled.dictionaries(), repeated.dictionaries());
    assert!(crawled.saved.starts_with(&[0x1f, 0x8b]) && repeated.count_saved("Content-Language: fr") >= 38);
}
