//! A store in a real folder.

use std::{
    fs,
    path::Path,
    time::{Duration, SystemTime},
};

use argot_dictionaries::DictionaryHash;
use argot_store::{DEFAULT_ROUTE, HashPrefix, NewArea, Store, StoreError, Turn};
use futures_util::future::try_join_all;

fn areas(text: &str) -> Vec<NewArea> {
    let file = |kind| format!("{kind} {text} ").repeat(100).into_bytes();
    vec![NewArea {
        name: "site".into(),
        pattern: "/*".into(),
        argot: file("argot"),
        raw: file("raw"),
        ..NewArea::default()
    }]
}

#[tokio::test]
async fn a_missing_folder_is_an_empty_store_until_something_is_published() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("a")).unwrap();
    let store = Store::open(folder.path().join("a/../new 100% [é]/store")).unwrap();
    assert_eq!(store.catalogue().await.unwrap().generation, 0);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);

    let published = store.publish(DEFAULT_ROUTE, areas("one")).await.unwrap();
    assert_eq!(store.catalogue().await.unwrap(), published);
    assert!(folder.path().join("new 100% [é]/store/catalogue/0000000001.json").is_file());
    let dictionary = store.dictionary(published.routes[DEFAULT_ROUTE].current[0].raw).await.unwrap();
    assert_eq!(dictionary.file, areas("one")[0].raw);
    assert!(dictionary.download.len() < 50);
}

#[tokio::test]
async fn only_a_change_makes_a_generation() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    let first = store.publish(DEFAULT_ROUTE, areas("one")).await.unwrap();
    assert_eq!(store.publish(DEFAULT_ROUTE, areas("one")).await.unwrap(), first);
    let second = store.publish(DEFAULT_ROUTE, areas("two")).await.unwrap();
    assert_eq!(second.generation, 2);
    assert_eq!(second.routes[DEFAULT_ROUTE].retiring[0].area, first.routes[DEFAULT_ROUTE].current[0]);
}

#[tokio::test]
async fn racing_writers_lose_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    let routes: Vec<_> = (0..8).map(|number| format!("route {number}")).collect();
    try_join_all(routes.iter().map(|route| store.publish(route, areas("shared")))).await.unwrap();
    let catalogue = store.catalogue().await.unwrap();
    assert_eq!(catalogue.generation, 8);
    assert!(catalogue.routes.keys().eq(&routes));
}

#[tokio::test]
async fn damage_is_noticed_and_publishing_repairs_it() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    let hash = DictionaryHash::of(&areas("one")[0].raw);
    assert!(matches!(store.dictionary(hash).await, Err(StoreError::Missing(_))));
    store.publish(DEFAULT_ROUTE, areas("one")).await.unwrap();

    let file = folder.path().join(format!("dictionaries/{hash}"));
    fs::write(file.with_extension("br"), "damaged").unwrap();
    assert_ne!(store.dictionary(hash).await.unwrap().download, "damaged");
    fs::write(&file, "damaged").unwrap();
    assert!(matches!(store.dictionary(hash).await, Err(StoreError::Damaged(_))));
    store.publish(DEFAULT_ROUTE, areas("one")).await.unwrap();
    assert_eq!(store.dictionary(hash).await.unwrap().file, areas("one")[0].raw);
}

#[tokio::test]
async fn errors_name_the_file_and_the_remedy() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    store.publish(DEFAULT_ROUTE, areas("one")).await.unwrap();
    let generation = folder.path().join("catalogue/0000000002.json");
    fs::write(&generation, "{").unwrap();
    let error = store.publish(DEFAULT_ROUTE, areas("two")).await.unwrap_err().to_string();
    assert!(error.contains("0000000002.json") && error.contains("delete this file"), "{error}");
    assert!(Store::open(generation).unwrap_err().to_string().contains("name a folder"));
}

fn raw(text: &str) -> DictionaryHash {
    DictionaryHash::of(&areas(text)[0].raw)
}

fn files(folder: &Path) -> impl Iterator<Item = std::path::PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

fn age_dictionaries(store: &Path) {
    for file in files(&store.join("dictionaries")) {
        let file = fs::File::options().write(true).open(file).unwrap();
        file.set_modified(SystemTime::now() - Duration::from_secs(7200)).unwrap();
    }
}

async fn after(texts: &[&str]) -> (tempfile::TempDir, Store) {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    for text in texts {
        store.publish(DEFAULT_ROUTE, areas(text)).await.unwrap();
    }
    (folder, store)
}

#[tokio::test]
async fn a_rollback_returns_only_to_sound_dictionaries() {
    let (folder, store) = after(&["one", "two", "three"]).await;
    let route = &store.roll_back(DEFAULT_ROUTE, None).await.unwrap().routes[DEFAULT_ROUTE];
    assert_eq!((route.current[0].raw, route.retiring[0].area.raw), (raw("two"), raw("three")));

    fs::write(folder.path().join(format!("dictionaries/{}", raw("one"))), "damaged").unwrap();
    assert!(matches!(store.roll_back(DEFAULT_ROUTE, None).await, Err(StoreError::Damaged(_))));
    assert!(
        store
            .roll_back("other", None)
            .await
            .unwrap_err()
            .to_string()
            .ends_with("one of default with --route")
    );
    assert_eq!(&store.catalogue().await.unwrap().routes[DEFAULT_ROUTE], route);
}

