//! Replacing dictionaries under a running proxy, and managing a store.

use std::{
    fs,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

use argot_dictionaries::{ArgotDictionary, DictionaryHash, Method, RawDictionary};
use serde_json::Value;

use crate::{
    process::PATIENCE,
    site::{Origin, Proxy, Site, header, request},
};

/// The second is clearly better than the first, so it replaces it.
const POOR: &str = "train train --store store --budget 1kB";
const GOOD: &str = "train train --store store --budget 16KiB";

/// Polls, for what another process does in its own time.
#[track_caller]
pub(crate) fn until(mut is_done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_done() {
        assert!(start.elapsed() < PATIENCE, "waited in vain");
        thread::sleep(Duration::from_millis(100));
    }
}

/// The hash of the argot dictionary that the proxy advertises for `path`.
pub(crate) fn advertised(proxy: &str, path: &str) -> Option<String> {
    let response = request(&format!("{proxy}{path}"), &[("accept-encoding", "argot, gzip")]);
    Some(header(&response, "link").split_once("/dictionaries/")?.1[..64].to_owned())
}

fn listed(site: &Site) -> Vec<Value> {
    site.run("dictionaries list --store store --json").succeeded().json()["dictionaries"]
        .as_array()
        .unwrap()
        .clone()
}

/// The argot dictionary and the raw one.
fn current(site: &Site) -> [String; 2] {
    let current = listed(site).into_iter().filter(|one| one["state"] == "current");
    current.map(|one| one["hash"].as_str().unwrap().to_owned()).collect::<Vec<_>>().try_into().unwrap()
}

fn train(site: &Site, command: &str) -> [String; 2] {
    site.run(command).succeeded();
    current(site)
}

#[track_caller]
fn assert_sound(site: &Site) {
    let listed = listed(site);
    assert!(listed.iter().all(|one| one["fault"].is_null()), "{listed:#?}");
}

fn serve(site: &Site) -> Proxy {
    site.serve(&Origin::start(site.path("test")).url)
}

fn until_advertised(proxy: &Proxy, hash: Option<&String>) {
    until(|| advertised(&proxy.url, "/100.html").as_ref() == hash);
}

pub(crate) fn download(proxy: &str, hash: &str) -> hyper::Response<Vec<u8>> {
    request(&format!("{proxy}/_argot/dictionaries/{hash}"), &[])
}

/// A client that holds one dictionary.
pub(crate) struct Holder {
    field: (&'static str, String),
    method: Method,
}

impl Holder {
    pub(crate) fn of_each(proxy: &str, hashes: &[String; 2]) -> [Self; 2] {
        let [argot, raw] = hashes.each_ref().map(|hash| download(proxy, hash).into_body());
        let named =
            |file| sfv::ItemSerializer::new().bare_item(&DictionaryHash::of(file).as_bytes()[..]).finish();
        [
            Self {
                field: ("argot-dictionaries", named(&argot)),
                method: Method::Argot(Some(ArgotDictionary::parse(argot.clone()).unwrap())),
            },
            Self {
                field: ("available-dictionary", named(&raw)),
                method: Method::Dcz(RawDictionary::new(raw.clone())),
            },
        ]
    }

    /// Fetches a page and checks it. Returns whether it came coded with the dictionary.
    pub(crate) fn fetch(&self, site: &Site, proxy: &str) -> bool {
        let token = self.method.coding().token();
        let fields = [("accept-encoding", token), (self.field.0, &self.field.1)];
        let response = request(&format!("{proxy}/100.html"), &fields);
        assert_eq!(response.status(), 200);
        let is_coded = header(&response, "content-encoding") == token;
        let page = if is_coded {
            self.method.decode(response.body(), 1 << 20).unwrap()
        } else {
            response.into_body()
        };
        assert!(page == site.unseen_page(100));
        is_coded
    }
}

#[test]
fn a_rotation_and_a_rollback_under_load_fail_no_request() {
    let site = Site::new();
    let (old, proxy) = (train(&site, POOR), serve(&site));
    let (holders, is_done, url) = (Holder::of_each(&proxy.url, &old), AtomicBool::new(false), &proxy.url);
    thread::scope(|scope| {
        let clients = [0, 1, 0, 1].map(|index| {
            let (holder, site, is_done) = (&holders[index], &site, &is_done);
            scope.spawn(move || {
                for _ in 0..10_000 {
                    assert!(holder.fetch(site, url), "the dictionary was not used");
                    if is_done.load(Relaxed) {
                        return;
                    }
                    thread::sleep(Duration::from_millis(20));
                }
                panic!("the load ended before the rotation did");
            })
        });
        let new = train(&site, GOOD);
        until_advertised(&proxy, Some(&new[0]));
        assert!(new != old && holders.iter().all(|holder| holder.fetch(&site, url)));

        let newcomers = Holder::of_each(&proxy.url, &new);
        site.run("dictionaries rollback --store store").succeeded();
        until_advertised(&proxy, Some(&old[0]));
        assert!(newcomers.iter().all(|holder| holder.fetch(&site, url)));
        is_done.store(true, Relaxed);
        clients.into_iter().for_each(|client| client.join().unwrap());
    });
}

#[test]
fn a_revoked_dictionary_is_neither_served_nor_used_nor_published_again() {
    let site = Site::new();
    let (old, leak, proxy) = (train(&site, POOR), train(&site, GOOD), serve(&site));
    let holders = Holder::of_each(&proxy.url, &leak);
    assert!(holders.iter().all(|holder| holder.fetch(&site, &proxy.url)));

    let revoked =
        site.run(&format!("dictionaries revoke {} --store store --json", &leak[1][..8])).succeeded();
    // With their smaller sizes.
    let barred = revoked.json()["revoked"].as_array().unwrap().clone();
    assert!(barred.len() > 2 && revoked.stderr.contains("CDN"));
    until_advertised(&proxy, None);
    assert!(leak.iter().all(|hash| barred.contains(&hash.as_str().into())));
    assert!(barred.iter().all(|hash| download(&proxy.url, hash.as_str().unwrap()).status() == 404));
    assert!(holders.iter().all(|holder| !holder.fetch(&site, &proxy.url)));

    let again = site.run(GOOD);
    assert!(again.status == Some(1) && again.stderr.contains("is revoked"), "{}", again.stderr);
    site.run(&format!("dictionaries rollback {} --store store", leak[0])).failed_with("is revoked");
    site.run("dictionaries rollback --store store").succeeded();
    until_advertised(&proxy, Some(&old[0]));
    let files = || fs::read_dir(site.path("store/dictionaries")).unwrap().count();
    // Each has its download beside it.
    for (command, left) in [("--dry-run", files()), ("", files() - 2 * barred.len())] {
        let pruned = site.run(&format!("dictionaries prune --store store --json {command}")).succeeded();
        assert_eq!(pruned.json()["dictionaries"], barred.len());
        assert_eq!(files(), left);
    }
    site.run("dictionaries revoke --all --store store").succeeded();
    assert_eq!(listed(&site), [] as [Value; 0]);
}

#[test]
fn mistakes_are_named_and_change_nothing() {
    let site = Site::new();
    assert!(site.run("dictionaries list --store store").succeeded().stderr.contains("no dictionaries"));
    site.run("dictionaries prune --store store").succeeded();
    site.run("dictionaries rollback --store store").failed_with("the right store");
    assert!(!site.path("store").exists());

    let hashes = train(&site, POOR);
    site.run("dictionaries rollback --store store").failed_with("no earlier publication");
    site.run("dictionaries list --store store --route shop").failed_with("name one of default");
    site.run(&format!("dictionaries revoke {} 00000000 --store store", hashes[0]))
        .failed_with("begins with 00000000");
    for wrong in ["revoke", "revoke abc", "revoke abcd --all", "revoke abcd --route a", "rollback nonsense"] {
        assert_eq!(site.run(&format!("dictionaries {wrong} --store store")).status, Some(2), "{wrong}");
    }
    let table = String::from_utf8(site.run("dictionaries list --store store").stdout).unwrap();
    assert!(hashes.iter().all(|hash| table.contains(&hash[..12])), "{table}");
}

#[test]
fn a_trainer_that_is_killed_at_any_point_leaves_a_good_store() {
    let site = Site::new();
    let files = || -> Vec<_> {
        let entries =
            ["dictionaries", "catalogue"].map(|name| fs::read_dir(site.path("store").join(name)).unwrap());
        entries.into_iter().flatten().filter_map(|entry| Some(entry.ok()?.path())).collect()
    };
    let (old, before) = (train(&site, POOR), files());
    // A publication writes five files. The trainer is killed as each appears, and once before any.
    for written in 0..=5 {
        files().iter().filter(|file| !before.contains(file)).for_each(|file| fs::remove_file(file).unwrap());
        let (trainer, start) = (site.start(GOOD), Instant::now());
        while files().len() < before.len() + written {
            assert!(start.elapsed() < PATIENCE, "file {written} never came");
            thread::sleep(Duration::from_micros(200));
        }
        drop(trainer);
        assert_sound(&site);
        assert!(written > 0 || current(&site) == old);
    }
    assert_ne!(train(&site, GOOD), old);
    assert_sound(&site);
}

#[test]
fn trainers_and_pruning_at_once_leave_a_good_store() {
    let site = Site::new();
    let trainers = [POOR, GOOD, &format!("{GOOD} --route other")].map(|command| site.start(command));
    until(|| {
        site.run("dictionaries prune --store store").succeeded();
        site.path("store/catalogue").exists()
    });
    trainers.into_iter().for_each(|trainer| drop(trainer.finish().succeeded()));
    assert_sound(&site);
    let routes =
        listed(&site).into_iter().filter(|one| one["state"] == "current").map(|one| one["route"].clone());
    assert_eq!(Vec::from_iter(routes), ["default", "default", "other", "other"]);
}

#[test]
fn a_damaged_dictionary_is_reported_and_left_out_until_training_repairs_it() {
    let site = Site::new();
    let hashes = train(&site, POOR);
    for hash in &hashes {
        let name = format!("store/dictionaries/{hash}");
        let mut file = site.read(&name);
        *file.last_mut().unwrap() ^= 1;
        site.write(&name, file);
    }
    assert!(listed(&site).iter().all(|one| one["fault"] == "damaged"));

    let origin = Origin::start(site.path("test"));
    let process = site.start(&format!("serve --origin {} --listen 127.0.0.1:0 --store store", origin.url));
    let (url, mut log) = process.stderr.word_after("listening on ");
    until(|| {
        log += &String::from_utf8_lossy(&process.stderr.glance());
        log.contains(&format!("{} in the store does not match its hash", hashes[0]))
    });
    let proxy = Proxy { url, process };
    assert!(site.run(&format!("get {}/100.html", proxy.url)).succeeded().stdout == site.unseen_page(100));
    assert!(
        advertised(&proxy.url, "/100.html").is_none() && download(&proxy.url, &hashes[0]).status() == 404
    );

    assert_eq!(train(&site, POOR), hashes);
    assert_sound(&site);
    until_advertised(&proxy, Some(&hashes[0]));
}
