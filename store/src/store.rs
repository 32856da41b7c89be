//! Reading and publishing dictionaries.

use std::{
    fmt, io,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use argot_dictionaries::{DictionaryHash, Level, Method};
use bytes::Bytes;
use object_store::{
    ObjectStore, ObjectStoreExt, PutMode, local::LocalFileSystem, path::Path as Key, prefix::PrefixStore,
};

use crate::{Area, Catalogue, NewArea, StoreError};

/// Every lost race is another writer's success, so this many writers can publish at once.
const MAX_ATTEMPTS: usize = 64;

/// A store. Clones share it. Its methods run on a tokio runtime.
#[derive(Clone, Debug)]
pub struct Store {
    objects: Arc<dyn ObjectStore>,
    location: Arc<str>,
}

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
    /// The largest dictionary or catalogue. Browsers refuse larger dictionaries.
    pub const MAX_OBJECT_SIZE: u64 = 100 << 20;

    /// Opens the store in a folder. A missing folder is an empty store; publishing creates it.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, StoreError> {
        let folder = folder.as_ref();
        let location = folder.display().to_string();
        let refuse = |cause: String| StoreError::Access { store: location.clone(), cause };
        if location.contains("://") {
            return Err(refuse("it is a URL; name a folder".into()));
        }
        if folder.is_file() {
            return Err(refuse("it is a file; name a folder".into()));
        }
        let resolved = resolve(folder).map_err(|error| refuse(error.to_string()))?;
        let prefix = Key::from_absolute_path(resolved).map_err(|error| refuse(error.to_string()))?;
        let objects = PrefixStore::new(LocalFileSystem::new().with_fsync(true), prefix);
        Ok(Self { objects: Arc::new(objects), location: location.into() })
    }

    /// The newest generation of the catalogue.
    pub async fn catalogue(&self) -> Result<Catalogue, StoreError> {
        let listing = self.objects.list_with_delimiter(Some(&"catalogue".into())).await;
        let keys =
            listing.map_err(|error| self.failed(error))?.objects.into_iter().map(|object| object.location);
        let Some(generation) = keys.filter_map(|key| generation_of(&key)).max() else {
            return Ok(Catalogue::default());
        };
        let key = catalogue_key(generation);
        let file = self.read(&key).await?.unwrap_or_default();
        Catalogue::parse(generation, &file)
            .map_err(|cause| StoreError::Catalogue { file: format!("{}/{key}", self.location), cause })
    }

    /// The dictionary with this hash. A lost or damaged download is made afresh, at the quick level.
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
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let mut written = Vec::new();
        for NewArea { name, pattern, argot, raw, profile, unseen_below } in areas {
            let (argot, raw) = tokio::try_join!(self.write_dictionary(argot), self.write_dictionary(raw))?;
            written.push(Area { name, pattern, argot, raw, published: now, profile, unseen_below });
        }
        self.update(|catalogue| catalogue.routes.entry(route.into()).or_default().replace(&written, now))
            .await
    }

    /// Applies `change` to the newest generation, again if another writer creates the next one first.
    async fn update(&self, change: impl Fn(&mut Catalogue)) -> Result<Catalogue, StoreError> {
        for _ in 0..MAX_ATTEMPTS {
            let newest = self.catalogue().await?;
            let mut next = newest.clone();
            change(&mut next);
            if next == newest {
                return Ok(newest);
            }
            next.generation = newest.generation.saturating_add(1);
            let key = catalogue_key(next.generation);
            match self.objects.put_opts(&key, next.to_json().into(), PutMode::Create.into()).await {
                Ok(_) => return Ok(next),
                Err(object_store::Error::AlreadyExists { .. }) => {}
                Err(error) => return Err(self.failed(error)),
            }
        }
        Err(StoreError::Contended)
    }

    /// Leaves sound objects alone and replaces damaged ones, which is safe as the name fixes the content.
    async fn write_dictionary(&self, file: Vec<u8>) -> Result<DictionaryHash, StoreError> {
        if file.is_empty() || file.len() as u64 > Self::MAX_OBJECT_SIZE {
            return Err(StoreError::Size(file.len()));
        }
        let hash = DictionaryHash::of(&file);
        let file = Bytes::from(file);
        let [file_key, download_key] = dictionary_keys(hash);
        if !self.read(&download_key).await?.is_some_and(|download| decodes_to(&download, &file)) {
            let download = self.compress(file.clone(), Level::Best).await?;
            self.objects.put(&download_key, download.into()).await.map_err(|error| self.failed(error))?;
        }
        if self.read(&file_key).await?.as_ref() != Some(&file) {
            self.objects.put(&file_key, file.into()).await.map_err(|error| self.failed(error))?;
        }
        Ok(hash)
    }

    /// An object's bytes, if it exists. No more than the limit is read, so a larger one counts as damaged.
    async fn read(&self, key: &Key) -> Result<Option<Bytes>, StoreError> {
        match self.objects.get(key).await {
            Ok(object) if object.meta.size > Self::MAX_OBJECT_SIZE => Ok(Some(Bytes::new())),
            Ok(object) => object.bytes().await.map(Some).map_err(|error| self.failed(error)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(self.failed(error)),
        }
    }

    async fn compress(&self, file: Bytes, level: Level) -> Result<Bytes, StoreError> {
        let job = tokio::task::spawn_blocking(move || Method::Brotli.encode(level, &file));
        let download = job.await.map_err(|error| self.failed(error))?;
        download.map(Bytes::from).map_err(|error| self.failed(error))
    }

    fn failed(&self, cause: impl fmt::Display) -> StoreError {
        StoreError::Access { store: self.location.to_string(), cause: cause.to_string() }
    }
}

/// An absolute path without `..` or links, whose last parts need not exist.
fn resolve(folder: &Path) -> io::Result<PathBuf> {
    let folder = std::path::absolute(folder)?;
    match (folder.canonicalize(), folder.parent(), folder.file_name()) {
        (Err(error), Some(parent), Some(name)) if error.kind() == io::ErrorKind::NotFound => {
            Ok(resolve(parent)?.join(name))
        }
        (resolved, ..) => resolved,
    }
}

fn dictionary_keys(hash: DictionaryHash) -> [Key; 2] {
    ["", ".br"].map(|suffix| format!("dictionaries/{hash}{suffix}").into())
}

/// Padded, so that generations sort by name.
fn catalogue_key(generation: u64) -> Key {
    format!("catalogue/{generation:010}.json").into()
}

fn generation_of(key: &Key) -> Option<u64> {
    let generation = key.filename()?.strip_suffix(".json")?.parse().ok()?;
    (*key == catalogue_key(generation)).then_some(generation)
}

fn decodes_to(download: &[u8], file: &[u8]) -> bool {
    Method::Brotli.decode(download, file.len() as u64).is_ok_and(|decoded| decoded == file)
}
