//! Reading, changing and removing manifests, while other proxies do the same.
//!
//! A change creates the next generation only if absent, and then deletes those before it. It counts only if it is
//! then the newest: a writer that is very late finds its number free again. A removal is an empty generation, so
//! that the numbers go on and no late writer can bring a body back.

use std::time::SystemTime;

use super::{BodyKey, Edition, Manifest};
use crate::{
    Store, StoreError,
    generations::{Generations, MAX_ATTEMPTS},
};

pub(super) const MANIFESTS: &str = "manifest";

pub(super) struct Manifests<'a> {
    store: &'a Store,
    key: BodyKey,
    folder: String,
}

impl Store {
    /// The body's manifest. If the `expected` generation is still there, that takes one read.
    pub async fn manifest(
        &self,
        key: BodyKey,
        expected: Option<u64>,
    ) -> Result<Option<Manifest>, StoreError> {
        let manifests = Manifests::of(self, key);
        if let Some(number) = expected
            && let Some(file) = self.read(&manifests.generations().key(number)).await?
        {
            return Ok(Manifest::parse(key, number, &file));
        }
        Ok(manifests.newest().await?.1)
    }

    /// Replaces the manifest by what `change` makes of it, if anything, and returns the one that then counts.
    /// The blocks of an edition that it replaces are deleted.
    pub async fn update_manifest(
        &self,
        key: BodyKey,
        change: impl Fn(Option<&Manifest>) -> Option<Manifest>,
    ) -> Result<Option<Manifest>, StoreError> {
        let (manifests, mut seen) = (Manifests::of(self, key), None);
        for _ in 0..MAX_ATTEMPTS {
            let (number, old) = manifests.newest_after(&mut seen).await?;
            let Some(mut new) = change(old.as_ref()) else { return Ok(old) };
            (new.generation, new.written) = (number.saturating_add(1), SystemTime::now());
            if manifests.create(new.generation, new.to_bytes()).await? {
                if let Some(old) = old.filter(|old| old.edition != new.edition) {
                    self.discard_edition(old.edition).await?;
                }
                return Ok(Some(new));
            }
        }
        Err(StoreError::Contended)
    }

    /// Removes a body if it is `unwanted`, and returns whether it did.
    pub async fn remove_body(
        &self,
        key: BodyKey,
        unwanted: impl Fn(&Manifest) -> bool,
    ) -> Result<bool, StoreError> {
        Manifests::of(self, key).remove(|manifest| manifest.is_some_and(&unwanted)).await
    }
}

impl<'a> Manifests<'a> {
    pub(super) fn of(store: &'a Store, key: BodyKey) -> Self {
        Self { store, key, folder: format!("{}/{MANIFESTS}", key.folder()) }
    }

    /// Marks the body as removed if it is `unwanted`, which is asked of a damaged manifest too.
    pub(super) async fn remove(
        &self,
        unwanted: impl Fn(Option<&Manifest>) -> bool,
    ) -> Result<bool, StoreError> {
        let mut seen = None;
        for _ in 0..MAX_ATTEMPTS {
            let (number, manifest) = self.newest_after(&mut seen).await?;
            if !unwanted(manifest.as_ref()) {
                return Ok(false);
            }
            match self.create(number.saturating_add(1), Vec::new()).await {
                Ok(true) => {}
                Ok(false) => continue,
                // A full disk cannot take the removal marker, but it can still delete files.
                Err(_) => self.delete_through(number).await?,
            }
            if let Some(manifest) = manifest {
                self.store.discard_edition(manifest.edition).await?;
            }
            return Ok(true);
        }
        Err(StoreError::Contended)
    }

    /// Deletes the oldest first. After a crash, an old generation that outlived the newer ones would become current
    /// again.
    pub(super) async fn delete_through(&self, last: u64) -> Result<(), StoreError> {
        let generations = self.generations();
        for number in generations.numbers().await?.into_iter().filter(|&number| number <= last) {
            self.store.delete(&generations.key(number)).await?;
        }
        Ok(())
    }

    fn generations(&self) -> Generations<'_> {
        Generations { store: self.store, folder: &self.folder, suffix: "" }
    }

    /// The highest generation number, or 0, and its manifest. A damaged manifest is treated as a removal.
    async fn newest(&self) -> Result<(u64, Option<Manifest>), StoreError> {
        let newest = self.generations().newest().await?;
        Ok(newest.map_or((0, None), |(number, file)| (number, Manifest::parse(self.key, number, &file))))
    }

    /// The same for a writer's next attempt. Its last may have taken effect and been overtaken at once, by a writer that
    /// never saw the edition before it. So the blocks of the edition that was `seen` are deleted if it has gone.
    async fn newest_after(
        &self,
        seen: &mut Option<(u64, Edition)>,
    ) -> Result<(u64, Option<Manifest>), StoreError> {
        let (number, manifest) = self.newest().await?;
        let current = manifest.as_ref().map(|manifest| manifest.edition);
        // A listing that misses the newest generation shows a lower number, and proves nothing.
        if let Some((_, edition)) = seen.take_if(|(earlier, _)| *earlier < number)
            && Some(edition) != current
        {
            self.store.discard_edition(edition).await?;
        }
        *seen = seen.or(current.map(|edition| (number, edition)));
        Ok((number, manifest))
    }

    /// Returns whether the generation was created and is now the newest.
    async fn create(&self, number: u64, file: Vec<u8>) -> Result<bool, StoreError> {
        let generations = self.generations();
        if !self.store.create(&generations.key(number), file.into()).await? {
            return Ok(false);
        }
        let mut numbers = generations.numbers().await?;
        let newest = numbers.pop();
        for outdated in numbers {
            self.store.delete(&generations.key(outdated)).await?;
        }
        Ok(newest == Some(number))
    }
}
