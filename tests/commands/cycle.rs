//! Crawl, train, publish, advertise, negotiate, encode, decode.

use std::fs;

use argot_dictionaries::{Coding, DictionaryHash, Method};

use crate::site::{Origin, Site, UNSEEN, header, request};

const EVERY_CODING: (&str, &str) = ("accept-encoding", "argot, dcb, dcz, gzip");

#[test]
fn the_first_response_is_ordinary_and_later_ones_are_argot() {
    let site = Site::new();
    let (_origin, proxy) = site.train_and_serve();
    let urls: Vec<_> = UNSEEN.map(|number| format!("{}/{number}.html", proxy.url)).collect();

    let got = site.run(&format!("get -v {}", urls.join(" "))).succeeded();

    assert!(got.stdout == UNSEEN.flat_map(|number| site.unseen_page(number)).collect::<Vec<_>>());
    let codings = reported_codings(&got.stderr);
    assert!(matches!(codings[0], Coding::Zstd | Coding::Brotli | Coding::Gzip), "{}", got.stderr);
    assert_eq!(codings[1..], vec![Coding::Argot; urls.len() - 1]);
    assert_eq!(got.stderr.lines().filter(|line| line.starts_with("dictionary ")).count(), 1);
}

#[test]
fn the_proxy_sends_the_advertised_dictionary_and_the_bytes_that_encode_writes() {
    let site = Site::new();
    let (_origin, proxy) = site.train_and_serve();
    let (url, page) = (format!("{}/100.html", proxy.url), site.unseen_page(100));

    let first = request(&url, &[EVERY_CODING]);
    let path = header(&first, "link")
        .strip_prefix('<')
        .unwrap()
        .strip_suffix(">; rel=\"argot-dictionary\"")
        .unwrap();
    let dictionary = request(&format!("{}{path}", proxy.url), &[]).into_body();
    let hash = DictionaryHash::of(&dictionary);
    assert_eq!(path, format!("/_argot/dictionaries/{hash}"));
    site.write("served.argot", dictionary);

    let held = sfv::ItemSerializer::new().bare_item(&hash.as_bytes()[..]).finish();
    let second = request(&url, &[EVERY_CODING, ("argot-dictionaries", &held)]);
    assert_eq!((header(&second, "content-encoding"), header(&second, "link")), ("argot", ""));
    assert!(*second.body() == site.filter("encode -D served.argot", &page).succeeded().stdout);
    assert!(site.filter("decode --store store", second.body()).succeeded().stdout == page);
}

#[test]
fn an_unknown_or_malformed_dictionary_header_gives_an_ordinary_coding() {
    let site = Site::new();
    let (_origin, proxy) = site.train_and_serve();
    let unknown = format!(":{}=:", "A".repeat(43));
    for name in ["argot-dictionaries", "available-dictionary"] {
        for value in [&unknown, ":c2hvcnQ=:", ":not base 64:", "token", ""] {
            let response = request(&format!("{}/100.html", proxy.url), &[EVERY_CODING, (name, value)]);
            assert_eq!(header(&response, "content-encoding"), "gzip", "{name}: {value}");
            assert!(Method::Gzip.decode(response.body(), u64::MAX).unwrap() == site.unseen_page(100));
        }
    }
}

#[test]
fn get_keeps_dictionaries_between_runs_and_lets_go_of_a_replaced_one() {
    let site = Site::new();
    let (origin, proxy) = site.train_and_serve();
    let get = |proxy: &str| site.run(&format!("get -v --cache cache {proxy}/100.html")).succeeded();
    let cached =
        || fs::read_dir(site.path("cache")).unwrap().map(|entry| entry.unwrap().path()).collect::<Vec<_>>();
    assert_ne!(reported_codings(&get(&proxy.url).stderr), [Coding::Argot]);
    assert_eq!(reported_codings(&get(&proxy.url).stderr), [Coding::Argot]);
    let before = cached();

    site.run("train test --store store --force").succeeded();
    let address = proxy.url.strip_prefix("http://").unwrap().to_owned();
    drop(proxy);
    let restarted = site.start(&format!("serve --origin {} --listen {address} --store store", origin.url));
    let got = get(&restarted.stderr.word_after("listening on ").0);
    assert!(got.stdout == site.unseen_page(100));
    assert!(cached().len() == 1 && cached() != before, "{}", got.stderr);
}

#[test]
fn serve_works_without_dictionaries() {
    let site = Site::new();
    let origin = Origin::start(site.path("test"));
    let proxy = site.serve(&origin.url);
    let got = site.run(&format!("get {}/100.html", proxy.url)).succeeded();
    assert!(got.stdout == site.unseen_page(100) && got.stderr.is_empty());
    #[cfg(unix)]
    proxy.process.terminate().succeeded();
}

#[test]
fn train_keeps_to_its_budget_and_reports_on_held_out_samples() {
    let site = Site::new();
    let trained = site.run("train train --out new/v1.2 --budget 2KiB --json").succeeded();
    for name in ["new/v1.2.argot", "new/v1.2.dict"] {
        let download = Method::Brotli.encode(argot_dictionaries::Level::Best, &site.read(name)).unwrap();
        assert!(download.len() <= 2048, "{name} downloads as {} bytes", download.len());
    }
    let area = &trained.json()["areas"][0];
    assert!(area["held_out"].as_u64().unwrap() > 0);
    assert_eq!(area["codings"][0]["coding"], "argot");
    assert!(area["codings"][0]["share_of_gzip"].as_f64().unwrap() < 1.0);
    assert!(
        trained.stderr.contains("learning") && !trained.stderr.contains(['\r', '\x1b']),
        "{}",
        trained.stderr
    );
}

#[test]
fn training_again_publishes_nothing_and_every_report_has_the_warnings() {
    let (site, address) = (Site::new(), "maria.keller@argot-shop.de");
    for number in UNSEEN {
        site.write(
            &format!("test/{number}.html"),
            [format!("<p> {address} </p>").into(), site.unseen_page(number)].concat(),
        );
    }
    let train =
        |flags| site.run(&format!("train --area shop=test --store store --budget 8KiB {flags}")).succeeded();
    let first = train("--html new/report.html");
    assert!(first.stderr.contains("published as generation 1"), "{}", first.stderr);
    let again = train("--json");
    assert!(again.stderr.contains("published nothing"), "{}", again.stderr);
    let area = &again.json()["areas"][0];
    assert!(area["name"] == "shop" && area["codings"][0]["gain_over_published"] == 0.0, "{area}");
    for report in [first.stdout, again.stdout, site.read("new/report.html")] {
        assert!(String::from_utf8(report).unwrap().contains(address));
    }
}

/// The coding of each response, from what `get -v` reports.
fn reported_codings(report: &str) -> Vec<Coding> {
    let responses = report.lines().filter(|line| line.starts_with("http://"));
    responses.map(|line| Coding::from_token(line.split([' ', ',']).nth(1).unwrap()).unwrap()).collect()
}
