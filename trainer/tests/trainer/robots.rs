//! A crawl obeys `robots.txt` however it is served, or does not start.

use argot_trainer::SourceOptions;
use serde_json::json;

use crate::{
    page,
    site::{Reply, Site},
    sources::{Run, gzip, saved_forms},
};

const RULES: &str = "User-agent: argot/1.0\nDisallow: /caf%c3%a9\n";

type Answering = fn() -> Reply;

/// A site with eight open pages and one that [`RULES`] forbid.
async fn site_with(robots: impl Fn() -> Reply + Send + Sync + 'static) -> Site {
    Site::serve(move |path| match path {
        "/robots.txt" => robots(),
        "/" => Reply::ok(
            (1..8).map(|number| format!("<a href=/{number}>")).collect::<String>() + "<a href=/café>",
        ),
        _ => Reply::ok(page(path)),
    })
    .await
}

/// `/N` leads to the rules by N redirects.
async fn chain() -> Site {
    Site::serve(|path| match path[1..].parse::<usize>().unwrap() {
        0 => Reply::ok(RULES),
        left => Reply::redirect(&format!("/{}", left - 1)),
    })
    .await
}

async fn assert_refused(site: &Site, cause: &str) {
    let error = Run::default().on(&[&site.url]).await.error();
    assert!(error.contains(cause) && !error.contains("hush"), "{error}");
    assert_eq!(site.count("/"), site.count("/robots.txt"));
}

#[tokio::test]
async fn follows_redirects_to_another_origin_and_tells_it_nothing() {
    let other = chain().await;
    let moved = format!("{}9", other.url);
    let site = site_with(move || Reply::redirect(&moved)).await;
    let public = Site::serve(|_| Reply::status(404)).await;
    let options =
        SourceOptions { host: public.url.parse().ok(), outside_client: true, ..SourceOptions::default() };
    assert_eq!(Run::with(options).on(&[&site.url]).await.counts(), (8, json!({"robots": 1})));

    let host = format!("\nhost: {}\r", other.url["http://".len()..].trim_end_matches('/'));
    assert_eq!((other.count("/"), public.count("/")), (10, 0));
    for head in other.requests().into_iter().map(|request| request.head) {
        assert!(head.contains(&host) && !head.contains("forwarded") && !head.contains("x-real-ip"), "{head}");
    }
}

#[tokio::test]
async fn a_redirect_that_cannot_be_followed_forbids_the_crawl() {
    let (other, down) = (chain().await, Site::serve(|_| Reply::status(503)).await);
    for (target, cause) in [
        (format!("{}10", other.url), "redirects more than 10 times"),
        ("/robots.txt".into(), "redirects more than 10 times"),
        (down.url.clone(), "cannot be read there: the answer was 503"),
        (down.url.replace("//", "//me:hush@"), "without a user name"),
        (down.url.replace("http", "ftp"), "only an HTTP URL"),
        ("http://".into(), "names no valid URL"),
    ] {
        assert_refused(&site_with(move || Reply::redirect(&target)).await, cause).await;
    }
    assert_eq!(down.count("/"), 1);
}

#[tokio::test]
async fn reads_the_rules_whatever_their_labels_say() {
    let labelled = [
        (RULES.into(), "Content-Type: application/zip"),
        (RULES.into(), "Content-Encoding: gzip"),
        (RULES.into(), "Content-Encoding: UTF-8"),
        (gzip(RULES), "Content-Encoding: br"),
        (gzip(gzip(RULES)), "Content-Encoding: gzip"),
        (("# padding\n".repeat(60_000) + RULES).into(), "Content-Type: text/plain"),
    ];
    for (body, header) in
        labelled.into_iter().chain(saved_forms(RULES).map(|body| (body, "Content-Type: text/html")))
    {
        let site = site_with(move || Reply::ok(body.clone()).with(header)).await;
        assert_eq!(Run::default().on(&[&site.url]).await.counts(), (8, json!({"robots": 1})), "{header}");
    }
}

#[tokio::test]
async fn rules_that_cannot_be_read_whole_forbid_the_crawl() {
    let cases: [(Answering, &str); 7] = [
        (|| Reply { endless: true, ..Reply::ok("Allow: /open\n".repeat(999)) }, "shorten it"),
        (|| Reply::ok(gzip("#".repeat(2 << 20) + "\n" + RULES)).with("Content-Encoding: gzip"), "shorten it"),
        (|| Reply::ok(&gzip(RULES)[..30]).with("Content-Encoding: gzip"), "compression is damaged"),
        (|| Reply::ok([1, 2, 3]), "is not text"),
        (|| Reply { status: 206, ..Reply::ok("User-agent: *") }, "206 Partial Content"),
        (|| Reply::status(408), "408 Request Timeout"),
        (|| Reply::status(304), "forbids a crawl"),
    ];
    for (robots, cause) in cases {
        assert_refused(&site_with(robots).await, cause).await;
    }
}

#[tokio::test]
async fn a_site_without_rules_is_open() {
    let cases: [Answering; 4] = [
        || Reply::status(404),
        || Reply::status(403),
        || Reply::status(204),
        || Reply::ok(page("app") + &" ".repeat(2 << 20)),
    ];
    for robots in cases {
        assert_eq!(Run::default().on(&[&site_with(robots).await.url]).await.counts(), (9, json!({})));
    }
}
