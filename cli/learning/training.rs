//! The training process: it reads a job from standard input, and gives an account of it on standard output.

use std::{
    fmt::Display,
    io,
    path::PathBuf,
    process,
    sync::mpsc::{self, SyncSender},
    thread,
};

use anyhow::{Context, Result};
use argot_store::{Store, StoreError};
use argot_trainer::{Progress, TrainError};
use serde::{Deserialize, Serialize};

use super::Job;
use crate::output;

/// A site with many dead links must not flood the proxy's log.
const MAX_REMARKS: usize = 10;

/// Train once, for the `argot serve` that started this process
#[derive(clap::Args)]
pub(crate) struct Training {
    store: PathBuf,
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
        let job: Job = serde_json::from_str(&line).context("this is no job; use `argot serve --learn`")?;
        thread::Builder::new().spawn(|| {
            // The input ends when the proxy does, however that happens.
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            process::exit(1);
        })?;

        let (sender, receiver) = mpsc::sync_channel(MAX_REMARKS);
        let mut warnings = Vec::new();
        let result = self.train(&job, sender, &mut warnings).await;
        output::write_json(&Account { remarks: receiver.try_iter().collect(), warnings, result })
    }

    async fn train(
        &self,
        job: &Job,
        remarks: SyncSender<String>,
        warnings: &mut Vec<String>,
    ) -> Result<Learnt, Failure> {
        let (sources, options) = job.crawl.for_trainer().map_err(Failure::later)?;
        let store = Store::open(&self.store).map_err(Failure::soon)?;
        // A store that cannot be used should fail now, not after the crawl.
        store.catalogue().await.map_err(Failure::soon)?;
        let progress = move |step| {
            if let Progress::Warning(warning) = step {
                let _ = remarks.try_send(warning);
            }
        };
        let outcome = argot_trainer::train(&sources, &options, progress).await?;
        let suspects = outcome.report.areas.iter().flat_map(|area| &area.suspects);
        warnings.extend(suspects.map(|suspect| format!("in a new dictionary, {suspect}")));

        let publication = outcome.publish(&store, &job.route).await?;
        if let Err(error) = store.prune().await {
            warnings.push(format!("cannot prune: {error}"));
        }
        Ok(Learnt { samples: outcome.report.samples, has_published: publication.changed })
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
