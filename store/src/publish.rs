//! Reading and publishing dictionaries and their catalogue.

use std::collections::BTreeMap;

use argot_dictionaries::{DictionaryHash, Level, Method};
use bytes::Bytes;
use object_store::{ObjectMeta, path::Path as Key};

use crate::{
    Area, Catalogue, NewArea, Store, StoreError,
    generations::{Generations, MAX_ATTEMPTS},
    objects::written_at,
    store::unix_time,
};

pub(crate) const DICTIONARIES: &str = "dictionaries";
pub(crate) const REVOKED: &str = "revoked";

/// A dictionary that has been checked against its hash.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoredDictionary {
    /// The file.
    pub file: Vec<u8>,
    /// The file in the `br` coding.
    pub download: Bytes,
}

impl Store {
    /// The newest generation of the catalogue, without the areas that have a revoked dictionary.
    pub async fn catalogue(&self) -> Result<Catalogue, StoreError> {
        Ok(self.catalogue_as_written().await?.without_revoked())
    }

    /// Whether the generation after `generation` exists, in one cheap request. Callers must ask often, because the
    /// answer becomes `false` again once that generation is pruned.
    pub async fn has_generation_after(&self, generation: u64) -> Result<bool, StoreError> {
        Ok(self.metadata(&self.generations().key(generation.saturating_add(1))).await?.is_some())
    }

    /// The dictionary with this hash. If its compressed copy is missing or damaged, one is made at the quick level.
    pub async fn dictionary(&self, hash: DictionaryHash) -> Result<StoredDictionary, StoreError> {
        let [file_key, download_key] = dictionary_keys(hash);
        let file = self.read(&file_key).await?.ok_or(StoreError::Missing(hash))?;
        if DictionaryHash::of(&file) != hash {
            return Err(StoreError::Damaged(hash));
        }
        let download = match self.read(&download_key).await? {
            Some(download) if decodes_to(&download, &file) => download,
            _ => self.compress(file.clone(), Level::Live).await?,
        };
        Ok(StoredDictionary { file: file.into(), download })
    }

    /// Makes `areas` the current areas of `route`, all at once, and retires those that they replace.
    /// Returns the catalogue that lists them. Publishing what is current makes no new generation.
    pub async fn publish(&self, route: &str, areas: Vec<NewArea>) -> Result<Catalogue, StoreError> {
        let (mut described, mut files) = (Vec::new(), BTreeMap::new());
        let mut add = |file: Vec<u8>| {
            let hash = DictionaryHash::of(&file);
            files.insert(hash, Bytes::from(file));
            hash
        };
        for area in areas {
            let NewArea { name, pattern, profile, unseen_below, argot_sizes, raw_sizes, .. } = area;
            let (argot, raw, published) = (add(area.argot), add(area.raw), unix_time());
            area.smaller.into_iter().for_each(|file| _ = add(file));
            described.push(Area {
                name,
                pattern,
                argot,
                raw,
                published,
                profile,
                unseen_below,
                argot_sizes,
                raw_sizes,
            });
        }
        let before = self.catalogue().await?;
        // A small size can be identical to one that was revoked earlier. The area is then published without it.
        for sizes in described.iter_mut().flat_map(|area| [&mut area.argot_sizes, &mut area.raw_sizes]) {
            for hash in Vec::from_iter(sizes.smaller().filter(|hash| before.revoked.contains_key(hash))) {
                sizes.list.retain(|size| size.hash != hash);
                files.remove(&hash);
            }
        }
        before.refuse_revoked(files.keys().copied())?;
        for (&hash, file) in &files {
            // An existing unlisted copy is rewritten, or its age could get it pruned.
            self.write_dictionary(hash, file, before.dictionaries().all(|listed| listed != hash)).await?;
        }
        let catalogue = self
            .update(|catalogue| {
                catalogue.refuse_revoked(files.keys().copied())?;
                catalogue.routes.entry(route.into()).or_default().replace(&described, unix_time());
                Ok(())
            })
            .await?;
        // One may have been pruned before the catalogue listed it.
        for (&hash, file) in &files {
            self.write_dictionary(hash, file, false).await?;
        }
        Ok(catalogue)
    }

    pub(crate) async fn catalogue_as_written(&self) -> Result<Catalogue, StoreError> {
        let generations = self.generations();
        let mut catalogue = match generations.newest().await? {
            Some((number, file)) => {
                Catalogue::parse(number, &file).map_err(|cause| StoreError::Catalogue {
                    file: format!("{}/{}", self.location, generations.key(number)),
                    cause,
                })?
            }
            None => Catalogue::default(),
        };
        let revocation =
            |object: &ObjectMeta| Some((object.location.filename()?.parse().ok()?, written_at(object)));
        catalogue.revoked = self.list(REVOKED).await?.objects.iter().filter_map(revocation).collect();
        Ok(catalogue)
    }

    /// Applies `change` to the newest generation, again if another writer creates the next one first.
    pub(crate) async fn update(
        &self,
        change: impl Fn(&mut Catalogue) -> Result<(), StoreError>,
    ) -> Result<Catalogue, StoreError> {
        for _ in 0..MAX_ATTEMPTS {
            let newest = self.catalogue().await?;
            let mut next = newest.clone();
            change(&mut next)?;
            if next == newest {
                return Ok(newest);
            }
            next.generation = newest.generation.saturating_add(1);
            if self.generations().create(next.generation, next.to_json()).await? {
                return Ok(next);
            }
        }
        Err(StoreError::Contended)
    }

    pub(crate) fn generations(&self) -> Generations<'_> {
        Generations { store: self, folder: "catalogue", suffix: ".json" }
    }

    /// Replaces damaged objects, and intact ones too if `afresh`. That is safe, because the name is the content's
    /// hash.
    async fn write_dictionary(
        &self,
        hash: DictionaryHash,
        file: &Bytes,
        afresh: bool,
    ) -> Result<(), StoreError> {
        if file.is_empty() || file.len() as u64 > Self::MAX_OBJECT_SIZE {
            return Err(StoreError::Size(file.len()));
        }
        let [file_key, download_key] = dictionary_keys(hash);
        if afresh || !self.read(&download_key).await?.is_some_and(|download| decodes_to(&download, file)) {
            self.write(&download_key, self.compress(file.clone(), Level::Best).await?).await?;
        }
        if afresh || self.read(&file_key).await?.as_ref() != Some(file) {
            self.write(&file_key, file.clone()).await?;
        }
        Ok(())
    }

    async fn compress(&self, file: Bytes, level: Level) -> Result<Bytes, StoreError> {
        let job = tokio::task::spawn_blocking(move || Method::Brotli.encode(level, &file));
        let download = job.await.map_err(|error| self.failed(error))?;
        download.map(Bytes::from).map_err(|error| self.failed(error))
    }
}

fn dictionary_keys(hash: DictionaryHash) -> [Key; 2] {
    ["", ".br"].map(|suffix| format!("{DICTIONARIES}/{hash}{suffix}").into())
}

fn decodes_to(download: &[u8], file: &[u8]) -> bool {
    Method::Brotli.decode(download, file.len() as u64).is_ok_and(|decoded| decoded == file)
}
