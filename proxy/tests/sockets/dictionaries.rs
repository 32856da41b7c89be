//! The cycle of a dictionary: published, advertised, downloaded, used and replaced.

use std::{fs, time::Duration};

use argot_config::{Advertise, History};
use argot_dictionaries::{
    ArgotDictionary, Decoder, DictionaryHash, Method, RawDictionary,
    internal::{Contents, NumberTable, Weight},
};
use argot_store::{DEFAULT_ROUTE, FirstBytes, NewArea, Profile, Store};
use bytes::Bytes;
use http::Response;
use http_body_util::BodyExt;
use tempfile::TempDir;

use crate::harness::*;

const PAGE_LOAD: &str = "sec-fetch-dest: document\nuser-agent: Chrome/156.0";
pub(crate) const PAGE_LENGTH: usize = 5000;
/// Brotli has these words built in, and the dictionaries here have none of them.
const PROSE: &str = "<p>Information about the government and the university is available in different \
                     languages throughout the country, according to the international community.</p>";

/// An origin on which `/N` is the page with that seed and any other path is [`PROSE`], and a store.
/// Its route links to the largest dictionary at once, and has no history.
pub(crate) struct Site {
    folder: TempDir,
    store: Store,
    pub(crate) config: argot_config::Config,
}

impl Site {
    pub(crate) async fn new() -> Self {
        let (folder, origin) = (TempDir::new().unwrap(), Origin::new().await);
        let (store, mut config) = (Store::open(folder.path().join("store")).unwrap(), origin.config());
        config.store = Some(folder.path().join("store"));
        (config.routes[0].advertise, config.routes[0].history) = (Advertise::Always, Some(History::Off));
        origin.serve(|request| {
            let seed = request.split([' ', '/']).nth(2).unwrap().parse();
            let content = seed.map_or(PROSE.into(), |seed| page(seed, PAGE_LENGTH));
            let response = ok(HTML, &content);
            response[..response.len() - if request.starts_with("HEAD") { content.len() } else { 0 }].into()
        });
        Self { folder, store, config }
    }

    pub(crate) async fn publish(&self, areas: &[&NewArea]) {
        self.store.publish(DEFAULT_ROUTE, areas.iter().copied().cloned().collect()).await.unwrap();
    }

    async fn proxy(&self) -> Running {
        Running::start(self.config.clone()).await
    }
}

/// An area whose dictionaries hold the pages with these seeds.
pub(crate) fn area(pattern: &str, seeds: &[u64]) -> NewArea {
    let raw: Vec<_> = seeds.iter().flat_map(|&seed| page(seed, PAGE_LENGTH)).collect();
    NewArea {
        name: pattern.into(),
        pattern: pattern.into(),
        argot: argot_file(&raw),
        raw,
        ..NewArea::default()
    }
}

/// An argot dictionary whose phrases are cut from `text`, with nothing learnt about their order.
pub(crate) fn argot_file(text: &[u8]) -> Vec<u8> {
    let mut contents = Contents { phrases: text.chunks(100).map(Vec::from).collect(), ..Contents::default() };
    contents.phrases.sort_unstable();
    contents.weights = vec![Weight::default(); contents.symbols()];
    contents.numbers = NumberTable::all().map(|table| vec![Weight::default(); table.buckets()]).collect();
    contents.to_file()
}

pub(crate) fn with_argot(file: &[u8]) -> Method {
    Method::Argot(Some(ArgotDictionary::parse(file.into()).unwrap()))
}

pub(crate) fn holding_argot(file: &[u8]) -> String {
    format!("accept-encoding: br, argot\nargot-dictionaries: {}", named(file))
}

pub(crate) fn url(file: &[u8]) -> String {
    format!("/_argot/dictionaries/{}", DictionaryHash::of(file))
}

pub(crate) fn named(file: &[u8]) -> String {
    sfv::ItemSerializer::new().bare_item(&DictionaryHash::of(file).as_bytes()[..]).finish()
}

pub(crate) fn holding_raw(file: &[u8], codings: &str) -> String {
    format!("accept-encoding: {codings}\navailable-dictionary: {}\n{PAGE_LOAD}", named(file))
}

