//! Finding the version that a client names.
//!
//! A hash is looked for in a listing of the store, never in the store itself. So unknown hashes take no
//! memory, cost one listing a second however many there are, and cannot crowd out a known one.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use argot_dictionaries::DictionaryHash;
use tokio::{
    sync::watch,
    time::{Instant, timeout, timeout_at},
};

use super::Versions;
use crate::{dictionaries::Dictionaries, lock::lock};

/// The longest that a request waits. What it has begun goes on, for the requests that follow.
const PATIENCE: Duration = Duration::from_millis(300);
const LISTING_LIFETIME: Duration = Duration::from_secs(1);
const MAX_ERRANDS: usize = 64;

/// What a route knows of the store, and what it is waiting to learn.
#[derive(Default)]
pub(super) struct Search(Mutex<State>);

#[derive(Default)]
struct State {
    listed: BTreeSet<DictionaryHash>,
    listed_at: Option<Instant>,
    /// Each has the time until which requests wait for it, and a channel that closes when it is done.
    under_way: BTreeMap<Errand, (Instant, watch::Receiver<()>)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Errand {
    List,
    Load(DictionaryHash),
}

impl Versions {
    /// The version with this hash, as the only dictionary of its set.
    pub(crate) async fn find(self: &Arc<Self>, hash: DictionaryHash) -> Option<Arc<Dictionaries>> {
        let key = (self.route.clone(), hash);
        if let Some(version) = self.keeper.prepared.get(&key) {
            return Some(version);
        }
        let is_known = || self.files.contains_key(&hash) || self.search.state().listed.contains(&hash);
        let searching = async {
            if !is_known() {
                self.keeper.catch_up().await;
            }
            let is_outdated = self.search.state().listed_at.is_none_or(|at| at.elapsed() > LISTING_LIFETIME);
            if is_outdated && self.keeper.store.is_some() && !is_known() {
                self.wait_for(Errand::List).await;
            }
            if is_known() {
                self.wait_for(Errand::Load(hash)).await;
            }
        };
        let _ = timeout(PATIENCE, searching).await;
        self.keeper.prepared.get(&key)
    }

    /// Starts the errand unless it is under way. Nobody waits for one that is overdue.
    async fn wait_for(self: &Arc<Self>, errand: Errand) {
        let (deadline, mut done) = {
            let under_way = &mut self.search.state().under_way;
            if under_way.len() >= MAX_ERRANDS && !under_way.contains_key(&errand) {
                return;
            }
            let start = || {
                let (this, (running, done)) = (Arc::clone(self), watch::channel(()));
                self.keeper.background.runtime.spawn(async move {
                    match errand {
                        Errand::List => this.list().await,
                        Errand::Load(hash) => this.load(hash).await,
                    };
                    this.search.state().under_way.remove(&errand);
                    drop(running);
                });
                (Instant::now() + PATIENCE, done)
            };
            under_way.entry(errand).or_insert_with(start).clone()
        };
        let _ = timeout_at(deadline, done.changed()).await;
    }

    async fn list(&self) {
        let Some(store) = &self.keeper.store else { return };
        let hashes = self.keeper.attempt(store.versions(self.route.as_str())).await;
        let listed = hashes.into_iter().flatten().collect();
        let mut state = self.search.state();
        (state.listed, state.listed_at) = (listed, Some(Instant::now()));
    }

    async fn load(&self, hash: DictionaryHash) {
        let began = std::time::Instant::now();
        let file = match (self.files.get(&hash).map(|file| file.bytes), &self.keeper.store) {
            (None, Some(store)) => {
                self.keeper.attempt(store.version(self.route.as_str(), hash)).await.flatten()
            }
            (file, _) => file,
        };
        let Some(file) = file.filter(|_| !self.keeper.has_purged_since(began)) else {
            self.search.state().listed.remove(&hash);
            return;
        };
        let version = Arc::new(Dictionaries::of_version(file.into()));
        self.keeper.prepared.insert((self.route.clone(), hash), version);
        self.keeper.prepared.run_pending_tasks();
    }
}

impl Search {
    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use argot_config::Route;
    use argot_store::Store;

    use super::{super::Keeper, *};

    #[tokio::test]
    async fn a_request_goes_on_without_a_store_that_hangs_and_a_later_one_gains() {
        let folder = tempfile::tempdir().unwrap();
        let (store, hash) = (Store::open(&folder).unwrap(), DictionaryHash::of(b"old"));
        store.keep_version("default", "/", "old".into(), 100).await.unwrap();
        let keeper = Keeper::start(Some(store)).unwrap();
        let route = Route::new("http://127.0.0.1:1".parse().unwrap());
        let versions = Versions::of(&route, &keeper, None).unwrap();

        let (resume, hanging) = std::sync::mpsc::channel::<()>();
        keeper.background.runtime.spawn(async move { hanging.recv() });
        for junk in 0..=u8::MAX {
            assert!(versions.find([junk; 32].into()).await.is_none());
        }
        assert!(versions.find(hash).await.is_none());
        assert_eq!(versions.search.state().under_way.len(), 1);

        drop(resume);
        let found = async {
            while versions.find(hash).await.is_none() {
                tokio::task::yield_now().await;
            }
        };
        timeout(Duration::from_secs(60), found).await.unwrap();
    }
}
