//! Trained dictionaries in several sizes, each linked once it pays.

use argot_config::{Config, History};
use argot_dictionaries::{DictionaryHash, Level, Method, RawDictionary};
use argot_store::{DEFAULT_ROUTE, NewArea, Size, Sizes, Store};
use tempfile::TempDir;

use crate::{
    browser::{Browser, article, articles, coding, template},
    dictionaries::{argot_file, holding_argot, named, url},
    harness::*,
};

const NO_STORE: &str = "x-answer: cache-control: no-store";
/// Readers go round this many articles.
const ARTICLES: u64 = 12;

/// The template, and so many of the articles.
fn dictionary(articles: u64) -> Vec<u8> {
    (1..=articles).flat_map(|seed| page(seed, 1000)).chain(template()).collect()
}

/// Sizes with their true figures, as far as dcb gives them.
fn sizes(files: &[Vec<u8>], raw: &[Vec<u8>]) -> Sizes {
    let dcb = |file: &[u8]| Method::Dcb(RawDictionary::new(file.into()));
    let length = |method: &Method, content: &[u8]| method.encode(Level::Live, content).unwrap().len() as u64;
    let total = |method: Method| (1..=ARTICLES).map(|seed| length(&method, &article(seed, 1000))).sum();
    let size = |(index, file): (usize, &Vec<u8>)| Size {
        hash: DictionaryHash::of(file),
        download: length(&Method::Brotli, file),
        delta: length(&dcb(&files[index.saturating_sub(1)]), file),
        from_page: length(&dcb(&article(99, 1000)), file),
        coded: total(dcb(&raw[index])),
    };
    let (brotli, history) = (total(Method::Brotli), total(dcb(&article(99, 1000))));
    Sizes {
        samples: ARTICLES,
        plain: 5000 * ARTICLES,
        brotli,
        history,
        list: files.iter().enumerate().map(size).collect(),
    }
}

fn area() -> NewArea {
    let raw = [0, 4, ARTICLES].map(dictionary);
    let argot = raw.each_ref().map(|file| argot_file(file));
    NewArea {
        name: "site".into(),
        pattern: "/*".into(),
        argot_sizes: sizes(&argot, &raw),
        raw_sizes: sizes(&raw, &raw),
        smaller: [&argot[..2], &raw[..2]].concat(),
        argot: argot[2].clone(),
        raw: raw[2].clone(),
        ..NewArea::default()
    }
}

async fn site(area: NewArea) -> (Config, TempDir) {
    let (mut config, folder) = (articles().await, TempDir::new().unwrap());
    Store::open(folder.path()).unwrap().publish(DEFAULT_ROUTE, vec![area]).await.unwrap();
    config.store = Some(folder.path().into());
    (config, folder)
}

/// Reads so many pages, and is never noticeably behind brotli.
async fn read(browser: &mut Browser, proxy: &Running, pages: u64, fields: &str) {
    for count in 0..pages {
        browser.click(proxy, &format!("/{}", 1 + count % ARTICLES), fields).await;
        assert!(
            browser.spent <= browser.brotli * 103 / 100,
            "{} of {} after {count}",
            browser.spent,
            browser.brotli
        );
    }
}

fn holds(browser: &Browser, file: &[u8]) -> bool {
    browser.held.as_ref().is_some_and(|held| held.content == file)
}

#[tokio::test]
async fn a_reader_moves_from_history_to_the_largest_size_by_deltas_and_stays() {
    let (config, _folder) = site(area()).await;
    let (proxy, mut browser) = (Running::start(config).await, Browser::default());
    read(&mut browser, &proxy, 2, "").await;
    assert_eq!(browser.downloads, []);
    read(&mut browser, &proxy, 100, "x-answer: cache-control: no-cache|etag: \"1\"").await;
    assert!(holds(&browser, &dictionary(ARTICLES)), "{:?}", browser.downloads);
    assert!(browser.downloads.iter().all(|(coding, _)| coding == "dcb"), "{:?}", browser.downloads);

    let page = browser.click(&proxy, "/50/9000", "").await;
    assert_eq!((coding(&page), field(&page, "use-as-dictionary"), field(&page, "link")), ("dcb", None, None));
}

#[tokio::test]
async fn over_https_a_download_waits_until_its_handshake_is_paid_for_too() {
    let mut read_before = Vec::new();
    for behind_tls in [false, true] {
        let (mut config, _folder) = site(area()).await;
        config.listeners[0].behind_tls = behind_tls;
        let (proxy, mut browser) = (Running::start(config).await, Browser::default());
        while browser.downloads.is_empty() {
            read(&mut browser, &proxy, 1, NO_STORE).await;
        }
        read_before.push(browser.brotli);
    }
    // With no history, a reader earns a fortieth of what they read.
    assert!(read_before[1] - read_before[0] > 40 * 4500, "{read_before:?}");
}

#[tokio::test]
async fn without_history_a_reader_begins_with_the_smallest_size() {
    for (history, fields) in [(None, NO_STORE), (Some(History::Off), ""), (None, "cookie: user=alice")] {
        let (mut config, _folder) = site(area()).await;
        config.routes[0].history = history;
        let (proxy, mut browser) = (Running::start(config).await, Browser::default());
        while browser.downloads.is_empty() {
            read(&mut browser, &proxy, 1, fields).await;
            assert!(browser.brotli < 200_000, "{fields}");
        }
        assert!(holds(&browser, &dictionary(0)), "{fields}");
        // What the first has read earns the next at that address nothing.
        assert_eq!(field(&Browser::default().click(&proxy, "/1", fields).await, "link"), None);
        read(&mut browser, &proxy, 100, fields).await;
        assert!(holds(&browser, &dictionary(ARTICLES)), "{fields}: {:?}", browser.downloads);
    }
}