fn links_to(response: &Response<Bytes>, file: &[u8], relation: &str) -> bool {
    field(response, "link") == Some(&format!("<{}>; rel=\"{relation}\"", url(file)))
}

pub(crate) async fn until_served(proxy: &Running, file: &[u8]) {
    bounded(async {
        while proxy.get(&url(file), "").await.status() != 200 {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    })
    .await;
}

#[tokio::test]
async fn a_browser_is_led_to_its_dictionary_and_then_served_with_it() {
    let (site, all, second) = (Site::new().await, area("/*", &[1]), area("/2*", &[2]));
    site.publish(&[&all, &second]).await;
    let proxy = site.proxy().await;

    let first = proxy.get("/1", &format!("accept-encoding: br\n{PAGE_LOAD}")).await;
    assert_eq!(decoded(&first, &Method::Brotli), page(1, PAGE_LENGTH));
    assert!(links_to(&first, &all.raw, "compression-dictionary"));
    assert!(links_to(&proxy.get("/2", PAGE_LOAD).await, &second.raw, "compression-dictionary"));

    let download = proxy.get(&url(&all.raw), "").await;
    assert_eq!(download.body(), &all.raw);
    assert_eq!(field(&download, "use-as-dictionary"), Some("match=\"/*\""));
    assert_eq!(field(&download, "cache-control"), Some("public, max-age=2592000, immutable"));
    for method in &ORDINARY {
        assert_eq!(decoded(&proxy.get(&url(&all.raw), &accepting(method)).await, method), all.raw);
    }

    let raw = RawDictionary::new(all.raw.clone());
    for (version, method) in VERSIONS.into_iter().zip([Method::Dcb(raw.clone()), Method::Dcz(raw)]) {
        let fields = holding_raw(&all.raw, &format!("br, {}", method.coding()));
        let next = proxy.fetch(version, "GET /1", &fields).await;
        assert_eq!(decoded(&next, &method), page(1, PAGE_LENGTH));
        assert!(next.body().len() < 100 && field(&next, "link").is_none());
        assert_eq!(field(&proxy.fetch(version, "HEAD /1", &fields).await, "content-encoding"), None);
    }
}

#[tokio::test]
async fn an_argot_client_is_led_to_its_dictionary_and_then_served_with_it() {
    let (site, all) = (Site::new().await, area("/*", &[1]));
    site.publish(&[&all]).await;
    let proxy = site.proxy().await;

    let first = proxy.get("/1", "accept-encoding: br, argot").await;
    assert_eq!(decoded(&first, &Method::Brotli), page(1, PAGE_LENGTH));
    assert!(links_to(&first, &all.argot, "argot-dictionary"));
    let download = proxy.get(&url(&all.argot), "accept-encoding: br, argot").await;
    assert_eq!(decoded(&download, &Method::Brotli), all.argot);
    assert_eq!(field(&download, "use-as-dictionary").or(field(&download, "argot-replaces")), None);

    let preload = format!("service-worker-navigation-preload: argot, {}", named(&all.argot));
    for (version, fields) in VERSIONS.into_iter().zip([holding_argot(&all.argot), preload]) {
        let next = proxy.fetch(version, "GET /1", &fields).await;
        assert_eq!(decoded(&next, &with_argot(&all.argot)), page(1, PAGE_LENGTH));
        assert!(next.body().len() < first.body().len() / 4 && field(&next, "link").is_none());
    }
}

/// Three areas at `/*`: pages, data, and data of another kind that only its first bytes reveal.
async fn areas_that_share_their_urls() -> (Running, Origin, TempDir, [(NewArea, Vec<u8>); 3]) {
    let areas =
        [(1, "text/html"), (2, "text/event-stream"), (3, "text/event-stream")].map(|(seed, media_type)| {
            let content = page(seed, PAGE_LENGTH);
            let first_bytes = Some(FirstBytes::learn([&content[..]]));
            let profile = Profile { types: vec![media_type.into()], first_bytes, ..Profile::default() };
            (NewArea { name: seed.to_string(), profile, ..area("/*", &[seed]) }, content)
        });
    let (folder, origin) = (TempDir::new().unwrap(), Origin::new().await);
    let published = areas.iter().map(|(area, _)| area.clone()).collect();
    Store::open(&folder).unwrap().publish(DEFAULT_ROUTE, published).await.unwrap();
    let mut config = origin.config();
    (config.store, config.routes[0].advertise) = (Some(folder.path().into()), Advertise::Always);
    (Running::start(config).await, origin, folder, areas)
}

#[tokio::test]
async fn type_and_first_bytes_choose_among_areas_with_or_without_the_cache() {
    let (proxy, origin, _folder, areas) = areas_that_share_their_urls().await;
    origin.serve(|request| {
        let seed = request.split([' ', '/']).nth(2).unwrap().parse().unwrap();
        let fields = if request.contains("/html") { HTML } else { "content-type: text/plain" };
        let lines =
            format!("HTTP/1.1 200 OK\n{fields}\ncache-control: max-age=60\ntransfer-encoding: chunked");
        [head(&lines), chunk(&page(seed, PAGE_LENGTH)), chunk(b"")].concat()
    });
    let all: Vec<_> = areas.iter().map(|(area, _)| named(&area.argot)).collect();
    let holding_all = format!("accept-encoding: argot\nargot-dictionaries: {}", all.join(", "));
    for (index, (area, content)) in areas.iter().enumerate() {
        let path = format!("/{}", index + 1);
        for _ in ["miss", "hit"] {
            assert_eq!(decoded(&proxy.get(&path, &holding_all).await, &with_argot(&area.argot)), *content);
        }
        assert!(links_to(&proxy.get(&path, "accept-encoding: argot").await, &area.argot, "argot-dictionary"));
    }
    let by_type = proxy.get("/3/html", "accept-encoding: argot").await;
    assert!(links_to(&by_type, &areas[0].0.argot, "argot-dictionary") && *by_type.body() == areas[2].1);
}

#[tokio::test]
async fn choosing_an_area_holds_no_event_back() {
    let (proxy, origin, _folder, areas) = areas_that_share_their_urls().await;
    let (area, event) = (&areas[2].0, &areas[2].1[..300]);
    let answer = async {
        let (mut wire, _) = origin.accept().await;
        wire.send([head(&CHUNKED_HTML.replace("html", "event-stream")), chunk(event)].concat()).await;
        wire
    };
    let fields = holding_argot(&area.argot);
    let (response, _open) = tokio::join!(proxy.send(VERSIONS[0], "GET /", &fields), answer);
    assert_eq!((field(&response, "content-encoding"), field(&response, "link")), (Some("argot"), None));
    let data = bounded(response.into_body().frame()).await.unwrap().unwrap().into_data().unwrap();
    let (mut decoder, mut input, mut content) =
        (Decoder::new(&with_argot(&area.argot), 1 << 20), &data[..], Vec::new());
    while decoder.advance(&mut input, &mut content).unwrap() {}
    assert_eq!(content, event);
}

#[tokio::test]
async fn another_areas_dictionary_is_used_only_where_it_wins() {
    let (site, all, second) = (Site::new().await, area("/*", &[1, 2]), area("/2*", &[2]));
    site.publish(&[&all, &second]).await;
    let proxy = site.proxy().await;
    for (path, content, method) in
        [("/2", page(2, PAGE_LENGTH), with_argot(&all.argot)), ("/2-prose", PROSE.into(), Method::Brotli)]
    {
        let response = proxy.get(path, &holding_argot(&all.argot)).await;
        assert_eq!(decoded(&response, &method), content);
        assert!(links_to(&response, &second.argot, "argot-dictionary"));
    }
}

#[tokio::test]
async fn a_replaced_argot_dictionary_works_on_and_fetches_its_successor() {
    let (site, old, new) = (Site::new().await, area("/*", &[1]), area("/*", &[1, 2]));
    site.publish(&[&old]).await;
    site.publish(&[&new]).await;
    let proxy = site.proxy().await;

    let response = proxy.get("/1", &holding_argot(&old.argot)).await;
    assert_eq!(decoded(&response, &with_argot(&old.argot)), page(1, PAGE_LENGTH));
    assert!(links_to(&response, &new.argot, "argot-dictionary"));
    let update = proxy.get(&url(&new.argot), &holding_raw(&old.argot, "br, dcz")).await;
    assert_eq!(decoded(&update, &Method::Dcz(RawDictionary::new(old.argot.clone()))), new.argot);
    assert_eq!(field(&update, "argot-replaces"), Some(named(&old.argot).as_str()));
}

#[tokio::test]
async fn a_client_that_missed_a_rotation_gets_a_delta_too() {
    let (site, versions) =
        (Site::new().await, [&[1][..], &[1, 2], &[1, 2, 3]].map(|seeds| area("/*", seeds)));
    for version in &versions {
        site.publish(&[version]).await;
    }
    let ([first, second, third], proxy) = (&versions, site.proxy().await);
    for (old, new) in [(&first.raw, &third.raw), (&second.raw, &third.raw), (&first.argot, &third.argot)] {
        let update = proxy.get(&url(new), &holding_raw(old, "br, dcz")).await;
        assert_eq!(&decoded(&update, &Method::Dcz(RawDictionary::new(old.clone()))), new);
        assert_eq!(field(&update, "argot-replaces"), (new == &third.argot).then_some(named(old).as_str()));
    }
    let whole = proxy.get(&url(&third.argot), "").await;
    assert_eq!(field(&whole, "argot-replaces"), Some(named(&second.argot).as_str()));
}

#[tokio::test]
async fn the_oldest_retiring_dictionaries_are_left_out_where_memory_is_short() {
    let mut site = Site::new().await;
    // Each counts as 1.6 MB, of the 4 MiB that retiring ones may take.
    site.config.limits.memory = Some(32 << 20);
    let versions = [1, 2, 3, 4].map(|seed| NewArea { raw: page(seed, 2000).repeat(50), ..area("/*", &[1]) });
    for version in &versions {
        site.publish(&[version]).await;
    }
    let proxy = site.proxy().await;
    for (version, status) in versions.iter().zip([404, 200, 200, 200]) {
        assert_eq!(proxy.get(&url(&version.raw), "").await.status(), status);
    }
}

#[tokio::test]
async fn a_cdn_is_told_not_to_keep_argot() {
    let (site, all) = (Site::new().await, area("/*", &[1]));
    site.publish(&[&all]).await;
    let proxy = site.proxy().await;
    for (fields, expected) in [
        (format!("cdn-loop: edge\n{}", holding_argot(&all.argot)), Some("no-store")),
        (format!("cdn-loop: edge\n{}", holding_raw(&all.raw, "dcz")), None),
        (holding_argot(&all.argot), None),
    ] {
        assert_eq!(field(&proxy.get("/1", &fields).await, "cdn-cache-control"), expected, "{fields}");
    }
}

#[tokio::test]
async fn a_public_host_gets_dcz_only_behind_tls() {
    let (mut site, all) = (Site::new().await, area("/*", &[1]));
    site.publish(&[&all]).await;
    for (behind_tls, coding) in [(false, "gzip"), (true, "dcz")] {
        site.config.listeners[0].behind_tls = behind_tls;
        let response = site
            .proxy()
            .await
            .get("/1", &(holding_raw(&all.raw, "gzip, dcz") + "\nhost: site.example"))
            .await;
        assert_eq!(field(&response, "content-encoding"), Some(coding));
    }
}

#[tokio::test]
async fn each_route_has_its_own_dictionaries_and_keeps_them_through_a_reload() {
    let (mut site, ours, theirs) = (Site::new().await, area("/*", &[1]), area("/*", &[2]));
    site.publish(&[&ours]).await;
    site.store.publish("other", vec![theirs.clone()]).await.unwrap();
    let proxy = site.proxy().await;
    let status = async |file, host| proxy.get(&url(file), &format!("host: {host}")).await.status();

    let mut other = site.config.routes[0].clone();
    (other.name, other.path) = ("other".parse().unwrap(), "/2".parse().unwrap());
    other.hosts.push("other.example".parse().unwrap());
    site.config.routes.push(other);
    proxy.reloader.reload(site.config.clone()).await.unwrap();
    let response = proxy.get("/2", &(holding_argot(&theirs.argot) + "\nhost: other.example")).await;
    assert_eq!(decoded(&response, &with_argot(&theirs.argot)), page(2, PAGE_LENGTH));
    assert_eq!(status(&theirs.raw, "localhost").await, 404);

    fs::remove_dir_all(site.folder.path().join("store")).unwrap();
    proxy.reloader.reload(site.config.clone()).await.unwrap();
    assert_eq!(status(&theirs.raw, "other.example").await, 200);
    assert_eq!(status(&ours.raw, "other.example").await, 200);
}

#[tokio::test]
async fn a_download_waits_for_the_next_poll_whichever_route_of_the_host_it_is_for() {
    let mut site = Site::new().await;
    let mut other = site.config.routes[0].clone();
    (other.name, other.path) = ("other".parse().unwrap(), "/2".parse().unwrap());
    site.config.routes.push(other);
    let proxy = site.proxy().await;
    for (route, new) in [(DEFAULT_ROUTE, area("/*", &[1])), ("other", area("/*", &[2]))] {
        site.store.publish(route, vec![new.clone()]).await.unwrap();
        assert_eq!(proxy.get(&url(&new.raw), "").await.status(), 200, "{route}");
    }
}

#[tokio::test]
async fn a_running_proxy_follows_the_store() {
    let (site, old, new) = (Site::new().await, area("/*", &[1]), area("/*", &[1, 2]));
    let proxy = site.proxy().await;
    assert_eq!(field(&proxy.get("/1", PAGE_LOAD).await, "link"), None);
    site.publish(&[&old]).await;
    until_served(&proxy, &old.raw).await;
    site.publish(&[&new]).await;
    until_served(&proxy, &new.raw).await;

    let (fields, with_old) =
        (holding_raw(&old.raw, "br, dcz"), Method::Dcz(RawDictionary::new(old.raw.clone())));
    let response = proxy.get("/1", &fields).await;
    assert_eq!(decoded(&response, &with_old), page(1, PAGE_LENGTH));
    assert!(links_to(&response, &new.raw, "compression-dictionary"));
    let update = proxy.get(&url(&new.raw), &fields).await;
    assert_eq!(decoded(&update, &with_old), new.raw);
    assert_eq!(field(&update, "vary"), Some("accept-encoding, available-dictionary"));
}

#[tokio::test]
async fn a_damaged_dictionary_is_skipped_until_it_is_repaired() {
    let (site, all, second) = (Site::new().await, area("/*", &[1]), area("/2*", &[2]));
    site.publish(&[&all, &second]).await;
    let file = site.folder.path().join(format!("store/dictionaries/{}", DictionaryHash::of(&all.raw)));
    fs::write(file, page(3, PAGE_LENGTH)).unwrap();
    let proxy = site.proxy().await;

    let response = proxy.get("/1", &holding_raw(&all.raw, "gzip, dcz")).await;
    assert_eq!(decoded(&response, &Method::Gzip), page(1, PAGE_LENGTH));
    assert_eq!(field(&proxy.get("/1", PAGE_LOAD).await, "link"), None);
    assert_eq!(proxy.get(&url(&all.raw), "").await.status(), 404);
    assert_eq!(proxy.get(&url(&second.raw), "").await.status(), 200);
    site.publish(&[&all, &second]).await;
    until_served(&proxy, &all.raw).await;
}

#[tokio::test]
async fn only_the_routes_own_dictionaries_are_served() {
    let (site, own, foreign) = (Site::new().await, area("/*", &[1]), area("/*", &[2]));
    site.publish(&[&own]).await;
    site.store.publish("another", vec![foreign.clone()]).await.unwrap();
    let proxy = site.proxy().await;
    for (line, status) in [
        (format!("HEAD {}", url(&own.raw)), 200),
        (format!("POST {}", url(&own.raw)), 405),
        (format!("GET {}", url(&foreign.raw)), 404),
        ("GET /_argot/dictionaries/../catalogue/0000000001.json".into(), 404),
    ] {
        for version in VERSIONS {
            assert_eq!(proxy.fetch(version, &line, "").await.status(), status, "{line}");
        }
    }
}
