//! Versions of a route's files, kept as dictionaries for their successors.
//!
//! A version is named by its content. Beside it is a note of each URL that it came from, by which a purge finds it.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use argot_dictionaries::DictionaryHash;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::{ObjectMeta, ObjectStoreExt, path::Path as Key};

use crate::{Purge, Store, StoreError, UrlHash, objects::written_at, store::unix_time};

const VERSIONS: &str = "versions";
const URLS: &str = "version-urls";
/// The most versions for each route. The limit keeps listings short.
const MAX_VERSIONS: usize = 4096;
/// The limit for each version, since clients can invent any number of URLs. Beyond it, one note stands for all URLs.
const MAX_URLS: usize = 8;
const ANY_URL: &str = "any";
/// An object's age decides its eviction, so one that is still served is written afresh after this many seconds.
const RENEWAL: u64 = 24 * 60 * 60;
const CONCURRENT_REQUESTS: usize = 16;

impl Store {
    /// Keeps `file`, which came from `url`, then removes the route's oldest other versions until all fit in
    /// `limit` bytes.
    pub async fn keep_version(
        &self,
        route: &str,
        url: &str,
        file: Bytes,
        limit: u64,
    ) -> Result<(), StoreError> {
        let (hash, size) = (DictionaryHash::of(&file), file.len() as u64);
        let is_recent = |object: ObjectMeta| unix_time().saturating_sub(written_at(&object)) < RENEWAL;
        if !self
            .objects
            .head(&key(route, hash))
            .await
            .is_ok_and(|object| object.size == size && is_recent(object))
        {
            self.write(&key(route, hash), file).await?;
            self.make_room(route, hash, limit.saturating_sub(size)).await?;
        }
        self.note_url(route, hash, url).await
    }

    /// Removes every route's versions that came from a URL which one of `purges` covers, or from one that is not known.
    pub async fn purge_versions(&self, purges: &[Purge]) -> Result<(), StoreError> {
        let mut notes = BTreeMap::<_, Vec<_>>::new();
        for note in self.keys_under(URLS).await? {
            notes.entry(version_id(&note)).or_default().push(note);
        }
        let removals = self.keys_under(VERSIONS).await?.into_iter().map(|version| {
            let notes = notes.remove(&version_id(&version)).unwrap_or_default();
            async move {
                if self.is_covered(&notes, purges).await? {
                    self.delete_all(stream::iter([version].into_iter().chain(notes).map(Ok))).await?;
                }
                Ok::<_, StoreError>(())
            }
        });
        let removals = stream::iter(removals.collect::<Vec<_>>());
        removals.buffer_unordered(CONCURRENT_REQUESTS).try_collect::<()>().await?;
        // These have lost their versions, as when an operator has deleted that folder.
        self.delete_all(stream::iter(notes.into_values().flatten().map(Ok))).await
    }

    /// The hashes of the route's versions.
    pub async fn versions(&self, route: &str) -> Result<Vec<DictionaryHash>, StoreError> {
        Ok(self.version_objects(route).await?.into_iter().map(|(hash, _)| hash).collect())
    }

    /// The route's version with this hash. A damaged one is removed, so that it can be kept again.
    pub async fn version(&self, route: &str, hash: DictionaryHash) -> Result<Option<Bytes>, StoreError> {
        let key = key(route, hash);
        match self.read(&key).await? {
            Some(file) if DictionaryHash::of(&file) != hash => self.delete(&key).await.map(|()| None),
            file => Ok(file),
        }
    }

    /// Evicts the oldest versions until those other than `newest` fit in `room` bytes, and deletes the notes of missing
    /// versions.
    async fn make_room(&self, route: &str, newest: DictionaryHash, room: u64) -> Result<(), StoreError> {
        // Notes are written after their versions, so none of these belongs to a version that is yet to be written.
        let notes = self.notes(route).await?;
        let mut others = self.version_objects(route).await?;
        others.retain(|&(hash, _)| hash != newest);
        others.sort_by_key(|(hash, object)| (Reverse(object.last_modified), *hash));
        let (mut total, mut kept) = (0_u64, BTreeSet::from([version_id(&key(route, newest))]));
        for (_, object) in others {
            total = total.saturating_add(object.size);
            if total > room || kept.len() >= MAX_VERSIONS {
                self.delete(&object.location).await?;
            } else {
                kept.insert(version_id(&object.location));
            }
        }
        self.delete_all(stream::iter(notes.filter(move |note| !kept.contains(&version_id(note))).map(Ok)))
            .await
    }

    async fn note_url(&self, route: &str, hash: DictionaryHash, url: &str) -> Result<(), StoreError> {
        let note = |name: &str| Key::from(format!("{URLS}/{route}/{hash}.{name}"));
        let (own, any) = (note(&UrlHash::of(url).to_hex()), note(ANY_URL));
        if self.objects.head(&own).await.is_ok() || self.objects.head(&any).await.is_ok() {
            return Ok(());
        }
        let version = version_id(&own);
        if self.notes(route).await?.filter(|other| version_id(other) == version).count() < MAX_URLS {
            self.write(&own, url.to_owned().into()).await
        } else {
            self.write(&any, Bytes::new()).await
        }
    }

