//! Large bodies, through the public interface.

use std::{
    collections::HashMap,
    fs,
    ops::Range,
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use argot_store::{BodyHead, BodyKey, Edition, Geometry, Manifest, Purge, Store, StoreError, UrlHash};
use futures_util::future::join_all;
use http::{HeaderMap, HeaderValue, header};

const MIB: u64 = 1 << 20;

/// It compresses so well that the golden store is small.
fn content(range: Range<u64>) -> Vec<u8> {
    range.map(|at| (at / 3001 + at % 3) as u8).collect()
}

fn key(url: &str) -> BodyKey {
    BodyKey::new(UrlHash::of(url), [Some(&b"default"[..]), None])
}

async fn create(store: &Store, url: &str, block_size: u64, length: u64) -> Manifest {
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000);
    let headers = HeaderMap::from_iter([(header::ETAG, HeaderValue::from_static("\"a\""))]);
    let head = BodyHead { url: url.into(), asked: time, received: time, headers };
    let new =
        Manifest::new(Edition::new(key(url), Geometry::with_block_size(block_size).unwrap()), length, head);
    store.update_manifest(key(url), |_| Some(new.clone())).await.unwrap().unwrap()
}

async fn add_run(store: &Store, manifest: &Manifest, number: u64) -> Option<Manifest> {
    let (edition, span) = (manifest.edition, manifest.edition.geometry().run(number, manifest.length));
    store.write_run(edition, number, content(span.clone()).into()).await.unwrap();
    let mut own = manifest.clone();
    own.hold(span);
    store.update_manifest(edition.key(), |old| Some(old?.merged(&own))).await.unwrap()
}

async fn complete(store: &Store, url: &str, block_size: u64) -> Manifest {
    let manifest = create(store, url, block_size, MIB + 5000).await;
    add_run(store, &manifest, 1).await;
    add_run(store, &manifest, 0).await.unwrap()
}

async fn read(store: &Store, manifest: &Manifest, range: Range<u64>) -> Vec<u8> {
    let mut bytes = Vec::new();
    while range.start + (bytes.len() as u64) < range.end {
        let mut reader =
            store.read_body(manifest, range.start + bytes.len() as u64..range.end).await.unwrap();
        while !reader.is_finished() {
            bytes.extend(reader.next_piece([100_000, 700, 5000][bytes.len() % 3]).await.unwrap());
        }
    }
    bytes
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

fn age(folder: &Path) {
    for path in files(folder) {
        fs::File::open(path).unwrap().set_modified(SystemTime::now() - Duration::from_secs(3600)).unwrap();
    }
}

#[tokio::test]
async fn runs_from_many_writers_all_count_and_leave_one_generation() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    let empty = create(&store, "a", 64 << 10, 8 * MIB - 1).await;
    join_all((0..8).chain([3]).map(|number| add_run(&store, &empty, number))).await;
    let full = store.manifest(key("a"), Some(1)).await.unwrap().unwrap();
    assert!(full.awaits_joining());

    let joined = store.join_runs(&full).await.unwrap().unwrap();
    assert!(read(&store, &joined, 5..8 * MIB - 1).await == content(5..8 * MIB - 1));
    assert_eq!(files(folder.path()).len(), 2);
}

#[tokio::test]
async fn a_late_writer_does_not_bring_a_removed_body_back() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    let manifest = create(&store, "a", 64 << 10, 2 * MIB).await;
    assert!(!store.remove_body(key("a"), |_| false).await.unwrap());
    assert!(store.remove_body(key("a"), |_| true).await.unwrap());
    assert_eq!(add_run(&store, &manifest, 0).await, None);
    assert_eq!(store.manifest(key("a"), None).await.unwrap(), None);
    // A writer that read generation 1 cannot create the next over this one.
    assert_eq!(create(&store, "a", 64 << 10, 2 * MIB).await.generation(), 3);
}

#[tokio::test]
async fn a_writer_that_is_overtaken_still_deletes_the_blocks_that_it_ended() {
    for is_removal in [true, false] {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder).unwrap();
        let old = complete(&store, "a", 64 << 10).await;
        let third =
            files(folder.path()).into_iter().find(|path| path.ends_with("manifest/0000000003")).unwrap();
        // This writer's generation is the fourth, and it finds a fifth on top of that.
        let overtake = || fs::write(third.with_file_name("0000000005"), "").is_ok();
        if is_removal {
            store.remove_body(key("a"), |_| overtake()).await.unwrap();
        } else {
            let new = Manifest::new(Edition::new(key("a"), Geometry::default()), MIB, old.head.clone());
            store
                .update_manifest(key("a"), |old| old.filter(|_| overtake()).map(|_| new.clone()))
                .await
                .unwrap();
        }
        assert_eq!(files(folder.path()), [third.with_file_name("0000000005")]);
    }
}

