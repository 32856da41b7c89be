//! A store that the first release wrote, and bodies that it coded. These files never change.

use std::{fs, path::Path};

use walkdir::WalkDir;

use crate::site::{Origin, Site, request};

/// Its file is still in the store.
const REVOKED: &str = "33a88478ba6ac7a47263f7b948a9a76594cc3a6116f33d082d29afea165d1844";

/// With `store/` and `bodies/`.
fn site_of_the_first_release() -> Site {
    let site = Site::new();
    for (name, copy) in [("store-1", "store"), ("bodies-1", "bodies")] {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(name);
        for entry in WalkDir::new(&folder).into_iter().map(Result::unwrap) {
            let target = site.path(copy).join(entry.path().strip_prefix(&folder).unwrap());
            match entry.file_type().is_dir() {
                true => fs::create_dir(target).unwrap(),
                false => drop(fs::copy(entry.path(), target).unwrap()),
            }
        }
    }
    site
}

fn count(site: &Site, state: &str) -> usize {
    let listed = site.run("dictionaries list --store store --json").succeeded().json();
    let is_sound = |entry: &&serde_json::Value| entry["state"] == state && entry["fault"].is_null();
    listed["dictionaries"].as_array().unwrap().iter().filter(is_sound).count()
}

#[test]
fn the_store_decodes_its_bodies_and_is_served_from() {
    let site = site_of_the_first_release();
    let page = site.read("bodies/page.html");
    for coding in ["argot", "dcb", "dcz"] {
        let body = site.read(&format!("bodies/page.html.{coding}"));
        assert_eq!(site.filter("decode --store store", &body).succeeded().stdout, page, "{coding}");
    }

    let origin = Origin::start(site.path("bodies"));
    let proxy = site.serve(&origin.url);
    let fetched = site.run(&format!("get -v {0}/page.html {0}/page.html", proxy.url)).succeeded();
    assert_eq!(fetched.stdout, page.repeat(2));
    assert!(fetched.stderr.lines().last().unwrap().contains(" argot"), "{}", fetched.stderr);
    assert_eq!(request(&format!("{}/_argot/dictionaries/{REVOKED}", proxy.url), &[]).status(), 404);
}

#[test]
fn the_store_takes_a_new_publication() {
    let site = site_of_the_first_release();
    assert_eq!(count(&site, "current"), 4);
    site.run("train --area pages=test --store store --budget 4KiB --force").succeeded();
    assert_eq!([count(&site, "current"), count(&site, "retiring")], [2, 4]);
    site.run("dictionaries rollback --store store").succeeded();
    assert_eq!(count(&site, "current"), 4);
}
