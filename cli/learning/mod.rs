//! `--learn`: training in the background of a proxy.
//!
//! Each route that learns has a task here, which waits for its turn in the store's schedule. The training itself is
//! a process of its own. So it can be stopped at once, gives all its memory back, and cannot take the proxy down.

mod job;
mod learner;
mod machine;
mod process;
mod training;

use std::{path::PathBuf, sync::Arc, time::Duration};

use anyhow::Result;
use argot_config::Route;
use argot_dictionaries::DictionaryHash;
use argot_proxy::{Proxy, TrainingMeter};
use argot_store::Store;
use tokio::{task::JoinSet, time::timeout};
use tokio_util::sync::{CancellationToken, DropGuard};

pub(crate) use self::{job::Job, training::Training};
use self::{learner::Learner, machine::Machine};

/// For handing turns back. If the store takes longer, they lapse by themselves.
const STOP_PATIENCE: Duration = Duration::from_secs(1);

/// The routes that are learning.
pub(crate) struct Learning {
    /// The one that the proxy started with, as a reload cannot change it.
    store: Option<(PathBuf, Store)>,
    /// Dropping a guard stops that job's learner.
    jobs: Vec<(Job, DropGuard)>,
    learners: JoinSet<()>,
    machine: Arc<Machine>,
    meter: TrainingMeter,
}

impl Learning {
    pub(crate) fn new(store: Option<PathBuf>, proxy: &Proxy) -> Result<Self> {
        let store =
            store.map(|location| Store::open(&location).map(|store| (location, store))).transpose()?;
        Ok(Self {
            store,
            jobs: Vec::new(),
            learners: JoinSet::new(),
            machine: Arc::new(Machine::new(proxy.memory_limit())),
            meter: proxy.training_meter(),
        })
    }

    /// Works at `jobs` and no others. One that is unchanged is not disturbed.
    pub(crate) fn follow(&mut self, jobs: Vec<Job>) {
        self.jobs.retain(|(running, _)| jobs.contains(running));
        while self.learners.try_join_next().is_some() {}
        for job in jobs {
            let Some((location, store)) = &self.store else {
                tracing::warn!(route = %job.route, "cannot learn until a restart has opened the store");
                continue;
            };
            if self.jobs.iter().all(|(running, _)| *running != job) {
                let stop = CancellationToken::new();
                let learner = Learner {
                    schedule: store.schedule(&job.description()),
                    job: job.clone(),
                    store: location.clone(),
                    machine: Arc::clone(&self.machine),
                    meter: self.meter.clone(),
                    stop: stop.clone(),
                };
                self.learners.spawn(learner.run());
                self.jobs.push((job, stop.drop_guard()));
            }
        }
    }

    /// Ends any training, and waits for its turn to be handed back.
    pub(crate) async fn stop(self) {
        drop(self.jobs);
        let _ = timeout(STOP_PATIENCE, self.learners.join_all()).await;
    }
}

/// Each origin or folder has its own, since one site's dictionaries must not be served for another.
pub(crate) fn default_store(route: &Route) -> PathBuf {
    let address = route.origin.as_ref().map(|origin| &origin.addresses[0]);
    let name = match (address.and_then(|address| address.socket()).or(route.files.as_deref()), address) {
        (Some(path), _) => {
            let whole = std::path::absolute(path).unwrap_or_else(|_| path.into());
            format!("path-{}", &DictionaryHash::of(whole.as_os_str().as_encoded_bytes()).to_string()[..12])
        }
        (None, address) => {
            let (name, port) = address.map(|address| address.address()).unwrap_or_default();
            format!("{}-{port}", name.replace(':', "-"))
        }
    };
    // The files may be those of the working folder, of which only the hidden ones are not served.
    PathBuf::from(if route.files.is_some() { ".argot-store" } else { "argot-store" }).join(name)
}
