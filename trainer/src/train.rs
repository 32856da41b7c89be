//! Training from start to end.

use std::sync::Arc;

use crate::{
    Area, AreaReport, Options, Progress, Report, SkipReason, Source, SourceOptions, TrainError, area, areas,
    blocking::unblock,
    progress::Observer,
    samples::{Collection, Collector, MIN_SAMPLES},
    sources,
};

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
        unblock(move || learn_areas(collector.finish(), &options, &observer)).await
    }
}

fn learn_areas(
    collection: Collection,
    options: &Options,
    observer: &Observer,
) -> Result<Outcome, TrainError> {
    let Collection { samples, skipped, partial } = collection;
    if samples.len() < MIN_SAMPLES {
        let SourceOptions { invocation, skip_private, .. } = options.sources;
        // Samples that were cut short for lack of memory may look the same.
        let remedy =
            if options.limits.is_short_of_memory() && (partial || skipped.count(SkipReason::Copy) > 0) {
                invocation.more_memory().into()
            } else {
                invocation.more_samples(&skipped, skip_private)
            };
        return Err(TrainError::TooFewSamples { found: samples.len(), skipped, remedy });
    }
    let (areas, area_reports) =
        area::learn(areas::find(&samples, options)?, options, observer, AreaReport::measure)?;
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
