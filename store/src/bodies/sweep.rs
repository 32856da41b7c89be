//! Keeping the bodies within their limit, and clearing up after crashes.

use std::{
    collections::{BTreeMap, HashMap},
    time::{Duration, SystemTime},
};

use futures_util::TryStreamExt;
use object_store::ObjectMeta;

use super::{
    BodyKey, Manifest, UrlHash, disk,
    edition::{RUNS, WHOLE},
    key::BODIES,
    manifests::{MANIFESTS, Manifests},
};
use crate::{Store, StoreError};

/// Blocks that no manifest names may belong to a body that is still arriving, until they are this old.
const GRACE: Duration = Duration::from_secs(15 * 60);

/// The bodies that remain after a sweep.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Swept {
    /// Each body, with the generation of its manifest.
    pub bodies: Vec<(BodyKey, u64)>,
    /// Their total size, as counted against the limit.
    pub bytes: u64,
    /// How many were removed to make room.
    pub evicted: usize,
}

/// A body's objects, as a listing shows them.
#[derive(Default)]
struct Listed {
    /// The newest manifest's number, and whether it marks a removal.
    newest: Option<(u64, bool)>,
    manifest_bytes: u64,
    written: Option<SystemTime>,
    editions: BTreeMap<String, ListedEdition>,
}

#[derive(Default)]
struct ListedEdition {
    run_bytes: u64,
    whole_bytes: u64,
    written: Option<SystemTime>,
}

impl Store {
    /// The bodies of one URL, or all.
    pub async fn bodies(&self, url: Option<UrlHash>) -> Result<Vec<BodyKey>, StoreError> {
        let listed = self.list_bodies(&url.map_or(BODIES.into(), |url| url.folder())).await?;
        Ok(listed.into_iter().filter(|(_, body)| !body.is_removed()).map(|(key, _)| key).collect())
    }

    /// Deletes leftovers. If the bodies still take more than `limit` bytes, removes the least recently written or
    /// `used` until a tenth of the limit is free. It is safe while other proxies serve or sweep.
    pub async fn sweep(&self, limit: u64, used: &HashMap<BodyKey, SystemTime>) -> Result<Swept, StoreError> {
        let mut bodies: Vec<_> = self.list_bodies(BODIES).await?.into_iter().collect();
        for (key, body) in &mut bodies {
            self.delete_leftovers(*key, body).await?;
        }
        bodies.retain(|(_, body)| !body.is_removed());
        bodies.sort_by_key(|(key, body)| body.written.max(used.get(key).copied()));

        let mut swept =
            Swept { bytes: bodies.iter().map(|(_, body)| body.charge()).sum(), ..Swept::default() };
        let target = if swept.bytes > limit { limit - limit / 10 } else { limit };
        for (key, body) in bodies {
            if swept.bytes > target {
                Manifests::of(self, key).remove(|_| true).await?;
                for name in body.editions.keys() {
                    self.delete_under(&format!("{}/{name}", key.folder())).await?;
                }
                (swept.bytes, swept.evicted) = (swept.bytes - body.charge(), swept.evicted + 1);
            } else {
                swept.bodies.extend(body.generation().map(|generation| (key, generation)));
            }
        }
        if let Some(folder) = self.folder.clone() {
            let tidying = tokio::task::spawn_blocking(move || disk::tidy(&folder.join(BODIES)));
            tidying.await.map_err(|error| self.failed(error))?;
        }
        Ok(swept)
    }

    async fn list_bodies(&self, folder: &str) -> Result<BTreeMap<BodyKey, Listed>, StoreError> {
        let (mut objects, mut bodies) = (self.objects.list(Some(&folder.into())), BTreeMap::new());
        while let Some(object) = objects.try_next().await.map_err(|error| self.failed(error))? {
            let parts: Vec<_> = object.location.as_ref().split('/').collect();
            if let [BODIES, url, selection, rest @ ..] = &parts[..]
                && let Some(key) = BodyKey::parse(url, selection)
            {
                Listed::add(bodies.entry(key).or_default(), rest, &object);
            }
        }
        Ok(bodies)
    }

    /// Deletes the blocks that the manifest does not name, and an old mark of removal.
    async fn delete_leftovers(&self, key: BodyKey, body: &mut Listed) -> Result<(), StoreError> {
        if let (Some((number, true)), true) = (body.newest, body.written.is_some_and(is_past_grace)) {
            Manifests::of(self, key).delete_through(number).await?;
        }
        let has_runs_and_whole = |edition: &ListedEdition| edition.run_bytes > 0 && edition.whole_bytes > 0;
        if body.editions.len() <= usize::from(body.generation().is_some())
            && !body.editions.values().any(has_runs_and_whole)
        {
            return Ok(());
        }
        let manifest = self.manifest(key, None).await?;
        // A listing can miss both the generation that is being written and the one that it replaces.
        body.newest = body.newest.max(manifest.as_ref().map(|manifest| (manifest.generation, false)));
        for (name, mut edition) in std::mem::take(&mut body.editions) {
            let folder = format!("{}/{name}", key.folder());
            match manifest.as_ref().filter(|manifest| manifest.edition.folder() == folder) {
                None if edition.written.is_some_and(is_past_grace) => {
                    self.delete_under(&folder).await?;
                    continue;
                }
                Some(manifest) if manifest.is_joined() => {
                    self.delete_under(&format!("{folder}/{RUNS}")).await?;
                    edition.run_bytes = 0;
                }
                Some(manifest) if edition.whole_bytes > 0 && edition.written.is_some_and(is_past_grace) => {
                    self.delete(&manifest.edition.whole_key()).await?;
                    edition.whole_bytes = 0;
                }
                _ => {}
            }
            body.editions.insert(name, edition);
        }
        Ok(())
    }
}

impl Listed {
    fn add(&mut self, name: &[&str], object: &ObjectMeta) {
        let written = Some(object.last_modified.into());
        self.written = self.written.max(written);
        match name {
            [MANIFESTS, number] => {
                self.newest = self.newest.max(number.parse().ok().map(|number| (number, object.size == 0)));
                self.manifest_bytes += object.size;
            }
            [edition, rest @ ..] => {
                let edition = self.editions.entry((*edition).into()).or_default();
                *if rest == [WHOLE] { &mut edition.whole_bytes } else { &mut edition.run_bytes } +=
                    object.size;
                edition.written = edition.written.max(written);
            }
            [] => {}
        }
    }

    fn generation(&self) -> Option<u64> {
        self.newest.and_then(|(number, is_removal)| (!is_removal).then_some(number))
    }

    fn is_removed(&self) -> bool {
        self.generation().is_none() && self.editions.is_empty()
    }

    /// Runs that are being joined count once.
    fn charge(&self) -> u64 {
        let blocks: u64 =
            self.editions.values().map(|edition| edition.run_bytes.max(edition.whole_bytes)).sum();
        (self.manifest_bytes + blocks).max(Manifest::LEAST_CHARGE)
    }
}

pub(super) fn is_past_grace(written: SystemTime) -> bool {
    written.elapsed().is_ok_and(|age| age > GRACE)
}
