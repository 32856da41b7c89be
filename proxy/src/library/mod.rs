//! Every dictionary that a client may name.
//!
//! [Trained](trained) dictionaries are all in memory. Any other is a *base*: an earlier body that the client holds,
//! which is sought when a request names it. Today's bases are [versions].

mod dictionary;
mod trained;
mod versions;

use std::sync::Arc;

use argot_dictionaries::DictionaryHash;

#[cfg(test)]
pub(crate) use self::trained::Advertised;
pub(crate) use self::{
    dictionary::Dictionary,
    trained::{Area, Areas, POLL_INTERVAL, Polls, SharedTrained, Trained, Watcher},
    versions::{VersionStore, Versions},
};

/// Where clients download a trained dictionary, followed by its hash.
const DOWNLOADS: &str = "/_argot/dictionaries/";

/// The dictionaries of one route, which no other route uses. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Library {
    pub(crate) trained: SharedTrained,
    pub(crate) versions: Option<Arc<Versions>>,
}

/// What one response may be coded with. It keeps them through a rotation or an eviction.
#[derive(Default)]
pub(crate) struct Dictionaries {
    pub(crate) trained: Arc<Trained>,
    pub(crate) base: Base,
}

/// What came of looking for the base that a client names.
#[derive(Default)]
pub(crate) enum Base {
    #[default]
    NotSought,
    Unknown,
    Found(Arc<Dictionary>),
}

impl Library {
    /// `named` is the client's raw dictionary, if it could use one.
    pub(crate) async fn resolve(&self, named: Option<DictionaryHash>) -> Dictionaries {
        let trained = self.trained.load_full();
        let base = match (named.filter(|hash| !trained.areas.raw.contains(hash)), &self.versions) {
            // Boxed, as it is rare and would enlarge the future of every request.
            (Some(hash), Some(versions)) => {
                Box::pin(versions.find(hash)).await.map_or(Base::Unknown, Base::Found)
            }
            _ => Base::NotSought,
        };
        Dictionaries { trained, base }
    }
}

impl Dictionaries {
    pub(crate) fn get(&self, hash: DictionaryHash) -> Option<&Arc<Dictionary>> {
        let trained = || self.trained.get(hash).map(|published| &published.dictionary);
        self.base().filter(|base| base.hash == hash).or_else(trained)
    }

    pub(crate) fn base(&self) -> Option<&Arc<Dictionary>> {
        if let Base::Found(base) = &self.base { Some(base) } else { None }
    }

    /// Whether the raw dictionary that the client names is among them.
    pub(crate) fn has_raw(&self, named: DictionaryHash) -> bool {
        self.base().is_some() || self.trained.areas.raw.contains(&named)
    }
}

/// The trained dictionary that a path is for.
pub(crate) fn download_at(path: &str) -> Option<DictionaryHash> {
    path.strip_prefix(DOWNLOADS)?.parse().ok()
}
