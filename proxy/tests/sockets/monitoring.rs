//! What the admin listener tells of the proxy, and to whom.

use std::{fs, num::NonZeroUsize, time::Duration};

use argot_config::{Admin, Config, Learn, Source};
use argot_dictionaries::{Level, Method};
use argot_proxy::TrainingOutcome;
use tokio::time::sleep;

use crate::{
    browser::{Browser, articles},
    dictionaries::{PAGE_LENGTH, Site, area, holding_argot, holding_raw, until_served, url},
    harness::*,
};

fn watched(mut config: Config) -> Config {
    config.admin = Some(Admin::new("127.0.0.1:0".parse().unwrap()));
    config
}

/// The sum of the samples of `family` that have all of `labels`, which are written as `name=value,name=value`.
async fn metric(proxy: &Running, family: &str, labels: &str) -> f64 {
    let text = proxy.ask_admin("GET /metrics", "").await;
    let samples = text.lines().filter_map(|line| line.strip_prefix("argot_")?.strip_prefix(family));
    let values = samples.filter(|rest| rest.starts_with(['{', ' '])).filter_map(|rest| {
        let (found, value) = rest.rsplit_once(' ')?;
        let has = |(name, value)| found.contains(&format!("{name}=\"{value}\""));
        labels
            .split(',')
            .filter_map(|label| label.split_once('='))
            .all(has)
            .then(|| value.parse::<f64>().unwrap())
    });
    values.reduce(|sum, value| sum + value).unwrap_or_else(|| panic!("no {family} with {labels} in {text}"))
}

/// A request is counted once its body has been dropped, which may be after the client has read it.
async fn expect(proxy: &Running, family: &str, labels: &str, expected: usize) {
    for _ in 0..1000 {
        if metric(proxy, family, labels).await == expected as f64 {
            return;
        }
        sleep(Duration::from_millis(20)).await;
    }
    assert_eq!(metric(proxy, family, labels).await, expected as f64, "{family} {labels}");
}

fn gzipped(content: &[u8]) -> usize {
    Method::Gzip.encode(Level::Live, content).unwrap().len()
}

#[tokio::test]
async fn bytes_are_counted_by_area_and_coding_over_all_threads() {
    let (site, all, second) = (Site::new().await, area("/*", &[1]), area("/2*", &[2]));
    site.publish(&[&all, &second]).await;
    let mut config = watched(site.config.clone());
    config.threads = NonZeroUsize::new(2);
    let proxy = Running::start(config).await;
    expect(&proxy, "responses_total", "area=/2*,coding=dcz", 0).await;

    let download = proxy.get(&url(&second.argot), "accept-encoding: br").await.body().len();
    let mut sent = 0;
    for _ in 0..3 {
        sent += proxy.get("/2", &holding_argot(&second.argot)).await.body().len();
    }
    proxy.get("/1", &holding_raw(&all.raw, "dcz")).await;
    proxy.get("/1", "accept-encoding: dcz, gzip").await;
    proxy.get("/1", "").await;

    let gzip = [1, 2].map(|seed| gzipped(&page(seed, PAGE_LENGTH)));
    for (family, labels, expected) in [
        ("requests_total", "route=default,status=2xx", 7),
        ("request_duration_seconds_count", "", 7),
        ("requests_holding_dictionary_total", "", 4),
        ("responses_total", "", 6),
        ("responses_total", "area=/*,coding=dcz", 1),
        ("response_plain_bytes_total", "area=/2*,coding=argot", 3 * PAGE_LENGTH),
        ("response_sent_bytes_total", "area=/2*,coding=argot", sent),
        ("response_gzip_estimate_bytes_total", "coding=argot", 3 * gzip[1]),
        ("response_gzip_estimate_bytes_total", "coding=gzip", gzip[0]),
        ("response_gzip_estimate_bytes_total", "coding=none", PAGE_LENGTH),
        ("responses_without_dictionary_total", "reason=not_held", 1),
        ("responses_without_dictionary_total", "", 2),
        ("dictionary_downloads_total", "", 1),
        ("dictionary_download_bytes_total", "area=/2*,kind=argot", download),
        ("dictionary_size_bytes", "area=/2*,kind=argot", download),
        ("areas", "", 2),
        ("encoding_bytes_total", "coding=argot,level=live", 3 * PAGE_LENGTH),
        ("origin_requests_total", "outcome=answered", 6),
        ("store_up", "", 1),
        ("store_failures_total", "", 0),
    ] {
        expect(&proxy, family, labels, expected).await;
    }
    assert!(metric(&proxy, "encoding_seconds_total", "coding=argot").await > 0.0);
    assert!(metric(&proxy, "store_requests_total", "operation=read").await > 0.0);
}

