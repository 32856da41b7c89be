//! Mutable data is kept as a folder of numbered generations, of which the highest is current.

use bytes::Bytes;
use object_store::path::Path as Key;

use crate::{Store, StoreError};

/// This many of the newest generations are never removed.
pub(crate) const KEPT: usize = 16;
/// Every lost race is another writer's success, so this many writers can work at once.
pub(crate) const MAX_ATTEMPTS: usize = 64;

pub(crate) struct Generations<'a> {
    pub(crate) store: &'a Store,
    pub(crate) folder: &'a str,
    /// What follows the number in a name.
    pub(crate) suffix: &'a str,
}

impl Generations<'_> {
    /// The number and the content of the newest generation.
    pub(crate) async fn newest(&self) -> Result<Option<(u64, Bytes)>, StoreError> {
        for _ in 0..MAX_ATTEMPTS {
            let Some(&number) = self.numbers().await?.last() else { return Ok(None) };
            if let Some(file) = self.store.read(&self.key(number)).await? {
                return Ok(Some((number, file)));
            }
        }
        Err(StoreError::Contended)
    }

    /// Returns `false` if another writer came first, and the change must be made to what that one wrote.
    pub(crate) async fn create(&self, number: u64, file: String) -> Result<bool, StoreError> {
        let (key, file) = (self.key(number), Bytes::from(file));
        // A request whose response was lost is retried, and then finds the object that it wrote itself.
        let is_ours = self.store.create(&key, file.clone()).await?
            || !self.store.is_local() && self.store.read(&key).await? == Some(file);
        // A very slow writer can find its number free, because that generation has already been pruned.
        Ok(is_ours && self.numbers().await?.iter().filter(|&&other| other > number).count() < KEPT)
    }

    /// All but the [`KEPT`] newest.
    pub(crate) async fn outdated(&self) -> Result<Vec<Key>, StoreError> {
        Ok(self.numbers().await?.into_iter().rev().skip(KEPT).map(|number| self.key(number)).collect())
    }

    pub(crate) async fn remove_outdated(&self) -> Result<(), StoreError> {
        for key in self.outdated().await? {
            self.store.delete(&key).await?;
        }
        Ok(())
    }

    /// Padded, so that generations sort by name.
    pub(crate) fn key(&self, number: u64) -> Key {
        format!("{}/{number:010}{}", self.folder, self.suffix).into()
    }

    /// In ascending order.
    pub(crate) async fn numbers(&self) -> Result<Vec<u64>, StoreError> {
        let number_of = |name: &String| {
            let number = name.strip_suffix(self.suffix)?.parse().ok()?;
            (self.key(number).filename() == Some(name)).then_some(number)
        };
        let mut numbers: Vec<_> = self.store.names(self.folder).await?.iter().filter_map(number_of).collect();
        numbers.sort_unstable();
        Ok(numbers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_late_writer_is_refused_even_if_its_number_has_been_removed() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder).unwrap();
        let generations = Generations { store: &store, folder: "a", suffix: ".json" };
        for number in 1..=KEPT as u64 + 1 {
            assert!(generations.create(number, number.to_string()).await.unwrap());
        }
        assert!(!generations.create(1, "late".into()).await.unwrap());
        assert_eq!(generations.outdated().await.unwrap(), [generations.key(1)]);
        store.delete(&generations.key(1)).await.unwrap();
        assert!(!generations.create(1, "late".into()).await.unwrap());
        assert_eq!(generations.newest().await.unwrap(), Some((17, "17".into())));
    }

    /// A file that is deleted just after it was listed looks like a dangling link.
    #[cfg(unix)]
    #[tokio::test]
    async fn a_generation_that_goes_during_a_listing_is_still_seen() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder).unwrap();
        let generations = Generations { store: &store, folder: "a", suffix: "" };
        assert!(generations.create(1, "late".into()).await.unwrap());
        std::os::unix::fs::symlink("gone", folder.path().join(generations.key(5).as_ref())).unwrap();
        assert_eq!(generations.numbers().await.unwrap(), [1, 5]);
    }
}
