//! When one route trains.

use std::{path::PathBuf, sync::Arc, thread, time::Duration};

use argot_proxy::{TrainingMeter, TrainingOutcome};
use argot_store::{Schedule, Turn};
use argot_trainer::MemoryPlan;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::{
    Job,
    machine::Machine,
    process,
    training::{Account, Failure, Learnt, Retry},
};
use crate::output::one_line;

const MINUTE: Duration = Duration::from_secs(60);
/// How often to look whether another proxy is still training.
const TURN_POLL: Duration = Duration::from_secs(2);
/// A timer stands still while a machine is suspended, so the schedule is read again at least this often.
const LONGEST_SLEEP: Duration = Duration::from_secs(600);

pub(super) struct Learner {
    pub(super) job: Job,
    pub(super) store: PathBuf,
    pub(super) schedule: Schedule,
    pub(super) machine: Arc<Machine>,
    pub(super) meter: TrainingMeter,
    pub(super) stop: CancellationToken,
}

impl Learner {
    pub(super) async fn run(mut self) {
        let (mut failures, mut last_cause, mut halvings) = (0, String::new(), 0_u32);
        loop {
            let wait = match self.take_turn(halvings).await {
                Ok(wait) => {
                    (failures, last_cause) = (0, String::new());
                    // A training has just ended. The next may find more room.
                    if wait.is_zero() {
                        halvings = halvings.saturating_sub(1);
                    }
                    wait
                }
                Err(Failure { cause, retry }) => {
                    let wait = delay(retry, failures, self.job.every);
                    // A cause is logged when it appears, and not at every try.
                    if cause != last_cause {
                        tracing::warn!(route = %self.job.route, "cannot learn, and will try again: {}", one_line(&cause));
                    }
                    (failures, last_cause) = (failures.saturating_add(1), cause);
                    match retry {
                        Retry::Smaller => halvings += 1,
                        _ => self.job.crawl.try_next_address(),
                    }
                    wait
                }
            };
            if self.stop.run_until_cancelled(sleep(wait)).await.is_none() {
                return;
            }
        }
    }

    /// Trains if that is due and no other proxy is at it. Returns how long to wait before asking again.
    /// It plans for half the memory once for each of the `halvings`.
    async fn take_turn(&self, halvings: u32) -> Result<Duration, Failure> {
        let Some(_crawl) = self.stop.run_until_cancelled(self.machine.crawls.acquire()).await else {
            return Ok(Duration::ZERO);
        };
        match self.schedule.claim(self.job.every).await.map_err(Failure::soon)? {
            Turn::Later(due) => {
                tracing::debug!(route = %self.job.route, "learning is due in {} s", due.as_secs());
                return Ok(due.min(LONGEST_SLEEP));
            }
            Turn::Taken => return Ok(TURN_POLL),
            Turn::Ours => {}
        }
        let result = tokio::select! {
            biased;
            () = self.stop.cancelled() => None,
            result = self.train(halvings) => Some(result),
            _ = self.schedule.keep(|error| {
                tracing::warn!(route = %self.job.route, "cannot tell other proxies that this one is learning: {error}");
            }) => None,
        };
        let is_done = matches!(result, Some(Ok(()) | Err(Failure { retry: Retry::OnSchedule, .. })));
        let ended = if is_done { self.schedule.finish().await } else { self.schedule.give_up().await };
        result.transpose()?;
        ended.map(|()| Duration::ZERO).map_err(Failure::later)
    }

    async fn train(&self, halvings: u32) -> Result<(), Failure> {
        let route = &self.job.route;
        tracing::debug!(%route, "learning from {}", self.job.crawl.place());
        let memory = self.machine.memory_for_training().unbounded_shr(halvings);
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let plan = MemoryPlan::new(memory, self.job.crawl.budget(), cores);
        if !plan.fits {
            let remedy = self.job.invocation.more_memory();
            tracing::warn!(%route, "learning from very few samples, and may pass the memory limit even so; {remedy}");
        }
        let training = self.meter.begin(route);
        let account = process::run(&self.job, plan, &self.store, &self.machine).await;
        training.end(match &account {
            Ok(Account { result: Ok(Learnt { has_published: true, .. }), .. }) => TrainingOutcome::Published,
            Ok(Account { result: Ok(_), .. }) => TrainingOutcome::Unchanged,
            _ => TrainingOutcome::Failed,
        });
        let Account { remarks, warnings, result } = account?;
        for remark in remarks {
            tracing::info!(%route, "learning: {}", one_line(remark));
        }
        for warning in warnings {
            tracing::warn!(%route, "learning: {}", one_line(warning));
        }
        let Learnt { samples, has_published } = result?;
        let effect =
            if has_published { "published new dictionaries" } else { "kept the current dictionaries" };
        tracing::info!(%route, "learned from {samples} samples, and {effect}");
        Ok(())
    }
}

/// The wait after a failure that follows this many others.
fn delay(retry: Retry, failures: u32, every: Duration) -> Duration {
    let doubled = |first: Duration| first.saturating_mul(2_u32.saturating_pow(failures));
    let delay = match retry {
        Retry::Soon | Retry::Smaller => doubled(Duration::from_secs(1)).min(MINUTE),
        Retry::Later => doubled(MINUTE),
        Retry::OnSchedule => every,
    };
    delay.min(every)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_a_limit() {
        let waits = |retry| [0, 1, 5, u32::MAX].map(|failures| delay(retry, failures, 60 * MINUTE).as_secs());
        assert_eq!(waits(Retry::Soon), [1, 2, 32, 60]);
        assert_eq!(waits(Retry::Later), [60, 120, 1920, 3600]);
    }
}