#[tokio::test]
async fn counts_outlast_rotations_and_reloads() {
    let (site, old, other) = (Site::new().await, area("/1*", &[1]), area("/*", &[2]));
    site.publish(&[&old]).await;
    let mut config = watched(site.config.clone());
    let proxy = Running::start(config.clone()).await;
    proxy.get("/1", &holding_argot(&old.argot)).await;

    site.publish(&[&other, &area("/1*", &[1, 3])]).await;
    until_served(&proxy, &other.argot).await;
    config.routes[0].worker = false;
    proxy.reloader.reload(config.clone()).await.unwrap();
    proxy.get("/1", &holding_argot(&old.argot)).await;
    expect(&proxy, "responses_total", "area=/1*,coding=argot", 2).await;

    config.routes[0].name = "renamed".parse().unwrap();
    proxy.reloader.reload(config).await.unwrap();
    assert!(!proxy.ask_admin("GET /metrics", "").await.contains("route=\"default\""));
    expect(&proxy, "responses_total", "route=renamed", 0).await;
}

#[tokio::test]
async fn streams_cached_bodies_and_failures_are_counted() {
    let origin = Origin::new().await;
    let mut config = watched(origin.config());
    config.routes[0].hosts.push("localhost".parse().unwrap());
    let (proxy, content) = (Running::start(config).await, page(1, 9000));
    let answer = async |path: &str, coding: &str, parts: &[&[u8]]| {
        let request =
            format!("GET {path} HTTP/1.1\nhost: localhost\nconnection: close\naccept-encoding: {coding}");
        let mut client = proxy.connect(&request).await;
        let (mut wire, _) = origin.accept().await;
        wire.send(parts[0]).await;
        client.read_head().await;
        wire.send(parts[1..].concat()).await;
        drop(wire);
        let _ = client.read_to_end().await;
    };
    let start = [head(&format!("{CHUNKED_HTML}\nconnection: close")), chunk(&content[..100])].concat();
    answer("/stream", "zstd", &[&start, &chunk(&content[100..]), &chunk(b"")]).await;
    answer("/cut", "identity", &[&start]).await;
    answer("/kept", "br", &[&ok(&format!("{HTML}\ncache-control: max-age=60\nconnection: close"), &content)])
        .await;
    proxy.get("/kept", "accept-encoding: br").await;
    drop(origin);
    proxy.get("/gone", "").await;
    proxy.get("/", "host: elsewhere.example").await;

    for (family, labels, expected) in [
        ("response_plain_bytes_total", "coding=zstd", content.len()),
        ("response_gzip_estimate_bytes_total", "coding=br", 2 * gzipped(&content)),
        ("encoding_bytes_total", "coding=zstd", content.len()),
        ("encoding_bytes_total", "coding=br,level=best", content.len()),
        ("responses_aborted_total", "", 1),
        ("cache_requests_total", "outcome=hit", 1),
        ("requests_total", "status=5xx", 1),
        ("requests_total", "route=(none),status=4xx", 1),
        ("origin_requests_total", "outcome=unreachable", 1),
        ("origin_up", "", 0),
    ] {
        expect(&proxy, family, labels, expected).await;
    }
    assert!(proxy.ask_admin("GET /", "").await.contains(">Needs attention<"));
    assert!(metric(&proxy, "cache_used_bytes", "tier=memory").await > content.len() as f64);
}

