//! Finding the version that a client names.
//!
//! A hash is looked for in a listing of the store, never in the store itself. So unknown hashes take no
//! memory, cost one listing a second however many there are, and cannot crowd out a known one.

use std::{
    collections::BTreeSet,
    sync::Arc,
    time::{Duration, Instant},
};

use argot_dictionaries::DictionaryHash;
use parking_lot::Mutex;
use tokio::time::timeout;

use super::Versions;
use crate::{library::Dictionary, memory, task::Flights};

/// The longest that a request waits. What it has begun goes on, for the requests that follow.
const PATIENCE: Duration = Duration::from_millis(300);
const LISTING_LIFETIME: Duration = Duration::from_secs(1);
const MAX_QUERIES: usize = 64;

/// What a route knows of the store, and what it is waiting to learn.
#[derive(Default)]
pub(super) struct Search {
    /// The last listing, and when it came.
    listing: Mutex<(BTreeSet<DictionaryHash>, Option<Instant>)>,
    queries: Flights<Query>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Query {
    List,
    Load(DictionaryHash),
}

impl Versions {
    /// The version with this hash, if it can be had in time.
    pub(in crate::library) async fn find(self: &Arc<Self>, hash: DictionaryHash) -> Option<Arc<Dictionary>> {
        let key = (self.route.clone(), hash);
        if let Some(version) = self.shared.prepared.get(&key) {
            return Some(version);
        }
        if memory::is_tight() {
            return None;
        }
        let is_known = || self.files.contains_key(&hash) || self.search.listing.lock().0.contains(&hash);
        let searching = async {
            if !is_known() {
                self.shared.catch_up().await;
            }
            let is_outdated = self.search.listing.lock().1.is_none_or(|at| at.elapsed() > LISTING_LIFETIME);
            if is_outdated && self.shared.store.is_some() && !is_known() {
                self.wait_for(Query::List).await;
            }
            if is_known() {
                self.wait_for(Query::Load(hash)).await;
            }
        };
        let _ = timeout(PATIENCE, searching).await;
        self.shared.prepared.get(&key)
    }

    /// Starts the query unless it is under way. Nobody waits for one that is overdue.
    async fn wait_for(self: &Arc<Self>, query: Query) {
        let queries = &self.search.queries;
        if queries.count() >= MAX_QUERIES && queries.get(query).is_none() {
            return;
        }
        let flight = queries.share(query, |lead| {
            lead.release_after(PATIENCE);
            let this = Arc::clone(self);
            self.shared.background.runtime.spawn(async move {
                match query {
                    Query::List => this.list().await,
                    Query::Load(hash) => this.load(hash).await,
                };
                drop(lead);
            });
        });
        flight.wait(PATIENCE).await;
    }

    async fn list(&self) {
        let Some(store) = &self.shared.store else { return };
        let hashes = self.shared.attempt(store.versions(self.route.as_str())).await;
        *self.search.listing.lock() = (hashes.into_iter().flatten().collect(), Some(Instant::now()));
    }

    async fn load(&self, hash: DictionaryHash) {
        let began = Instant::now();
        let file = match (self.files.get(&hash).map(|file| file.bytes), &self.shared.store) {
            (None, Some(store)) if self.shared.pending_purges.lock().is_empty() => {
                self.shared.attempt(store.version(self.route.as_str(), hash)).await.flatten()
            }
            (file, _) => file,
        };
        let Some(file) =
            file.filter(|file| file.len() <= self.shared.largest() && !self.shared.has_purged_since(began))
        else {
            self.search.listing.lock().0.remove(&hash);
            return;
        };
        let version = Arc::new(Dictionary::base(file.into()));
        self.shared.prepared.insert((self.route.clone(), hash), version);
        self.shared.prepared.run_pending_tasks();
    }
}

#[cfg(test)]
mod tests {
    use argot_config::Route;
    use argot_store::Store;

    use super::{super::VersionStore, *};
    use crate::memory::{Footprint, Shares};

    #[tokio::test(start_paused = true)]
    async fn a_request_goes_on_without_a_store_that_hangs_and_a_later_one_gains() {
        let folder = tempfile::tempdir().unwrap();
        let (store, hash) = (Store::open(&folder).unwrap(), DictionaryHash::of(b"old"));
        store.keep_version("default", "/", "old".into(), 100).await.unwrap();
        let shares = Shares::of(&argot_config::Config::for_origin("http://origin.test".parse().unwrap()));
        let shared = VersionStore::start(Some(store), shares, &Footprint::new(shares.whole)).unwrap();
        let route = Route::new("http://127.0.0.1:1".parse().unwrap());
        let versions = Versions::of(&route, &shared, None).unwrap();

        let (resume, hanging) = std::sync::mpsc::channel::<()>();
        shared.background.runtime.spawn(async move { hanging.recv() });
        let began = tokio::time::Instant::now();
        for junk in 0..=u8::MAX {
            assert!(versions.find([junk; 32].into()).await.is_none());
        }
        assert!(versions.find(hash).await.is_none());
        assert_eq!((versions.search.queries.count(), began.elapsed()), (1, PATIENCE));

        tokio::time::resume();
        drop(resume);
        let found = async {
            while versions.find(hash).await.is_none() {
                tokio::task::yield_now().await;
            }
        };
        timeout(Duration::from_secs(60), found).await.unwrap();
    }
}
