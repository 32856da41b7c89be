//! How proxies tell each other of purges, and of bodies that they have stored.
//!
//! Each writes entries under names of its own, which begin with the time, and all list the recent ones.
//! So no writer waits for another. Only the listing depends on clocks, and it allows them [`CLOCK_ERROR`].
//!
//! A bucket charges twelve times as much for a listing as for a look at one object. So there a writer also replaces
//! the [`BEACON`], and readers list when they see that it has changed.

use std::{
    collections::BTreeSet,
    time::{Duration, SystemTime},
};

use futures_util::{StreamExt, TryStreamExt, future, stream};
use object_store::{ObjectMeta, path::Path as Key};
use serde::{Deserialize, Serialize};

use crate::{BodyHead, BodyKey, Store, StoreError, UrlHash, bodies::nanoseconds};

const JOURNAL: &str = "journal";
const BEACON: &str = "journal-beacon";
/// The longest time between listings, since a proxy of an older version leaves the beacon alone.
const MAX_UNLISTED: Duration = Duration::from_secs(60);
const VERSION: u32 = 1;
/// How far an entry's name may be behind a reader's clock when the entry appears.
const CLOCK_ERROR: Duration = Duration::from_secs(30);
const RETENTION: Duration = Duration::from_secs(15 * 60);
/// A reader that was away for longer may have missed entries.
const MAX_ABSENCE: Duration = Duration::from_secs(10 * 60);
const CONCURRENT_READS: usize = 16;

/// The changes that one proxy announces to the others.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct News {
    /// Responses that were requested before each of these times must not be used.
    pub purges: Vec<(Purge, SystemTime)>,
    /// The purges that also remove versions, as an operator's purges do.
    pub versions: Vec<Purge>,
    /// Manifests that it has written, with their generations.
    pub bodies: Vec<(BodyKey, u64)>,
    /// The bytes of bodies that it has added to the store.
    pub bytes: u64,
}

/// Responses to be removed.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Purge {
    /// Those for one URL.
    Url(UrlHash),
    /// Those whose URLs begin with this prefix. The empty prefix matches everything.
    Prefix(String),
}

/// [`News`] as it is written.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Entry {
    version: u32,
    purges: Vec<PurgeEntry>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    versions: Vec<Purge>,
    bodies: Vec<BodyEntry>,
    bytes: u64,
}

#[derive(Serialize, Deserialize)]
struct PurgeEntry {
    #[serde(flatten)]
    purge: Purge,
    /// In nanoseconds of Unix time.
    time: u64,
}

#[derive(Serialize, Deserialize)]
struct BodyEntry {
    #[serde(flatten)]
    key: BodyKey,
    generation: u64,
}

/// One proxy's place in the journal.
#[derive(Debug)]
pub struct Journal {
    store: Store,
    /// When the last reading that succeeded began.
    read_at: SystemTime,
    /// The entries that a listing would still show, and that need no reading.
    seen: BTreeSet<Key>,
    /// The beacon as it was just before that reading, if there has been one.
    beacon: Option<Option<ObjectMeta>>,
}

impl Store {
    /// The journal, from a little before now.
    pub fn journal(&self) -> Journal {
        Journal { store: self.clone(), read_at: SystemTime::now(), seen: BTreeSet::new(), beacon: None }
    }

    /// Deletes the entries that every reader has had time to see.
    pub async fn trim_journal(&self) -> Result<(), StoreError> {
        let oldest = first_key_at(SystemTime::now() - RETENTION);
        let keys = self.objects.list(Some(&JOURNAL.into())).map_ok(|object| object.location);
        self.delete_all(keys.try_filter(move |key| future::ready(*key < oldest))).await
    }
}

impl Journal {
    /// Writes an entry for the other proxies to read.
    pub async fn write(&mut self, news: &News) -> Result<(), StoreError> {
        let suffix = getrandom::u64().map_err(|error| self.store.failed(error))?;
        let key = Key::from(format!("{}-{suffix:016x}.json", first_key_at(SystemTime::now())));
        let entry = serde_json::to_vec(&Entry::of(news)).map_err(|error| self.store.failed(error))?;
        self.seen.insert(key.clone());
        self.store.write(&key, entry.into()).await?;
        if self.store.is_local() {
            Ok(())
        } else {
            self.store.write(&BEACON.into(), key.to_string().into()).await
        }
    }

    /// Whether entries may have been deleted before this reader saw them.
    pub fn may_have_missed(&self) -> bool {
        self.read_at.elapsed().is_ok_and(|absence| absence > MAX_ABSENCE)
    }