    async fn is_covered(&self, notes: &[Key], purges: &[Purge]) -> Result<bool, StoreError> {
        let has_prefix = purges.iter().any(|purge| matches!(purge, Purge::Prefix(_)));
        for note in notes {
            // Its name is enough for the purge of one URL.
            let url = if has_prefix { self.read(note).await? } else { None };
            let covers = |purge: &Purge| match purge {
                Purge::Url(hash) => note.extension() == Some(&hash.to_hex()),
                Purge::Prefix(prefix) => url.as_ref().is_none_or(|url| url.starts_with(prefix.as_bytes())),
            };
            if note.extension() == Some(ANY_URL) || purges.iter().any(covers) {
                return Ok(true);
            }
        }
        Ok(notes.is_empty())
    }

    async fn notes(&self, route: &str) -> Result<impl Iterator<Item = Key> + use<>, StoreError> {
        Ok(self.list(&format!("{URLS}/{route}")).await?.objects.into_iter().map(|object| object.location))
    }

    async fn keys_under(&self, folder: &str) -> Result<Vec<Key>, StoreError> {
        let keys = self.objects.list(Some(&folder.into())).map_ok(|object| object.location);
        keys.try_collect().await.map_err(|error| self.failed(error))
    }

    async fn version_objects(&self, route: &str) -> Result<Vec<(DictionaryHash, ObjectMeta)>, StoreError> {
        let objects = self.list(&format!("{VERSIONS}/{route}")).await?.objects.into_iter();
        Ok(objects.filter_map(|object| Some((object.location.filename()?.parse().ok()?, object))).collect())
    }
}

fn key(route: &str, hash: DictionaryHash) -> Key {
    format!("{VERSIONS}/{route}/{hash}").into()
}

/// The `<route>/<hash>` of a version, or of one of its notes.
fn version_id(key: &Key) -> String {
    let rest = key.as_ref().split_once('/').map_or("", |(_, rest)| rest);
    let extension = key.extension().map_or(0, |extension| extension.len() + 1);
    rest[..rest.len().saturating_sub(extension)].into()
}

#[cfg(test)]
mod tests {
    use std::{
        fs,
        time::{Duration, SystemTime},
    };

    use super::*;

    #[tokio::test]
    async fn the_version_that_was_served_longest_ago_makes_way() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder).unwrap();
        let keep =
            async |route, file: &'static str| store.keep_version(route, file, file.into(), 6).await.unwrap();
        let hash = |file: &str| DictionaryHash::of(file.as_bytes());
        keep("..", "old").await;
        for (file, days) in [("one", 3), ("two", 2)] {
            keep("site", file).await;
            let object = fs::File::open(folder.path().join(key("site", hash(file)).as_ref())).unwrap();
            object.set_modified(SystemTime::now() - Duration::from_secs(days * RENEWAL)).unwrap();
        }
        keep("site", "one").await;
        keep("site", "new").await;

        for (file, is_kept) in [("one", true), ("two", false), ("new", true), ("old", false)] {
            assert_eq!(store.version("site", hash(file)).await.unwrap(), is_kept.then(|| file.into()));
        }
        assert_eq!(store.versions("..").await.unwrap(), [hash("old")]);
        assert_eq!(store.notes("site").await.unwrap().count(), 2);
    }

    #[tokio::test]
    async fn a_purge_removes_the_versions_of_its_urls_and_those_of_unknown_ones() {
        for (purge, expected) in [
            (Purge::Url(UrlHash::of("/a?2")), &["b"][..]),
            (Purge::Url(UrlHash::of("/a")), &["a", "b"]),
            (Purge::Prefix("/b".into()), &["a"]),
            (Purge::Prefix(String::new()), &[]),
        ] {
            let folder = tempfile::tempdir().unwrap();
            let store = Store::open(&folder).unwrap();
            for (file, urls) in [("a", 3), ("b", 1), ("popular", 3 * MAX_URLS)] {
                for number in 0..urls {
                    store.keep_version("a.b", &format!("/{file}?{number}"), file.into(), 99).await.unwrap();
                }
            }
            assert_eq!(store.notes("a.b").await.unwrap().count(), 4 + MAX_URLS + 1);
            store.note_url("gone", DictionaryHash::of(b"gone"), "/gone").await.unwrap();
            store.write(&key("a.b", DictionaryHash::of(b"unknown")), "unknown".into()).await.unwrap();

            store.purge_versions(&[Purge::Url(UrlHash::of("/other")), purge]).await.unwrap();
            assert_eq!(store.notes("gone").await.unwrap().count(), 0);
            let left: BTreeSet<_> = store.versions("a.b").await.unwrap().into_iter().collect();
            assert_eq!(left, expected.iter().map(|file| DictionaryHash::of(file.as_bytes())).collect());
        }
    }

    #[tokio::test]
    async fn a_damaged_version_is_dropped() {
        let folder = tempfile::tempdir().unwrap();
        let (store, hash) = (Store::open(&folder).unwrap(), DictionaryHash::of(b"one"));
        store.write(&key("site", hash), "eno".into()).await.unwrap();
        assert_eq!(store.version("site", hash).await.unwrap(), None);
        assert_eq!(store.versions("site").await.unwrap(), []);
    }
}
