use std::fs;

use argot_dictionaries::{Coding, Level, Method};
use argot_store::Store;
use argot_trainer::{Limits, MinSamples, Options};
use tempfile::TempDir;

use crate::{page, train, words};

/// Each page's text is that of its URL path.
fn folder_of(pages: usize) -> TempDir {
    let folder = TempDir::new().unwrap();
    (0..pages).map(|number| format!("{}/{number}.html", number % 2)).for_each(|name| {
        write(&folder, &name, &page(&format!("/{name}")));
    });
    folder
}

fn write(folder: &TempDir, name: &str, text: &str) {
    let file = folder.path().join(name);
    fs::create_dir_all(file.parent().unwrap()).unwrap();
    fs::write(file, text).unwrap();
}

fn name(folder: &TempDir) -> &str {
    folder.path().to_str().unwrap()
}

#[tokio::test]
async fn the_report_measures_the_samples_held_out() {
    let outcome = train(name(&folder_of(48)), Limits::default()).await.0.unwrap();
    let (area, report) = (&outcome.areas[0], &outcome.report.areas[0]);
    assert_eq!((area.pattern.as_str(), report.learned_from, report.held_out), ("/*", 45, 3));

    let size = |method: Method| -> usize {
        area.held_out
            .iter()
            .map(|path| method.encode(Level::Live, page(path).as_bytes()).unwrap().len())
            .sum()
    };
    let (gzip, dcb) = (size(Method::Gzip), size(Method::Dcb(area.raw.clone())));
    let download = Method::Brotli.encode(Level::Best, area.raw.bytes()).unwrap().len();
    let row = report.codings.iter().find(|row| row.coding == Coding::Dcb).unwrap();
    assert!(dcb < gzip / 2);
    assert_eq!(
        serde_json::to_value(row).unwrap(),
        serde_json::json!({
            "coding": "dcb",
            "bytes": dcb,
            "share_of_gzip": dcb as f64 / gzip as f64,
            "share_of_brotli": dcb as f64 / size(Method::Brotli) as f64,
            "gain_over_published": null,
            "fate": null,
            "download": download,
            "repaid_after": (download * 3).div_ceil(gzip - dcb),
            "repaid_against_brotli": (download * 3).div_ceil(size(Method::Brotli) - dcb),
        }),
    );
}

#[tokio::test]
async fn a_page_under_many_names_stays_out_of_the_dictionaries() {
    let (folder, secret) = (folder_of(10), words("secret", 8));
    for copy in 0..12 {
        write(&folder, &format!("copy{copy}"), &format!("{} at 10:00:{:02}", page("secret"), copy / 2));
    }
    let outcome = train(name(&folder), Limits::default()).await.0.unwrap();
    assert_eq!(outcome.report.skipped.to_string(), "11 (11 the same as another)");
    for dictionary in [outcome.areas[0].raw.bytes(), outcome.areas[0].argot.bytes()] {
        assert!(!secret.as_bytes().windows(12).any(|run| dictionary.windows(12).any(|window| window == run)));
    }
}

#[tokio::test]
async fn publishes_both_dictionaries_within_the_budget() {
    let outcome = train(name(&folder_of(8)), Limits::default()).await.0.unwrap();
    let folder = TempDir::new().unwrap();
    let store = Store::open(folder.path()).unwrap();
    outcome.publish(&store, "shop").await.unwrap();

    let catalogue = store.catalogue().await.unwrap();
    let (published, area) = (&catalogue.routes["shop"].current[0], &outcome.areas[0]);
    assert_eq!((published.argot, published.raw), (area.argot.hash(), area.raw.hash()));
    for (hash, row) in [published.argot, published.raw].into_iter().zip(&outcome.report.areas[0].codings) {
        assert_eq!(Some(store.dictionary(hash).await.unwrap().download.len()), row.download);
        assert!(row.download <= Some(outcome.report.budget) && row.repaid_after.is_some(), "{row:?}");
    }
}

#[cfg(unix)]
#[tokio::test]
async fn odd_entries_are_skipped() {
    let folder = folder_of(8);
    for name in [".env", ".git/config", "photo.JPG"] {
        write(&folder, name, &page(name));
    }
    write(&folder, "empty", "");
    std::os::unix::fs::symlink("missing", folder.path().join("dangling")).unwrap();
    std::os::unix::fs::symlink("..", folder.path().join("0/up")).unwrap();
    let _socket = std::os::unix::net::UnixListener::bind(folder.path().join("socket")).unwrap();

    let (outcome, warnings) = train(name(&folder), Limits::default()).await;
    let report = outcome.unwrap().report;
    assert_eq!((report.samples, warnings.len()), (8, 3));
    assert_eq!(report.skipped.to_string(), "7 (1 empty, 1 incompressible, 2 hidden, 3 broken)");
}

#[tokio::test]
async fn a_folder_over_the_limit_is_sampled_evenly() {
    let limits = Limits { bytes: page("").len() * 160, ..Limits::default() };
    let (outcome, warnings) = train(name(&folder_of(400)), limits).await;
    let outcome = outcome.unwrap();
    assert_eq!((outcome.report.samples, outcome.report.partial), (160, true));
    assert!(warnings[0].contains("sampled 160 of 400 evenly"), "{warnings:?}");
    for section in ["/0/", "/1/"] {
        assert!(outcome.areas[0].held_out.iter().any(|path| path.starts_with(section)));
    }
}

#[tokio::test]
async fn says_why_a_folder_will_not_do() {
    let folder = folder_of(7);
    for (path, cause) in [
        ("", "found 7 and skipped none"),
        ("/none", "no such folder"),
        ("/0/0.html", "give the folder that holds it"),
    ] {
        let error = train(&format!("{}{path}", name(&folder)), Limits::default()).await.0.unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[tokio::test]
async fn a_privacy_threshold_that_no_text_can_meet_is_an_error() {
    let folder = folder_of(12);
    let options = Options { min_samples: MinSamples::new(11).unwrap(), ..Options::default() };
    let error = argot_trainer::train(&[name(&folder).parse().unwrap()], &options, drop).await.unwrap_err();
    assert!(error.to_string().contains("has 10 to learn from; lower --min-samples"), "{error}");
}