#[tokio::test]
async fn trainings_are_counted_for_their_route() {
    let proxy = Running::start(watched(Origin::new().await.config())).await;
    let [ended, called_off, stray] = ["default", "default", "gone"].map(|route| proxy.trainings.begin(route));
    expect(&proxy, "trainings_running", "", 2).await;
    ended.end(TrainingOutcome::Failed);
    stray.end(TrainingOutcome::Published);
    drop(called_off);
    expect(&proxy, "trainings_running", "", 0).await;
    expect(&proxy, "trainings_total", "", 1).await;
    expect(&proxy, "trainings_total", "outcome=failed", 1).await;
}

#[tokio::test]
async fn a_proxy_is_ready_without_its_store_but_not_while_it_drains() {
    let (folder, origin) = (Folder::new(), Origin::new().await);
    let mut config = watched(origin.config());
    config.store = Some(folder.path("store"));
    let proxy = Running::start(config).await;
    fs::create_dir_all(folder.path("store/catalogue")).unwrap();
    fs::write(folder.path("store/catalogue/0000000001.json"), "damaged").unwrap();
    expect(&proxy, "store_up", "", 0).await;
    assert!(proxy.ask_admin("GET /readyz", "").await.starts_with("HTTP/1.1 200"));

    let _client = proxy.connect("GET / HTTP/1.1\nhost: localhost").await;
    let _unanswered = origin.accept().await;
    expect(&proxy, "connections", "", 1).await;
    let (admin, _stopping) = (proxy.admin.unwrap(), proxy.stop());
    let ask = async |line| exchange(admin, &format!("{line} HTTP/1.1\nhost: localhost")).await;
    bounded(async { while !ask("GET /readyz").await.starts_with("HTTP/1.1 503") {} }).await;
    assert!(ask("GET /healthz").await.starts_with("HTTP/1.1 200"));
    assert!(ask("GET /metrics").await.contains("\nargot_ready 0\n"));
}

#[tokio::test]
async fn all_but_probes_need_the_token_which_a_reload_renews() {
    let (folder, [first, second]) = (Folder::new(), ["a", "b"].map(|letter| letter.repeat(16)));
    fs::write(folder.path("token"), &first).unwrap();
    let tables =
        format!("[admin]\naddress = '127.0.0.1:0'\ntoken_file = 'token'\n{}", route_saying("a").await);
    let proxy = Running::start(folder.config(&tables)).await;
    let status = async |line, token: &str| {
        proxy.ask_admin(line, &format!("authorization: Bearer {token}")).await[9..12].to_owned()
    };
    for line in ["GET /", "GET /metrics", "POST /purge?all"] {
        assert_eq!([status(line, &first).await, status(line, &second).await], ["200", "401"], "{line}");
    }
    assert!(proxy.ask_admin("GET /", "").await.contains("www-authenticate: Basic"));
    assert_eq!([status("GET /healthz", "none").await, status("HEAD /readyz", "none").await], ["200"; 2]);
    assert_eq!(status("POST /metrics", &first).await, "405");

    fs::write(folder.path("token"), &second).unwrap();
    proxy.reloader.reload(folder.config(&tables)).await.unwrap();
    assert_eq!([status("GET /metrics", &first).await, status("GET /metrics", &second).await], ["401", "200"]);
}

