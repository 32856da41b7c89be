//! What a caller can choose.

use std::{fmt, path::PathBuf, sync::Arc};

use argot_dictionaries::Coding;
use url::Url;

use crate::{FetchError, Fetched};

/// How the middleware behaves. Sizes are in bytes, after decoding.
///
/// ```
/// use argot_client::{Coding, Options};
///
/// let options = Options::default()
///     .codings([Coding::Argot, Coding::Gzip])
///     .max_body_size(10 << 20)
///     .observer(|url, outcome| eprintln!("{url}: {outcome:?}"));
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(crate) codings: Vec<Coding>,
    pub(crate) cache: Option<PathBuf>,
    pub(crate) max_body_size: u64,
    pub(crate) max_dictionary_size: usize,
    pub(crate) max_held_size: usize,
    pub(crate) max_history_size: usize,
    pub(crate) weigh_links: bool,
    pub(crate) observer: Observer,
}

type Observer = Arc<dyn Fn(&Url, Result<Fetched, FetchError>) + Send + Sync>;

impl Options {
    /// The codings to offer. The default is all of them.
    pub fn codings(self, codings: impl IntoIterator<Item = Coding>) -> Self {
        Self { codings: codings.into_iter().collect(), ..self }
    }

    /// A folder that keeps dictionaries between runs. By default they are only in memory.
    pub fn cache(self, folder: impl Into<PathBuf>) -> Self {
        Self { cache: Some(folder.into()), ..self }
    }

    /// The most that a coded body may decode to. The default is 1 GiB.
    pub fn max_body_size(self, max_body_size: u64) -> Self {
        Self { max_body_size, ..self }
    }

    /// The largest dictionary. The default is 16 MiB.
    pub fn max_dictionary_size(self, max_dictionary_size: usize) -> Self {
        Self { max_dictionary_size, ..self }
    }

    /// The most for all dictionaries together; the oldest make room. The default is 64 MiB.
    pub fn max_held_size(self, max_held_size: usize) -> Self {
        Self { max_held_size, ..self }
    }

    /// The most for the earlier calls that `argot2` draws on; the least recently used credentials lose theirs. The
    /// default is 64 MiB. To keep none, leave [`Coding::Argot2`] out of the [codings](Self::codings).
    pub fn max_history_size(self, max_history_size: usize) -> Self {
        Self { max_history_size, ..self }
    }

    /// Fetches a linked dictionary only once it would have paid for itself on the responses so far, beginning with a
    /// small one. That suits a program that may make few requests. By default the largest is fetched at once.
    pub fn weigh_links(self, weigh_links: bool) -> Self {
        Self { weigh_links, ..self }
    }

    /// Tells `observer` each dictionary's URL, and how its fetch ended. A failed one never fails a request.
    pub fn observer(
        self,
        observer: impl Fn(&Url, Result<Fetched, FetchError>) + Send + Sync + 'static,
    ) -> Self {
        Self { observer: Arc::new(observer), ..self }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            codings: Coding::ALL.to_vec(),
            cache: None,
            max_body_size: 1 << 30,
            max_dictionary_size: 16 << 20,
            max_held_size: 64 << 20,
            max_history_size: 64 << 20,
            weigh_links: false,
            observer: Arc::new(|_, _| {}),
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("codings", &self.codings)
            .field("cache", &self.cache)
            .field("max_body_size", &self.max_body_size)
            .field("max_dictionary_size", &self.max_dictionary_size)
            .field("max_held_size", &self.max_held_size)
            .field("max_history_size", &self.max_history_size)
            .field("weigh_links", &self.weigh_links)
            .finish_non_exhaustive()
    }
}
