//! Keeping the routes' dictionaries in step with the store.
//!
//! That is a task of its own, so a store that hangs holds up neither a reload nor a certificate.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use argot_config::RouteName;
use argot_store::{Store, StoreError};
use tokio::{
    sync::watch,
    task::JoinSet,
    time::{Instant, timeout},
};

use super::{
    SharedTrained,
    loader::{Loader, Problems},
};

pub(crate) const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// A bucket charges for each request, so it is asked this seldom unless something waits for it.
const BUCKET_INTERVAL: Duration = Duration::from_secs(5);
/// How long a start, a reload or a download waits for a poll.
const PATIENCE: Duration = Duration::from_secs(3);
/// A folder that takes long is more likely large than gone, so a start or a reload gives it longer.
const LOCAL_PATIENCE: Duration = Duration::from_secs(10);
/// Between whole readings, a bucket is asked only for the next generation. That misses changes made by hand.
const REREADING: Duration = Duration::from_secs(5 * 60);
/// A store that has let no poll finish for this long counts as down.
const SILENCE: Duration = Duration::from_secs(30);

type Routes = BTreeMap<RouteName, SharedTrained>;

/// Dropping it ends the watching.
pub(crate) struct Watcher {
    routes: watch::Sender<Routes>,
    pub(crate) polls: Polls,
    patience: Duration,
    pub(crate) store: Store,
    _task: JoinSet<()>,
}

#[derive(Clone)]
pub(crate) struct Polls {
    /// The last that finished.
    last: watch::Receiver<Option<Poll>>,
    is_awaited: Arc<AtomicBool>,
}

#[derive(Clone, Copy)]
struct Poll {
    began: Instant,
    is_outage: bool,
}

struct Poller {
    store: Store,
    polls: Polls,
    loaders: BTreeMap<RouteName, Loader>,
    retiring_share: usize,
    /// The generation that all routes have, and when it was read.
    adopted: Option<(u64, Instant)>,
    /// A problem is logged when it appears, and not at every poll.
    problems: BTreeSet<String>,
}

impl Watcher {
    pub(crate) fn start(store: Store, retiring_share: usize) -> Self {
        let ((routes, followed), (report, polls)) = (watch::channel(Routes::new()), watch::channel(None));
        let (polls, mut task) = (Polls { last: polls, is_awaited: Arc::default() }, JoinSet::new());
        let patience = if store.is_local() { LOCAL_PATIENCE } else { PATIENCE };
        let (loaders, problems) = Default::default();
        let poller = Poller {
            store: store.clone(),
            polls: polls.clone(),
            loaders,
            retiring_share,
            adopted: None,
            problems,
        };
        task.spawn(poller.run(followed, report));
        Self { routes, polls, patience, store, _task: task }
    }

    /// A store that cannot be checked now is checked before each write that depends on it.
    pub(crate) async fn check_store(&self) -> Result<(), StoreError> {
        match timeout(PATIENCE, self.store.check_writes()).await {
            Ok(Err(error @ StoreError::Unconditional(_))) => Err(error),
            _ => Ok(()),
        }
    }

    /// Watches these routes and no others, and waits a while for the dictionaries of those that are new.
    pub(crate) async fn follow(&self, routes: impl Iterator<Item = (&RouteName, &SharedTrained)>) {
        let routes: Routes = routes.map(|(name, shared)| (name.clone(), Arc::clone(shared))).collect();
        let has_new = routes.keys().any(|name| !self.routes.borrow().contains_key(name));
        let now = Instant::now();
        self.routes.send_replace(routes);
        if has_new && !self.polls.one_since(now, self.patience).await {
            tracing::warn!(
                "the store is slow to answer, so requests get ordinary compression until its dictionaries have loaded"
            );
        }
    }
}

impl Polls {
    pub(crate) fn is_store_up(&self) -> bool {
        self.last.borrow().is_some_and(|poll| !poll.is_outage && poll.began.elapsed() < SILENCE)
    }

    pub(super) async fn next(&self) {
        self.one_since(Instant::now(), PATIENCE).await;
    }

    /// Returns whether a poll that began at `start` or later has finished in time.
    async fn one_since(&self, start: Instant, patience: Duration) -> bool {
        let is_new = |poll: &Option<Poll>| poll.is_some_and(|poll| poll.began >= start);
        self.is_awaited.store(true, Relaxed);
        timeout(patience, self.last.clone().wait_for(is_new)).await.is_ok()
    }
}

impl Poller {
    async fn run(mut self, mut followed: watch::Receiver<Routes>, report: watch::Sender<Option<Poll>>) {
        loop {
            let _ = timeout(POLL_INTERVAL, followed.changed()).await;
            let began = Instant::now();
            self.follow(&followed.borrow_and_update());
            let is_recent = report.borrow().is_some_and(|last| began - last.began < BUCKET_INTERVAL);
            let may_rest = is_recent && self.adopted.is_some() && !self.store.is_local();
            if self.polls.is_awaited.swap(false, Relaxed) || !may_rest {
                self.poll().await;
                report.send_replace(Some(Poll { began, is_outage: self.adopted.is_none() }));
            }
        }
    }

    fn follow(&mut self, routes: &Routes) {
        self.loaders.retain(|name, loader| routes.get(name).is_some_and(|shared| loader.fills(shared)));
        for (name, shared) in routes {
            self.loaders.entry(name.clone()).or_insert_with(|| {
                self.adopted = None;
                Loader::new(Arc::clone(shared), self.polls.clone(), self.retiring_share)
            });
        }
    }

    async fn poll(&mut self) {
        let mut problems = Problems::default();
        match self.is_up_to_date().await {
            Ok(true) => return,
            Ok(false) => self.adopt(&mut problems).await,
            Err(error) => problems.note_outage(&error),
        }
        if problems.is_outage {
            self.adopted = None;
        }
        for problem in problems.lines.difference(&self.problems) {
            tracing::warn!("{problem}");
        }
        self.problems = problems.lines;
    }

    async fn is_up_to_date(&self) -> Result<bool, StoreError> {
        match self.adopted {
            Some((generation, read)) if !self.store.is_local() && read.elapsed() < REREADING => {
                Ok(!self.store.has_generation_after(generation).await?)
            }
            _ => Ok(false),
        }
    }

    /// Reads the catalogue and loads what is new in it. What cannot be loaded is tried again at the next reading.
    async fn adopt(&mut self, problems: &mut Problems) {
        let mut catalogue = match self.store.catalogue().await {
            Ok(catalogue) => catalogue,
            Err(error) => return problems.note_outage(&error),
        };
        self.adopted = Some((catalogue.generation, Instant::now()));
        // The store is empty, or its disk has gone away.
        if catalogue.generation == 0 {
            return;
        }
        for (name, loader) in &mut self.loaders {
            let route = catalogue.routes.remove(name.as_str()).unwrap_or_default();
            let areas = route.current.len();
            if let Some(dictionaries) = loader.adopt(route, &self.store, problems).await {
                let generation = catalogue.generation;
                tracing::info!(route = %name, generation, areas, dictionaries, "loaded the catalogue");
            }
        }
    }
}