#[tokio::test]
async fn a_sweep_clears_up_after_a_crash_and_evicts_what_was_used_longest_ago() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    for url in ["a", "b", "c"] {
        complete(&store, url, 64 << 10).await;
    }
    assert_eq!(store.bodies(None).await.unwrap().len(), 3);
    assert_eq!(store.bodies(Some(UrlHash::of("b"))).await.unwrap(), [key("b")]);
    let kept = files(folder.path());
    let orphan = Edition::new(key("d"), Geometry::default());
    store.write_run(orphan, 0, content(0..10).into()).await.unwrap();
    fs::write(kept[0].with_file_name("0000000009#1"), "half").unwrap();
    let sweep = async |limit, used: &[_]| {
        store.sweep(limit, &HashMap::from_iter(used.iter().copied())).await.unwrap()
    };
    sweep(u64::MAX, &[]).await;
    assert_eq!(files(folder.path()).len(), kept.len() + 2);

    age(folder.path());
    assert_eq!(sweep(u64::MAX, &[]).await.bodies.len(), 3);
    assert_eq!(files(folder.path()).len(), kept.len());
    let swept = sweep(2 * Manifest::LEAST_CHARGE, &[(key("b"), SystemTime::now())]).await;
    assert_eq!((swept.evicted, swept.bodies), (2, vec![(key("b"), 3)]));
    age(folder.path());
    sweep(u64::MAX, &[]).await;
    assert_eq!(files(folder.path()).len(), kept.len() / 3);
}

#[tokio::test]
async fn a_manifest_that_a_crash_left_does_not_outlive_the_mark_of_removal() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    complete(&store, "a", 64 << 10).await;
    let manifest =
        files(folder.path()).into_iter().find(|path| path.ends_with("manifest/0000000003")).unwrap();
    fs::write(manifest.with_file_name("0000000004"), "").unwrap();
    age(folder.path());
    store.sweep(u64::MAX, &HashMap::new()).await.unwrap();
    assert_eq!(files(folder.path()), [] as [PathBuf; 0]);
}

#[tokio::test]
async fn a_body_with_a_damaged_manifest_is_evicted_like_any_other() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    complete(&store, "a", 64 << 10).await;
    files(folder.path()).iter().for_each(|path| fs::write(path, "damaged").unwrap());
    for evicted in [1, 0] {
        assert_eq!(store.sweep(1, &HashMap::new()).await.unwrap().evicted, evicted);
    }
}

#[cfg(unix)]
#[tokio::test]
async fn a_sweep_deletes_a_join_that_no_one_will_finish() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    complete(&store, "a", 64 << 10).await;
    let run = files(folder.path()).into_iter().find(|path| path.ends_with("runs/0000000000")).unwrap();
    let edition = run.ancestors().nth(2).unwrap();
    let left = async || {
        store.sweep(u64::MAX, &HashMap::new()).await.unwrap();
        ["whole#1", "whole"].map(|name| edition.join(name).exists())
    };
    ["whole#1", "whole"].iter().for_each(|name| fs::write(edition.join(name), "blocks").unwrap());
    let at_work = fs::File::open(edition).unwrap();
    at_work.lock_shared().unwrap();
    assert_eq!(left().await, [true, true]);
    drop(at_work);
    assert_eq!(left().await, [false, true]);
    age(folder.path());
    assert_eq!(left().await, [false, false]);
    assert!(run.exists());
}

#[tokio::test]
async fn no_damage_to_the_start_of_a_run_yields_a_wrong_byte() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    let (manifest, range) = (complete(&store, "a", 64 << 10).await, 700_000..700_100);
    let path = files(folder.path()).into_iter().find(|path| path.ends_with("runs/0000000000")).unwrap();
    let sound = fs::read(&path).unwrap();
    for (at, flip) in (0..90).flat_map(|at| [1, 2, 4, 0xff].map(|flip| (at, flip))) {
        let mut damaged = sound.clone();
        damaged[at] ^= flip;
        fs::write(&path, damaged).unwrap();
        match async { store.read_body(&manifest, range.clone()).await?.next_piece(u64::MAX).await }.await {
            Ok(piece) => assert_eq!(piece, content(range.clone())),
            Err(error) => assert!(matches!(error, StoreError::Body(_)), "{error}"),
        }
    }
}

#[tokio::test]
async fn no_damage_to_a_manifest_goes_unseen() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    store.join_runs(&complete(&store, "a", 64 << 10).await).await.unwrap();
    let path = files(folder.path()).into_iter().find(|path| !path.ends_with("whole")).unwrap();
    let sound = fs::read(&path).unwrap();
    for at in 0..sound.len() {
        let mut flipped = sound.clone();
        flipped[at] ^= 1 << (at % 8);
        for damaged in [&flipped[..], &sound[..at]] {
            fs::write(&path, damaged).unwrap();
            assert_eq!(store.manifest(key("a"), None).await.unwrap(), None);
        }
    }
}

/// Never make these files again: stores in use hold such bytes. A new version gets a new folder beside them.
#[tokio::test]
async fn the_golden_store_of_version_1_opens() {
    let golden = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden/bodies-1");
    let store = Store::open(&golden).unwrap();
    for (url, missing) in [("runs", Some(0..MIB)), ("inline-map", None), ("map-after-blocks", None)] {
        let manifest = store.manifest(key(url), None).await.unwrap().unwrap();
        assert_eq!((&*manifest.head.url, manifest.head.headers["etag"].as_bytes()), (url, &b"\"a\""[..]));
        assert_eq!(manifest.head.asked, SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000));
        assert_eq!(manifest.first_missing(0..manifest.length), missing);
        let held = missing.map_or(7, |missing| missing.end)..manifest.length;
        assert!(read(&store, &manifest, held.clone()).await == content(held));
    }

    let mut heard = Vec::new();
    store.journal().read(|news| heard.push(news)).await.unwrap();
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000);
    assert_eq!(heard[0].purges, [(Purge::Url(UrlHash::of("a")), time), (Purge::Prefix("b".into()), time)]);
    assert_eq!((&heard[0].bodies[..], heard[0].bytes), (&[(key("runs"), 2)][..], 7));
}
