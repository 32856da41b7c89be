//! What a caller can choose.

use std::{path::PathBuf, sync::Arc};

use argot_dictionaries::Coding;
use url::Url;

use crate::{FetchError, Fetched};

/// How the middleware behaves.
#[derive(Clone)]
pub struct Options {
    /// The codings to offer. The default is all of them.
    pub codings: Vec<Coding>,
    /// A folder that keeps dictionaries between runs. By default they are only in memory.
    pub cache: Option<PathBuf>,
    /// How much a server can make the client take.
    pub limits: Limits,
    /// Told how each fetch of a dictionary ended. A failed one never fails a request.
    pub observer: Option<Observer>,
}

impl Default for Options {
    fn default() -> Self {
        Self { codings: Coding::ALL.to_vec(), cache: None, limits: Limits::default(), observer: None }
    }
}

/// Takes a dictionary's URL and the outcome of fetching it.
pub type Observer = Arc<dyn Fn(&Url, Result<Fetched, FetchError>) + Send + Sync>;

/// Sizes in bytes, after decoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The most that a coded body may decode to. The default is 1 GiB.
    pub body: u64,
    /// The largest dictionary. The default is 16 MiB.
    pub dictionary: usize,
    /// All dictionaries together; the oldest make room. The default is 64 MiB.
    pub held: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { body: 1 << 30, dictionary: 16 << 20, held: 64 << 20 }
    }
}
