//! A store in a real folder.

use std::fs;

use argot_dictionaries::DictionaryHash;
use argot_store::{DEFAULT_ROUTE, NewArea, Store, StoreError};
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
    assert!(error.contains("0000000002.json") && error.contains("delete it"), "{error}");
    assert!(Store::open(generation).unwrap_err().to_string().contains("name a folder"));
}