#[tokio::test]
async fn the_status_page_tells_what_to_do_and_keeps_names_as_text() {
    let (site, mut named) = (Site::new().await, area("/*", &[1]));
    let proxy = Running::start(watched(site.config.clone())).await;
    let empty = proxy.ask_admin("GET /", "").await;
    for text in ["default-src 'none'", ">Working<", "Nothing has been sent yet", "no trained dictionaries"] {
        assert!(empty.contains(text), "{text} in {empty}");
    }

    named.name = "<script>\"\n".into();
    site.publish(&[&named]).await;
    until_served(&proxy, &named.argot).await;
    proxy.get("/1", "accept-encoding: gzip, argot").await;
    expect(&proxy, "responses_total", r#"area=<script>\"\n,coding=gzip"#, 1).await;
    let page = proxy.ask_admin("GET /", "").await;
    for text in [
        "&lt;script&gt;&quot;",
        "more bytes</b> than brotli",
        "not_held",
        "first page",
        "<rect class=\"downloads\"",
    ] {
        assert!(page.contains(text), "{text} in {page}");
    }
    assert!(!page.contains("<script") && !page.contains("NaN"), "{page}");
}

#[tokio::test]
async fn an_origin_that_answers_with_errors_needs_attention() {
    let origin = Origin::new().await;
    let proxy = Running::start(watched(origin.config())).await;
    origin.serve(|_| head("HTTP/1.1 500 Broken\ncontent-length: 0"));
    for _ in 0..20 {
        proxy.get("/", "").await;
    }
    expect(&proxy, "origin_requests_total", "outcome=server_error", 20).await;
    assert!(proxy.ask_admin("GET /", "").await.contains("100% of recent requests got a server error"));
}

#[tokio::test]
async fn a_name_that_is_pointed_at_loopback_reads_nothing() {
    let proxy = Running::start(watched(Origin::new().await.config())).await;
    for (path, status) in [("/", 403), ("/metrics", 403), ("/healthz", 200)] {
        let response =
            exchange(proxy.admin.unwrap(), &format!("GET {path} HTTP/1.1\nhost: rebound.example")).await;
        assert!(response.starts_with(&format!("HTTP/1.1 {status}")), "{response}");
    }
}

#[tokio::test]
async fn the_saving_is_against_brotli_and_tells_what_a_setting_would_add() {
    let (proxy, mut browser) = (Running::start(watched(articles().await)).await, Browser::default());
    for path in ["/1/2000", "/2", "/3"] {
        browser.click(&proxy, path, "").await;
    }
    let image = browser.fetch(&proxy, "/4", "x-answer: content-type: image/png").await.body().len();
    let loader = proxy.get("/_argot/worker.js", "").await.body().len();
    expect(&proxy, "response_sent_bytes_total", "", browser.spent + loader).await;
    expect(&proxy, "worker_download_bytes_total", "", loader).await;
    expect(&proxy, "responses_total", "area=(history),coding=dcb", 2).await;
    expect(&proxy, "response_brotli_estimate_bytes_total", "coding=none", image).await;
    let in_brotli = metric(&proxy, "response_sent_bytes_total", "coding=br").await;
    expect(&proxy, "response_brotli_estimate_bytes_total", "coding=br", in_brotli as usize).await;
    assert!(metric(&proxy, "history_used_bytes", "").await > 6000.0);

    let (mut signed_in, mut untransformed) = (Browser::default(), Browser::default());
    for path in ["/1", "/2", "/3"] {
        signed_in.click(&proxy, path, "cookie: user=alice").await;
        untransformed.click(&proxy, path, "x-answer: cache-control: no-transform").await;
    }
    // Samples are coded on a thread of their own.
    let possible = async |setting| metric(&proxy, "possible_saving_bytes", setting).await;
    bounded(async {
        while possible("setting=private_history").await == 0.0
            || possible("setting=ignore_no_transform").await == 0.0
        {
            sleep(Duration::from_millis(20)).await;
        }
    })
    .await;
    let lost = (untransformed.spent - untransformed.brotli) as f64;
    assert!((possible("setting=ignore_no_transform").await / lost - 1.0).abs() < 0.02);
    assert!(possible("setting=private_history").await > signed_in.spent as f64 / 2.0);
    let page = proxy.ask_admin("GET /", "").await;
    for text in
        ["more bytes</b> than brotli", "history = \"private\"", "ignore_no_transform = true", "Earlier pages"]
    {
        assert!(page.contains(text), "{text} in {page}");
    }
}

#[tokio::test]
async fn an_origin_that_forbids_compression_needs_attention_until_that_is_ignored() {
    let mut config = watched(articles().await);
    config.source = Source::Flags;
    let proxy = Running::start(config.clone()).await;
    bounded(async {
        // The estimate is made on another thread.
        while !proxy.ask_admin("GET /", "").await.contains("Most bytes are sent uncompressed") {
            Browser::default().click(&proxy, "/1", "x-answer: cache-control: no-transform").await;
        }
    })
    .await;
    expect_page(&proxy, &[">Needs attention<", "--ignore-no-transform"], &["ignore_no_transform"]).await;

    config.routes[0].ignore_no_transform = true;
    proxy.reloader.reload(config).await.unwrap();
    expect_page(&proxy, &[">Working<"], &["--ignore-no-transform"]).await;
}

#[tokio::test]
async fn the_status_page_suggests_learning_in_the_terms_that_the_proxy_was_started_with() {
    let (folder, mut config) = (Folder::new(), watched(articles().await));
    for (source, store, expected, unexpected) in [
        (Source::Flags, None, "--learn", "[route.learn]"),
        (Source::File, None, "set <code>store</code> and add <code>[route.learn]", "--learn"),
        (Source::File, Some(folder.path("store")), "--route default", "set <code>store"),
    ] {
        (config.source, config.store) = (source, store);
        expect_page(&without_dictionary(config.clone()).await, &[expected], &[unexpected]).await;
    }
}

#[tokio::test]
async fn the_status_page_does_not_suggest_learning_to_a_route_that_learns() {
    let (folder, mut config) = (Folder::new(), watched(articles().await));
    (config.source, config.store) = (Source::Flags, Some(folder.path("store")));
    config.routes[0].learn = Some(Learn::default());
    let (proxy, advice) = (without_dictionary(config).await, ["--learn", "argot train"]);
    expect_page(&proxy, &["Learning is on"], &advice).await;
    let training = proxy.trainings.begin("default");
    expect_page(&proxy, &["is learning now"], &advice).await;
    training.end(TrainingOutcome::Failed);
    expect_page(&proxy, &["The last training failed. The log has the cause"], &advice).await;
}

#[tokio::test]
async fn each_route_without_dictionaries_gets_its_own_advice() {
    let (folder, mut config) = (Folder::new(), watched(articles().await));
    config.store = Some(folder.path("store"));
    let mut api = config.routes[0].clone();
    (api.name, api.path) = ("api".parse().unwrap(), "/api".parse().unwrap());
    config.routes.push(api);
    config.routes[0].learn = Some(Learn::default());
    let expected = ["<b>default:</b> Learning is on", "<b>api:</b> To train some, run", "--route api"];
    expect_page(&without_dictionary(config).await, &expected, &["[route.learn]", "--learn"]).await;
}

#[tokio::test]
async fn an_edge_says_what_it_counts_and_does_not_suggest_learning() {
    let mut config = watched(articles().await);
    config.source = Source::Flags;
    config.routes[0].origin.as_mut().unwrap().edge = true;
    let expected = ["This counts bodies only", "trained on the far proxy"];
    expect_page(&without_dictionary(config).await, &expected, &["--learn", "argot train"]).await;
}

/// A proxy whose status page has `no_dictionary` among its reasons.
async fn without_dictionary(config: Config) -> Running {
    let proxy = Running::start(config).await;
    proxy.get("/1", "accept-encoding: gzip").await;
    expect(&proxy, "responses_without_dictionary_total", "reason=no_dictionary", 1).await;
    proxy
}

async fn expect_page(proxy: &Running, expected: &[&str], unexpected: &[&str]) {
    let page = proxy.ask_admin("GET /", "").await;
    let (_, page) = page.split_once("</style>").unwrap();
    expected.iter().for_each(|text| assert!(page.contains(text), "no {text} in {page}"));
    unexpected.iter().for_each(|text| assert!(!page.contains(text), "{text} in {page}"));
}
