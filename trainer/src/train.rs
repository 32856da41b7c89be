//! Training from start to end.

use std::{collections::BTreeMap, panic, sync::Arc};

use crate::{
    Area, Budget, Limits, MinSamples, Progress, Report, Source, SourceOptions, TrainError, area, areas,
    progress::Observer,
    samples::{Collection, Collector},
    sources,
};

/// How to train.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The most that each dictionary may cost to download.
    pub budget: Budget,
    /// How much to take from the sources.
    pub limits: Limits,
    /// What to take from them, and how to crawl.
    pub sources: SourceOptions,
    /// How many samples must have a run of 12 bytes or more before a dictionary may take it.
    pub min_samples: MinSamples,
    /// The operator's labels, by the index of a source. The sources with one label make one area.
    pub labels: BTreeMap<usize, String>,
    /// Makes one area of all samples.
    pub one_area: bool,
    /// Leaves out the smaller sizes, which only a store can hold.
    pub one_size: bool,
    /// Has [`Outcome::publish`] publish dictionaries that are no better than the current ones.
    pub force: bool,
}

/// What training made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The areas with their dictionaries. There is always a first, and it matches `/*`.
    pub areas: Vec<Area>,
    /// What the dictionaries save.
    pub report: Report,
    pub(crate) force: bool,
}

/// Learns dictionaries from `sources`. The same samples give the same bytes, whatever the thread count.
///
/// It needs a tokio runtime and does not block it: the learning runs on rayon's pool.
pub async fn train(
    sources: &[Source],
    options: &Options,
    progress: impl Fn(Progress) + Send + Sync + 'static,
) -> Result<Outcome, TrainError> {
    collect(sources, options, progress).await?.learn().await
}

/// The first half of [`train()`], which mostly waits for the sources and takes little memory.
pub async fn collect(
    sources: &[Source],
    options: &Options,
    progress: impl Fn(Progress) + Send + Sync + 'static,
) -> Result<Samples, TrainError> {
    let observer: Observer = Arc::new(progress);
    let collector =
        sources::read(sources, options.limits, options.budget, &options.sources, observer.clone()).await?;
    Ok(Samples { collector, options: options.clone(), observer })
}

/// What the sources gave.
pub struct Samples {
    collector: Collector,
    options: Options,
    observer: Observer,
}

impl Samples {
    /// The second half of [`train()`], which takes the processor and the memory.
    pub async fn learn(self) -> Result<Outcome, TrainError> {
        let Self { collector, options, observer } = self;
        let SourceOptions { invocation, skip_private, .. } = options.sources;
        let remedy = move |skipped: &_| invocation.more_samples(skipped, skip_private);
        unblock(move || learn_areas(collector.finish(remedy)?, &options, &observer)).await
    }
}

/// Runs slow work off the runtime's threads.
pub(crate) async fn unblock<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
        Ok(result) => result,
        Err(Ok(payload)) => panic::resume_unwind(payload),
        // The runtime is shutting down, and is about to drop the caller too.
        Err(Err(_)) => std::future::pending().await,
    }
}

fn learn_areas(
    collection: Collection,
    options: &Options,
    observer: &Observer,
) -> Result<Outcome, TrainError> {
    let Collection { samples, skipped, partial } = collection;
    let (areas, area_reports) = area::learn(areas::find(&samples, options)?, options, observer)?;
    let report = Report {
        budget: options.budget.bytes(),
        samples: samples.len(),
        sample_bytes: samples.iter().map(|sample| sample.body.len()).sum(),
        skipped,
        partial,
        areas: area_reports,
    };
    Ok(Outcome { areas, report, force: options.force })
}
