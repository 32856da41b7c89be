//! The handle to a store, and how one is opened. The other modules add its methods.

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use object_store::{ObjectStore, local::LocalFileSystem, path::Path as Key, prefix::PrefixStore};
use tokio::sync::OnceCell;

use crate::{Requests, StoreError, requests::Tallies, s3};

/// A store. Clones share it. Its methods run on a tokio runtime.
#[derive(Clone, Debug)]
pub struct Store {
    pub(crate) objects: Arc<dyn ObjectStore>,
    /// The resolved folder of a local store.
    pub(crate) folder: Option<PathBuf>,
    pub(crate) location: Arc<str>,
    pub(crate) tallies: Arc<Tallies>,
    pub(crate) is_conditional: Arc<OnceCell<bool>>,
}

impl Store {
    /// The largest dictionary or catalogue. Browsers refuse larger dictionaries.
    pub const MAX_OBJECT_SIZE: u64 = 100 << 20;

    /// Opens the store in a folder, or at `s3://bucket/prefix` with the usual AWS variables. It sends no request.
    /// A missing folder is an empty store; publishing creates it.
    pub fn open(location: impl AsRef<Path>) -> Result<Self, StoreError> {
        let folder = location.as_ref();
        let location = folder.display().to_string();
        if location.contains("://") {
            let store = s3::printable(&location);
            return match s3::open(&location) {
                Ok(objects) => Ok(Self::new(objects, None, &store)),
                Err(cause) => Err(StoreError::Access { store, cause }),
            };
        }
        let refuse = |cause: String| StoreError::Access { store: location.clone(), cause };
        if folder.is_file() {
            return Err(refuse("it is a file; name a folder".into()));
        }
        let resolved = resolve(folder)
            .map_err(|error| refuse(format!("{error}; name a folder that this user can access")))?;
        let prefix = Key::from_absolute_path(&resolved).map_err(|error| refuse(error.to_string()))?;
        let objects = PrefixStore::new(LocalFileSystem::new().with_fsync(true), prefix);
        Ok(Self::new(objects, Some(resolved), &location))
    }

    fn new(objects: impl ObjectStore, folder: Option<PathBuf>, location: &str) -> Self {
        let tallies = Arc::<Tallies>::default();
        Self {
            objects: tallies.counting(objects),
            folder,
            location: location.into(),
            tallies,
            is_conditional: Arc::default(),
        }
    }

    /// The requests that it and its clones have made, for each operation.
    pub fn requests(&self) -> impl Iterator<Item = Requests> {
        self.tallies.read()
    }

    /// Whether it is a folder, where a request costs next to nothing.
    pub fn is_local(&self) -> bool {
        self.folder.is_some()
    }
}

/// The current Unix time, in seconds.
pub(crate) fn unix_time() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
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