#[tokio::test]
async fn a_revoked_dictionary_never_comes_back() {
    let (folder, store) = after(&["one", "leak", "two"]).await;
    let mut sharing = areas("leak");
    sharing[0].argot = b"another".into();
    store.publish("other", sharing).await.unwrap();
    let leak = HashPrefix::from(DictionaryHash::of(&areas("leak")[0].argot));
    for _ in 0..2 {
        assert_eq!(store.revoke(std::slice::from_ref(&leak)).await.unwrap().len(), 3);
    }
    assert_eq!(store.catalogue().await.unwrap().routes["other"].current, []);

    assert!(matches!(store.publish("new", areas("leak")).await, Err(StoreError::Revoked(_))));
    assert!(matches!(store.roll_back(DEFAULT_ROUTE, Some(&leak)).await, Err(StoreError::Revoked(_))));
    let route = &store.roll_back(DEFAULT_ROUTE, None).await.unwrap().routes[DEFAULT_ROUTE];
    assert_eq!(route.current[0].raw, raw("one"));
    assert_eq!(store.prune().await.unwrap().dictionaries, 3);

    for generation in 3..=5 {
        fs::remove_file(folder.path().join(format!("catalogue/{generation:010}.json"))).unwrap();
    }
    assert_eq!(store.catalogue().await.unwrap().routes[DEFAULT_ROUTE].current, []);
}

#[tokio::test]
async fn pruning_removes_what_has_expired_and_spares_what_may_be_on_its_way() {
    let (folder, store) = after(&["expired", "retiring"]).await;
    let (generation, now) =
        (folder.path().join("catalogue/0000000002.json"), store.catalogue().await.unwrap());
    let retired = format!("\"retired\": {}", now.routes[DEFAULT_ROUTE].retiring[0].retired);
    fs::write(&generation, fs::read_to_string(&generation).unwrap().replace(&retired, "\"retired\": 1"))
        .unwrap();
    age_dictionaries(folder.path());
    assert_eq!(store.prunable().await.unwrap().dictionaries, 2);

    for text in ["current", "retiring"].repeat(10) {
        store.publish(DEFAULT_ROUTE, areas(text)).await.unwrap();
    }
    for name in [raw("on its way").to_string(), "notes.txt".into()] {
        fs::write(folder.path().join("dictionaries").join(name), "text").unwrap();
    }
    let pruned = store.prune().await.unwrap();
    assert_eq!((pruned.dictionaries, pruned.generations), (2, 6));
    assert!(matches!(store.dictionary(raw("expired")).await, Err(StoreError::Missing(_))));
    assert_eq!(["dictionaries", "catalogue"].map(|name| files(&folder.path().join(name)).count()), [10, 16]);
}

#[tokio::test]
async fn pruning_beside_a_trainer_loses_nothing() {
    for _ in 0..20 {
        // As a trainer leaves it that is killed just before its generation.
        let (folder, store) = after(&["one", "two"]).await;
        fs::remove_file(folder.path().join("catalogue/0000000002.json")).unwrap();
        age_dictionaries(folder.path());
        let (_, catalogue) =
            tokio::try_join!(store.prune(), store.publish(DEFAULT_ROUTE, areas("two"))).unwrap();
        for hash in catalogue.areas().flat_map(|area| area.dictionaries()) {
            store.dictionary(hash).await.unwrap();
        }
    }
}

#[tokio::test]
async fn one_worker_gets_each_turn() {
    let (_folder, store) = after(&[]).await;
    let (schedule, hour) = (store.schedule("work"), Duration::from_secs(3600));
    let turns = try_join_all((0..8).map(|_| schedule.claim(hour))).await.unwrap();
    assert_eq!(turns.iter().filter(|&&turn| turn == Turn::Ours).count(), 1);
    assert_eq!(store.schedule("other work").claim(hour).await.unwrap(), Turn::Ours);

    schedule.give_up().await.unwrap();
    assert_eq!(schedule.claim(hour).await.unwrap(), Turn::Ours);
    schedule.finish().await.unwrap();
    assert!(matches!(schedule.claim(hour).await.unwrap(), Turn::Later(_)));
}

#[tokio::test]
async fn sizes_are_revoked_with_their_area_and_left_out_of_a_later_one() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    let size = |file: &[u8]| argot_store::Size {
        hash: DictionaryHash::of(file),
        download: 1,
        delta: 1,
        from_page: 1,
        coded: 1,
    };
    let area = |raw: &[u8]| NewArea {
        argot: [raw, b" in argot"].concat(),
        raw: raw.into(),
        raw_sizes: argot_store::Sizes { list: vec![size(b"small"), size(raw)], ..Default::default() },
        smaller: vec![b"small".into()],
        ..NewArea::default()
    };
    let catalogue = store.publish("site", vec![area(b"leak")]).await.unwrap();
    assert_eq!(store.catalogue().await.unwrap(), catalogue);
    assert_eq!(store.dictionary(size(b"small").hash).await.unwrap().file, b"small");
    let revoked = store.revoke(&[size(b"leak").hash.to_string().parse().unwrap()]).await.unwrap();
    assert!(revoked.len() == 3 && revoked.contains(&size(b"small").hash));

    let catalogue = store.publish("site", vec![area(b"clean")]).await.unwrap();
    assert_eq!(catalogue.routes["site"].current[0].raw_sizes.list, [size(b"clean")]);
}
