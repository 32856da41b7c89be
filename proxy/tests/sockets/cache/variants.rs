//! Variants that are coded with a dictionary.

use argot_dictionaries::{DictionaryHash, Level, Method, RawDictionary};
use argot_store::{DEFAULT_ROUTE, NewArea, Store};

use super::*;
use crate::dictionaries::{PAGE_LENGTH, area, holding_argot, holding_raw, with_argot};

/// Some of it is in each dictionary, and the rest leaves `best` something to gain.
fn content() -> Vec<u8> {
    let rows = (0..400).map(|row| format!("<li>item {} of {}</li>", row * row % 97, row % 13));
    [page(1, PAGE_LENGTH), page(2, PAGE_LENGTH), rows.collect::<String>().into()].concat()
}

/// A proxy that has stored [`content`], and whose store has had each of `versions` in turn.
async fn stored(folder: &Folder, versions: &[&NewArea]) -> Running {
    let store = Store::open(folder.path("store")).unwrap();
    for &version in versions {
        store.publish(DEFAULT_ROUTE, vec![version.clone()]).await.unwrap();
    }
    let proxy = site(
        |config| config.store = Some(folder.path("store")),
        |_, _| ok(&format!("{HTML}\n{FRESH}"), &content()),
    )
    .await;
    proxy.get("/", "").await;
    proxy
}

/// Each way to hold one of the area's dictionaries, and the method that it leads to.
fn clients(area: &NewArea) -> [(String, Method); 3] {
    let raw = RawDictionary::new(area.raw.clone());
    [
        (holding_argot(&area.argot), with_argot(&area.argot)),
        (holding_raw(&area.raw, "dcb"), Method::Dcb(raw.clone())),
        (holding_raw(&area.raw, "dcz"), Method::Dcz(raw)),
    ]
}

#[tokio::test]
async fn each_coding_and_dictionary_has_its_own_variant() {
    let (folder, old, new) = (Folder::new(), area("/*", &[1]), area("/*", &[2]));
    let proxy = stored(&folder, &[&old, &new]).await;
    let unknown = (holding_raw(b"unknown", "gzip, dcz"), Method::Gzip);
    let all: Vec<_> = clients(&old).into_iter().chain(clients(&new)).chain([unknown]).collect();
    for (fields, method) in all.iter().chain(&all) {
        let response = proxy.get("/", fields).await;
        assert_eq!(outcome(&response), "hit");
        assert_eq!(decoded(&response, method), content(), "{fields}");
    }
}

#[tokio::test]
async fn a_variant_is_recoded_at_best_for_every_client_that_it_suits() {
    let (folder, all) = (Folder::new(), area("/*", &[1]));
    let proxy = stored(&folder, &[&all]).await;
    for (fields, method) in clients(&all) {
        let best = method.encode(Level::Best, &content()).unwrap();
        assert!(proxy.get("/", &fields).await.body().len() > best.len(), "{fields}");
        eventually(&proxy, &fields, |response| response.body() == &best).await;

        let reworded = fields.replace("accept-encoding: ", "accept-encoding: gzip;q=0.1, ");
        assert_eq!(proxy.get("/", &reworded).await.body(), &best, "{reworded}");
    }
}

#[tokio::test]
async fn cycling_through_more_dictionaries_than_a_body_has_room_for_codes_none_twice() {
    let (folder, areas) = (Folder::new(), (1..=7).map(|seed| area("/*", &[seed])).collect::<Vec<_>>());
    let proxy = stored(&folder, &areas.iter().collect::<Vec<_>>()).await;
    for _ in 0..2 {
        for (index, (fields, method)) in areas.iter().flat_map(clients).enumerate() {
            let response = proxy.get("/", &fields).await;
            let has_room = index < 16;
            assert_eq!(
                field(&response, "content-encoding") == Some(method.coding().token()),
                has_room,
                "{index}"
            );
        }
    }
}

#[tokio::test]
async fn the_variants_of_a_revoked_dictionary_are_not_served() {
    let (folder, leak, new) = (Folder::new(), area("/*", &[1]), area("/*", &[1, 2]));
    let proxy = stored(&folder, &[&leak, &new]).await;
    let download = async |file: &[u8]| {
        let url = format!("/_argot/dictionaries/{}", DictionaryHash::of(file));
        proxy.get(&url, &holding_raw(&leak.raw, "dcz")).await
    };
    for (fields, method) in clients(&leak) {
        decoded(&proxy.get("/", &fields).await, &method);
    }
    assert_eq!(field(&download(&new.raw).await, "content-encoding"), Some("dcz"));

    let store = Store::open(folder.path("store")).unwrap();
    store.revoke(&[DictionaryHash::of(&leak.raw).into()]).await.unwrap();
    for (fields, method) in clients(&leak) {
        let is_without =
            |response: &Response<Bytes>| field(response, "content-encoding") != Some(method.coding().token());
        assert_eq!(outcome(&eventually(&proxy, &fields, is_without).await), "hit");
    }
    assert_eq!([download(&leak.raw).await.status(), download(&leak.argot).await.status()], [404, 404]);
    assert_eq!(download(&new.raw).await.body(), &new.raw);
}
