//! The training process. It reads an [`Order`] from standard input and writes [`Message`]s, each a line of JSON.

use std::{
    fmt::Display,
    io,
    path::PathBuf,
    process,
    sync::mpsc::{self, SyncSender},
    thread,
    time::Duration,
};

use anyhow::{Context, Result};
use argot_proxy::origin_tls_config;
use argot_store::{Store, StoreError};
use argot_trainer::{Progress, TrainError};
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

use super::Job;
use crate::output;

/// A flawed site must not flood the proxy's log. This leaves room after the ten dead links that a crawl names.
const MAX_REMARKS: usize = 16;
/// A route without dictionaries gains more from having them soon than from the last few samples.
const FIRST_CRAWL: Duration = Duration::from_secs(45);

/// Train once, for the `argot serve` that started this process
#[derive(clap::Args)]
pub(crate) struct Training {
    store: PathBuf,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Order {
    pub(super) job: Job,
    /// What there is memory for.
    pub(super) sample_bytes: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    /// It has its samples, and learns from them once the proxy answers with an empty line.
    Collected,
    /// Only the store is left to wait for.
    Learned,
    Ended(Account),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Account {
    /// What the crawl worked around, such as dead links.
    pub(super) remarks: Vec<String>,
    /// What the operator should look into.
    pub(super) warnings: Vec<String>,
    pub(super) result: Result<Learnt, Failure>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Learnt {
    pub(super) samples: usize,
    pub(super) has_published: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Failure {
    pub(super) cause: String,
    pub(super) retry: Retry,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Retry {
    /// Trying costs next to nothing.
    Soon,
    /// It ran out of memory, so the next try takes less.
    Smaller,
    /// Trying may cost a whole crawl.
    Later,
    /// Only a change to the site can help.
    OnSchedule,
}

impl Training {
    pub(crate) async fn run(self) -> Result<()> {
        give_way();
        let mut line = String::new();
        io::stdin().read_line(&mut line)?;
        let order = serde_json::from_str(&line).context("this is no job; use `argot serve --learn`")?;
        let (give_turn, turn) = oneshot::channel();
        thread::Builder::new().spawn(move || {
            if io::stdin().read_line(&mut line).is_ok_and(|length| length > 0) {
                let _ = give_turn.send(());
            }
            // The input ends when the proxy does, however that happens.
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            process::exit(1);
        })?;

        let (sender, receiver) = mpsc::sync_channel(MAX_REMARKS);
        let mut warnings = Vec::new();
        let result = self.train(&order, turn, sender, &mut warnings).await;
        Message::Ended(Account { remarks: receiver.try_iter().collect(), warnings, result }).send()
    }

    async fn train(
        &self,
        Order { job, sample_bytes }: &Order,
        turn: oneshot::Receiver<()>,
        remarks: SyncSender<String>,
        warnings: &mut Vec<String>,
    ) -> Result<Learnt, Failure> {
        let (sources, mut options) = job.crawl.for_trainer().map_err(Failure::later)?;
        let store = Store::open(&self.store).map_err(Failure::soon)?;
        // A store that cannot be used should fail now, not after the crawl.
        let catalogue = store.catalogue().await.map_err(Failure::soon)?;
        let is_first = catalogue.routes.get(&job.route).is_none_or(|route| route.current.is_empty());
        options.limits.hurry_after = (is_first && options.limits.stops_early).then_some(FIRST_CRAWL);
        options.limits.bytes = options.limits.bytes.min(*sample_bytes);
        options.sources.invocation = job.invocation;
        let tls = job.authorities.as_deref().map(|file| origin_tls_config(Some(file)));
        options.sources.tls = tls.transpose().map_err(Failure::later)?;
        let progress = move |step| {
            if let Progress::Note(remark) | Progress::Warning(remark) = step {
                let _ = remarks.try_send(remark);
            }
        };
        let samples = argot_trainer::collect(&sources, &options, progress).await?;
        Message::Collected.send().map_err(Failure::later)?;
        turn.await.map_err(Failure::later)?;
        let outcome = samples.learn().await?;
        Message::Learned.send().map_err(Failure::later)?;
        let suspects = outcome.report.areas.iter().flat_map(|area| &area.suspects);
        warnings.extend(suspects.map(|suspect| format!("in a new dictionary, {suspect}")));

        let publication = outcome.publish(&store, &job.route).await?;
        if let Err(error) = store.prune().await {
            warnings.push(format!("cannot prune: {error}"));
        }
        Ok(Learnt { samples: outcome.report.samples, has_published: publication.changed })
    }
}

impl Message {
    fn send(&self) -> Result<()> {
        output::write(serde_json::to_string(self)? + "\n")
    }
}

impl Failure {
    pub(super) fn soon(cause: impl Display) -> Self {
        Self { cause: cause.to_string(), retry: Retry::Soon }
    }

    pub(super) fn later(cause: impl Display) -> Self {
        Self { cause: cause.to_string(), retry: Retry::Later }
    }
}

impl From<TrainError> for Failure {
    fn from(error: TrainError) -> Self {
        let retry = match error {
            TrainError::Unreadable { .. } => Retry::Soon,
            TrainError::Store(StoreError::Revoked(_)) => Retry::OnSchedule,
            _ => Retry::Later,
        };
        Self { cause: error.to_string(), retry }
    }
}

/// Takes the processor last, and is the first to go when memory runs out. It must come before any thread
/// is started, as on Linux each has a priority of its own. Where the system refuses, training goes on.
fn give_way() {
    #[cfg(unix)]
    let _ = rustix::process::setpriority_process(None, 19);
    #[cfg(target_os = "linux")]
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
}
