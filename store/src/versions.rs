//! Versions of a route's files, kept as dictionaries for their successors.

use std::cmp::Reverse;

use argot_dictionaries::DictionaryHash;
use bytes::Bytes;
use object_store::{ObjectMeta, ObjectStoreExt, path::Path as Key};

use crate::{Store, StoreError, objects::written_at, store::unix_time};

const VERSIONS: &str = "versions";
/// For each route. It keeps a listing short.
const MAX_VERSIONS: usize = 4096;
/// An object's age decides its eviction, so one that is still served is written afresh after this many seconds.
const RENEWAL: u64 = 24 * 60 * 60;

impl Store {
    /// Keeps `file`, then removes the route's oldest other versions until all fit in `limit` bytes.
    pub async fn keep_version(&self, route: &str, file: Bytes, limit: u64) -> Result<(), StoreError> {
        let (key, size) = (key(route, DictionaryHash::of(&file)), file.len() as u64);
        let is_recent = |object: ObjectMeta| unix_time().saturating_sub(written_at(&object)) < RENEWAL;
        if self.objects.head(&key).await.is_ok_and(|object| object.size == size && is_recent(object)) {
            return Ok(());
        }
        self.write(&key, file).await?;

        let mut others = self.version_objects(route).await?;
        others.retain(|(_, object)| object.location != key);
        others.sort_by_key(|(hash, object)| (Reverse(object.last_modified), *hash));
        let mut total = size;
        for (index, (_, object)) in others.iter().enumerate() {
            total = total.saturating_add(object.size);
            if total > limit || index + 1 >= MAX_VERSIONS {
                self.delete(&object.location).await?;
            }
        }
        Ok(())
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

    async fn version_objects(&self, route: &str) -> Result<Vec<(DictionaryHash, ObjectMeta)>, StoreError> {
        let objects = self.list(&format!("{VERSIONS}/{route}")).await?.objects.into_iter();
        Ok(objects.filter_map(|object| Some((object.location.filename()?.parse().ok()?, object))).collect())
    }
}

fn key(route: &str, hash: DictionaryHash) -> Key {
    format!("{VERSIONS}/{route}/{hash}").into()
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
        let keep = async |route, file: &'static str| store.keep_version(route, file.into(), 6).await.unwrap();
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
