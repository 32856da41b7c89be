//! Requests for objects, with their failures as the store's own errors.

use std::{error::Error, fs, io, path::Path};

use bytes::Bytes;
use futures_util::{Stream, StreamExt};
use object_store::{ListResult, ObjectMeta, ObjectStoreExt, PutMode, path::Path as Key};
use tokio::task::spawn_blocking;

use crate::{
    Store, StoreError,
    s3::{self, Fault},
};

const PROBE: &str = "probe";

impl Store {
    /// An object's bytes, if it exists. No more than the limit is read, so a larger one counts as damaged.
    pub(crate) async fn read(&self, key: &Key) -> Result<Option<Bytes>, StoreError> {
        match self.objects.get(key).await {
            Ok(object) if object.meta.size > Self::MAX_OBJECT_SIZE => Ok(Some(Bytes::new())),
            Ok(object) => object.bytes().await.map(Some).map_err(|error| self.failed(error)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(self.failed(error)),
        }
    }

    /// An object's metadata, if it exists. This is a HEAD request, the cheapest kind.
    pub(crate) async fn metadata(&self, key: &Key) -> Result<Option<ObjectMeta>, StoreError> {
        match self.objects.head(key).await {
            Ok(object) => Ok(Some(object)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(self.failed(error)),
        }
    }

    pub(crate) async fn write(&self, key: &Key, bytes: Bytes) -> Result<(), StoreError> {
        self.objects.put(key, bytes.into()).await.map(drop).map_err(|error| self.failed(error))
    }

    pub(crate) async fn list(&self, folder: &str) -> Result<ListResult, StoreError> {
        self.objects.list_with_delimiter(Some(&folder.into())).await.map_err(|error| self.failed(error))
    }

    /// The names in a folder. On disk, [`list`](Self::list) goes on to look at each file and leaves out those that have
    /// gone, so it can miss both a new generation and the one that it replaced.
    pub(crate) async fn names(&self, folder: &str) -> Result<Vec<String>, StoreError> {
        let Some(path) = self.folder.as_ref().map(|root| root.join(folder)) else {
            let objects = self.list(folder).await?.objects;
            return Ok(objects
                .iter()
                .filter_map(|object| Some(object.location.filename()?.into()))
                .collect());
        };
        let names = spawn_blocking(move || file_names(&path)).await.map_err(|error| self.failed(error))?;
        self.tallies.count_listing(names.is_err());
        names.map_err(|error| self.failed(format!("cannot list {folder}: {error}")))
    }

    /// An object that is gone already is no error.
    pub(crate) async fn delete(&self, key: &Key) -> Result<(), StoreError> {
        match self.objects.delete(key).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(self.failed(error)),
        }
    }

    /// Writes an object only if it is absent, and returns whether it was.
    pub(crate) async fn create(&self, key: &Key, bytes: Bytes) -> Result<bool, StoreError> {
        self.check_writes().await?;
        self.create_unchecked(key, bytes).await
    }

    /// Finds out, once, whether the store refuses to create an object that exists. Some servers, such as Google Cloud
    /// Storage, overwrite it, and then one of two writers loses its work unnoticed. That is [`StoreError::Unconditional`].
    pub async fn check_writes(&self) -> Result<(), StoreError> {
        let probe = Key::from(PROBE);
        let create = || self.create_unchecked(&probe, Bytes::new());
        let test = || async { Ok::<_, StoreError>(!create().await? || !create().await?) };
        if self.is_local() || s3::has_single_writer() || *self.is_conditional.get_or_try_init(test).await? {
            Ok(())
        } else {
            Err(StoreError::Unconditional(self.location.to_string()))
        }
    }

    async fn create_unchecked(&self, key: &Key, bytes: Bytes) -> Result<bool, StoreError> {
        match self.objects.put_opts(key, bytes.into(), PutMode::Create.into()).await {
            Ok(_) => Ok(true),
            Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
            Err(error) => Err(self.failed(error)),
        }
    }

    /// Deletes objects in no set order. A bucket takes a thousand in one request.
    pub(crate) async fn delete_all(
        &self,
        keys: impl Stream<Item = object_store::Result<Key>> + Send + 'static,
    ) -> Result<(), StoreError> {
        let mut deletions = self.objects.delete_stream(keys.boxed());
        while let Some(deletion) = deletions.next().await {
            match deletion {
                Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => return Err(self.failed(error)),
            }
        }
        Ok(())
    }

    pub(crate) fn failed(&self, cause: impl Into<Box<dyn Error>>) -> StoreError {
        let cause = cause.into();
        let cause = Fault::behind(&*cause).map_or_else(|| cause.to_string(), Fault::to_string);
        StoreError::Access { store: self.location.to_string(), cause }
    }
}

fn file_names(folder: &Path) -> io::Result<Vec<String>> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?.collect::<io::Result<Vec<_>>>()?,
    };
    let files = entries.into_iter().filter(|entry| !entry.file_type().is_ok_and(|kind| kind.is_dir()));
    Ok(files.filter_map(|file| file.file_name().into_string().ok()).collect())
}

/// In seconds of Unix time.
pub(crate) fn written_at(object: &ObjectMeta) -> u64 {
    object.last_modified.timestamp().try_into().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use crate::Store;

    #[tokio::test]
    async fn a_missing_object_is_no_failure_but_a_refused_write_is() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path()).unwrap();
        store.write(&"a".into(), "text".into()).await.unwrap();
        store.clone().write(&"a/b".into(), "text".into()).await.unwrap_err();
        assert_eq!(store.read(&"b".into()).await.unwrap(), None);
        store.list("c").await.unwrap();
        store.delete(&"a".into()).await.unwrap();

        let counts: Vec<_> = store.requests().map(|kind| (kind.operation, kind.made, kind.failed)).collect();
        assert_eq!(counts, [("read", 1, 0), ("write", 2, 1), ("list", 1, 0), ("delete", 1, 0)]);
    }
}
