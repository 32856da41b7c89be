//! Removing what nothing needs any longer.

use std::{collections::BTreeSet, time::Duration};

use argot_dictionaries::DictionaryHash;
use object_store::{ObjectMeta, path::Path as Key};
use serde::Serialize;

use crate::{
    Store, StoreError, objects::written_at, publish::DICTIONARIES, schedule::SCHEDULES, store::unix_time,
};

/// A younger dictionary that is not listed may be part of a publication under way.
const GRACE: Duration = Duration::from_secs(60 * 60);
/// No schedule has an interval this long, so one that has not changed for longer is no longer in use.
const ABANDONED: Duration = Duration::from_secs(366 * 24 * 60 * 60);

/// What pruning removes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Pruned {
    /// Dictionaries that have expired, were revoked or were never published.
    pub dictionaries: usize,
    /// Their size with their downloads.
    pub bytes: u64,
    /// Old generations of the catalogue.
    pub generations: usize,
}

struct Unneeded {
    dictionaries: Vec<(DictionaryHash, ObjectMeta)>,
    generations: Vec<Key>,
}

impl Store {
    /// What [`prune`](Self::prune) would remove.
    pub async fn prunable(&self) -> Result<Pruned, StoreError> {
        Ok(self.unneeded().await?.summary())
    }

    /// Removes the dictionaries that no client can use, and all but the newest generations of the catalogue.
    /// It is safe while others publish, serve or prune.
    pub async fn prune(&self) -> Result<Pruned, StoreError> {
        self.update(|catalogue| {
            catalogue.expire(unix_time());
            Ok(())
        })
        .await?;
        let unneeded = self.unneeded().await?;
        for (hash, object) in &unneeded.dictionaries {
            self.delete_unless_published(*hash, &object.location).await?;
        }
        for key in &unneeded.generations {
            self.delete(key).await?;
        }
        for schedule in self.list(SCHEDULES).await?.common_prefixes {
            let objects = self.list(schedule.as_ref()).await?.objects;
            for object in objects.iter().filter(|object| is_older(object, ABANDONED)) {
                self.delete(&object.location).await?;
            }
        }
        Ok(unneeded.summary())
    }

    async fn unneeded(&self) -> Result<Unneeded, StoreError> {
        let objects = self.list(DICTIONARIES).await?.objects;
        let mut catalogue = self.catalogue().await?;
        catalogue.expire(unix_time());
        let listed: BTreeSet<_> = catalogue.dictionaries().collect();
        let dictionaries = objects.into_iter().filter_map(|object| {
            let name = object.location.filename()?;
            let hash = name.strip_suffix(".br").unwrap_or(name).parse().ok()?;
            let is_left_over = !listed.contains(&hash) && is_older(&object, GRACE);
            (is_left_over || catalogue.revoked.contains_key(&hash)).then_some((hash, object))
        });
        Ok(Unneeded {
            dictionaries: dictionaries.collect(),
            generations: self.generations().outdated().await?,
        })
    }

    /// A trainer may publish this very dictionary meanwhile. If its generation comes before the deletion, the
    /// object is put back here. If it comes after, the trainer finds the object missing and writes it again.
    async fn delete_unless_published(&self, hash: DictionaryHash, key: &Key) -> Result<(), StoreError> {
        let Some(bytes) = self.read(key).await? else { return Ok(()) };
        self.delete(key).await?;
        let is_unneeded = self.catalogue().await.map(|now| now.dictionaries().all(|listed| listed != hash));
        if !matches!(is_unneeded, Ok(true)) {
            self.write(key, bytes).await?;
        }
        is_unneeded.map(drop)
    }
}

impl Unneeded {
    fn summary(&self) -> Pruned {
        Pruned {
            dictionaries: self.dictionaries.iter().map(|(hash, _)| hash).collect::<BTreeSet<_>>().len(),
            bytes: self.dictionaries.iter().map(|(_, object)| object.size).sum(),
            generations: self.generations.len(),
        }
    }
}

fn is_older(object: &ObjectMeta, age: Duration) -> bool {
    unix_time().saturating_sub(written_at(object)) > age.as_secs()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::NewArea;

    #[tokio::test]
    async fn a_dictionary_that_was_published_after_it_was_chosen_stays() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder).unwrap();
        let area = NewArea { argot: b"argot".into(), raw: b"raw".into(), ..NewArea::default() };
        store.publish("route", vec![area]).await.unwrap();
        let hash = DictionaryHash::of(b"raw");
        store.delete_unless_published(hash, &format!("{DICTIONARIES}/{hash}").into()).await.unwrap();
        assert_eq!(store.dictionary(hash).await.unwrap().file, b"raw");
    }
}
