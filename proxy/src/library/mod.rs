//! Every dictionary that a client may name.
//!
//! [Trained](trained) dictionaries are all in memory. Any other is a *base*: an earlier body that the client holds,
//! which is sought when a request names it. It is an earlier [version](versions) of a file, or a page of [history].
//! Programs and edges have [histories](owners) of their own.

mod credits;
mod dictionary;
mod history;
mod id;
mod owners;
mod trained;
mod versions;

use std::sync::Arc;

use argot_dictionaries::DictionaryHash;
use http::HeaderValue;

pub(crate) use self::{
    credits::{Credits, ReaderKey},
    dictionary::{Dictionary, Page},
    history::{Bases, RouteBases},
    id::{DictionaryId, Source, Stamp, Token},
    owners::{Histories, Owners},
    trained::{
        Area, Areas, Holding, Ladder, POLL_INTERVAL, Polls, Published, Reader, Rung, SharedTrained, Trained,
        Watcher,
    },
    versions::{VersionStore, Versions},
};

/// Where clients download a trained dictionary, followed by its hash.
pub(crate) const DOWNLOADS: &str = "/_argot/dictionaries/";

/// The dictionaries of one route, which no other route uses. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Library {
    pub(crate) trained: SharedTrained,
    pub(crate) versions: Option<Arc<Versions>>,
    pub(crate) history: Option<RouteBases>,
    pub(crate) credits: Arc<Credits>,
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
    /// `named` is the client's raw dictionary, if it could use one, and `id` is what the proxy gave that.
    pub(crate) async fn resolve(
        &self,
        named: Option<DictionaryHash>,
        id: Option<DictionaryId>,
    ) -> Dictionaries {
        let trained = self.trained.load_full();
        let found = match (named.filter(|hash| !trained.areas.raw.contains(hash)), id, &self.versions) {
            (Some(hash), Some(id), _) => Some(self.page(hash, id)),
            // Boxed, as it is rare and would enlarge the future of every request.
            (Some(hash), None, Some(versions)) => Some(Box::pin(versions.find(hash)).await),
            _ => None,
        };
        let base = found.map_or(Base::NotSought, |found| found.map_or(Base::Unknown, Base::Found));
        Dictionaries { trained, base }
    }

    pub(crate) fn page(&self, named: DictionaryHash, id: DictionaryId) -> Option<Arc<Dictionary>> {
        self.history.as_ref()?.find(named, id)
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

    /// The base, if it is a page.
    pub(crate) fn page(&self) -> Option<&Arc<Dictionary>> {
        self.base().filter(|base| base.page.is_some())
    }

    /// Whether the raw dictionary that the client names is among them.
    pub(crate) fn has_raw(&self, named: DictionaryHash) -> bool {
        self.base().is_some() || self.trained.areas.raw.contains(&named)
    }
}

/// There is no `match-dest`, with which browsers stop matching behind a service worker.
pub(crate) fn use_as_dictionary(pattern: &str, id: Option<DictionaryId>) -> Option<HeaderValue> {
    let pattern = sfv::ItemSerializer::new().bare_item(sfv::StringRef::from_str(pattern).ok()?).finish();
    id.map_or_else(|| format!("match={pattern}"), |id| format!("match={pattern},id={id}")).try_into().ok()
}

/// The trained dictionary that a path is for.
pub(crate) fn download_at(path: &str) -> Option<DictionaryHash> {
    path.strip_prefix(DOWNLOADS)?.parse().ok()
}