    /// Passes each entry that others have written since the last call to `hear`. If it fails or is dropped,
    /// the next call goes on from there. An entry that cannot be understood is skipped.
    pub async fn read(&mut self, mut hear: impl FnMut(News)) -> Result<(), StoreError> {
        let (now, store) = (SystemTime::now(), &self.store);
        let beacon = if store.is_local() { None } else { Some(store.metadata(&BEACON.into()).await?) };
        if beacon.is_some()
            && beacon == self.beacon
            && self.read_at.elapsed().is_ok_and(|it| it < MAX_UNLISTED)
        {
            return Ok(());
        }
        let start = first_key_at(self.read_at.min(now) - CLOCK_ERROR);
        self.seen = self.seen.split_off(&start);
        let listing = store.objects.list_with_offset(Some(&JOURNAL.into()), &start);
        let keys = listing.map_ok(|object| object.location).try_collect::<BTreeSet<_>>();
        let keys = &keys.await.map_err(|error| store.failed(error))? - &self.seen;
        let reads = keys.into_iter().map(|key| async move { store.read(&key).await.map(|file| (key, file)) });
        let mut entries = stream::iter(reads).buffer_unordered(CONCURRENT_READS);
        while let Some((key, file)) = entries.try_next().await? {
            let entry = file.and_then(|file| serde_json::from_slice::<Entry>(&file).ok());
            entry.filter(|entry| entry.version == VERSION).into_iter().for_each(|entry| hear(entry.news()));
            self.seen.insert(key);
        }
        (self.read_at, self.beacon) = (now, beacon);
        Ok(())
    }
}

impl Entry {
    fn of(news: &News) -> Self {
        let purge =
            |(purge, time): &(Purge, _)| PurgeEntry { purge: purge.clone(), time: nanoseconds(*time) };
        Self {
            version: VERSION,
            purges: news.purges.iter().map(purge).collect(),
            versions: news.versions.clone(),
            bodies: news.bodies.iter().map(|&(key, generation)| BodyEntry { key, generation }).collect(),
            bytes: news.bytes,
        }
    }

    fn news(self) -> News {
        let purge = |PurgeEntry { purge, time }| (purge, SystemTime::UNIX_EPOCH + Duration::from_nanos(time));
        News {
            purges: self.purges.into_iter().map(purge).collect(),
            versions: self.versions,
            bodies: self.bodies.into_iter().map(|body| (body.key, body.generation)).collect(),
            bytes: self.bytes,
        }
    }
}

impl Purge {
    /// Whether the purge applies to this URL.
    pub fn covers(&self, url: &str) -> bool {
        match self {
            Self::Url(hash) => *hash == UrlHash::of(url),
            Self::Prefix(prefix) => url.starts_with(prefix),
        }
    }

    /// Whether this purge, made at `time`, forbids using the response.
    pub fn rules_out(&self, response: &BodyHead, time: SystemTime) -> bool {
        response.asked <= time && self.covers(&response.url)
    }
}

/// Sorts before every entry that is written at `time` or later.
fn first_key_at(time: SystemTime) -> Key {
    let milliseconds = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis();
    format!("{JOURNAL}/{milliseconds:015}").into()
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn heard(journal: &mut Journal) -> Vec<News> {
        let mut all = Vec::new();
        journal.read(|news| all.push(news)).await.unwrap();
        all
    }

    #[tokio::test]
    async fn each_entry_reaches_the_others_once_though_its_clock_is_behind() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder).unwrap();
        let (mut one, mut other) = (store.journal(), store.journal());
        let news =
            News { purges: vec![(Purge::Url(UrlHash::of("a")), SystemTime::now())], ..News::default() };
        one.write(&news).await.unwrap();
        assert_eq!((heard(&mut one).await, heard(&mut other).await), (vec![], vec![news]));

        let entry = |version| format!(r#"{{"version":{version},"bytes":7,"later":[]}}"#);
        for (seconds, file) in [(20, entry(1)), (21, entry(2)), (22, "{".into()), (1000, entry(1))] {
            let key = first_key_at(SystemTime::now() - Duration::from_secs(seconds));
            store.write(&key, file.into()).await.unwrap();
        }
        assert_eq!(heard(&mut other).await, [News { bytes: 7, ..News::default() }]);
        assert_eq!(heard(&mut other).await, []);
        store.trim_journal().await.unwrap();
        assert_eq!(store.list(JOURNAL).await.unwrap().objects.len(), 4);
    }
}