#[tokio::test]
async fn a_reader_whose_base_is_lost_and_cannot_be_replaced_still_gets_a_dictionary() {
    let (config, _folder) = site(area()).await;
    let mut browser = Browser::default();
    browser.click(&Running::start(config.clone()).await, "/1", "").await;
    read(&mut browser, &Running::start(config).await, 150, NO_STORE).await;
    assert!(!browser.downloads.is_empty());
}

#[tokio::test]
async fn a_page_with_a_link_keeps_the_lifetime_that_its_date_gave_it() {
    let (config, _folder) = site(area()).await;
    let (proxy, mut browser) = (Running::start(config).await, Browser::default());
    for count in 0..100 {
        let page = browser
            .click(
                &proxy,
                &format!("/{}", 1 + count % ARTICLES),
                "x-answer: last-modified: Mon, 01 Jan 2024 00:00:00 GMT",
            )
            .await;
        let has_link = field(&page, "link").is_some();
        assert_eq!(
            (field(&page, "last-modified").is_none(), field(&page, "cache-control").is_some()),
            (has_link, has_link)
        );
    }
    assert!(!browser.downloads.is_empty());
}

#[tokio::test]
async fn short_visits_from_one_address_download_nothing() {
    let (config, _folder) = site(area()).await;
    let proxy = Running::start(config).await;
    for _ in 0..60 {
        let (mut browser, mut arrival) = (Browser::default(), Browser::default());
        read(&mut browser, &proxy, 2, "").await;
        read(&mut arrival, &proxy, 1, &format!("{NO_STORE}\nsec-fetch-site: cross-site")).await;
        assert_eq!((browser.downloads, arrival.downloads), (vec![], vec![]));
    }
}

#[tokio::test]
async fn a_reader_whose_pages_the_dictionary_does_not_suit_keeps_history() {
    let (config, _folder) = site(area()).await;
    let (proxy, mut browser) = (Running::start(config).await, Browser::default());
    for seed in 100..250 {
        browser.click(&proxy, &format!("/{seed}"), "").await;
    }
    assert_eq!(browser.downloads, []);
}

#[tokio::test]
async fn a_dictionary_of_one_unmeasured_size_is_linked_once_history_has_paid_for_it() {
    let NewArea { name, pattern, argot, raw, .. } = area();
    let (config, _folder) = site(NewArea { name, pattern, argot, raw, ..NewArea::default() }).await;
    let (proxy, mut browser) = (Running::start(config).await, Browser::default());
    read(&mut browser, &proxy, 10, "").await;
    assert_eq!(browser.downloads, []);
    read(&mut browser, &proxy, 200, "").await;
    assert!(holds(&browser, &dictionary(ARTICLES)));
}

#[tokio::test]
async fn a_page_with_the_script_tag_links_to_no_raw_dictionary() {
    let ((mut config, _folder), origin) = (site(area()).await, Origin::new().await);
    config.routes = origin.config().routes;
    config.routes[0].advertise = argot_config::Advertise::Always;
    origin.serve(|_| {
        ok(HTML, &[&article(1, 1000)[..], b"<script src=/_argot/worker.js defer></script>"].concat())
    });
    let page = Browser::default().click(&Running::start(config).await, "/", "").await;
    assert_eq!(field(&page, "link"), None);
}

#[tokio::test]
async fn a_client_of_argot_is_told_what_each_size_costs_and_saves() {
    let (area, (config, _folder)) = (area(), site(area()).await);
    let (proxy, figures) = (Running::start(config).await, &area.argot_sizes);
    let [small, medium, large] = [&area.smaller[0], &area.smaller[1], &area.argot];
    let link = |index: usize, relation: &str, now: u64| {
        let Size { hash, download, coded, .. } = figures.list[index];
        let saves = 1.0 - coded as f64 / now as f64;
        format!("</_argot/dictionaries/{hash}>; rel=\"{relation}\"; cost={download}; saves={saves:.2}")
    };
    let first =
        [link(2, "argot-dictionary", figures.brotli), link(0, "argot-small-dictionary", figures.brotli)];
    for (fields, expected) in [
        ("accept-encoding: argot, br".into(), Some(first.join(", "))),
        (holding_argot(small), Some(link(1, "argot-dictionary", figures.list[0].coded))),
        (holding_argot(large), None),
    ] {
        assert_eq!(field(&proxy.get("/1", &fields).await, "link"), expected.as_deref());
    }

    let delta = proxy
        .get(&url(large), &format!("accept-encoding: dcz, br\navailable-dictionary: {}", named(medium)))
        .await;
    assert_eq!(decoded(&delta, &Method::Dcz(RawDictionary::new(medium.clone()))), *large);
    let listing = proxy.get(&url(large), &holding_argot(small)).await;
    let replaced = [&delta, &listing, &proxy.get(&url(large), "").await]
        .map(|it| field(it, "argot-replaces").map(String::from));
    assert_eq!(replaced, [Some(named(medium)), Some(named(small)), None]);
}

#[tokio::test]
async fn a_colon_in_a_pattern_is_written_so_that_browsers_take_it() {
    let (config, _folder) = site(NewArea { pattern: r"/wiki/Help\:Contents/*".into(), ..area() }).await;
    let download = Running::start(config).await.get(&url(&area().raw), "").await;
    assert_eq!(field(&download, "use-as-dictionary"), Some(r#"match="/wiki/Help{\\:}Contents/*""#));
}
