//! Training from start to end.

use std::{panic, sync::Arc};

use argot_store::{Catalogue, NewArea, Store, StoreError};

use crate::{
    Area, Budget, Limits, MinSamples, Progress, Report, Source, SourceOptions, TrainError, area,
    progress::Observer, samples::Collection, sources,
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
}

/// What training made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The areas with their dictionaries. There is always a first, and it matches `/*`.
    pub areas: Vec<Area>,
    /// What the dictionaries save.
    pub report: Report,
}

impl Outcome {
    /// Makes these the current areas of `route`, all at once. Returns the catalogue that lists them.
    pub async fn publish(&self, store: &Store, route: &str) -> Result<Catalogue, StoreError> {
        let areas = self.areas.iter().map(|area| NewArea {
            name: area.pattern.clone(),
            pattern: area.pattern.clone(),
            argot: area.argot.bytes().to_vec(),
            raw: area.raw.bytes().to_vec(),
            ..NewArea::default()
        });
        store.publish(route, areas.collect()).await
    }
}

/// Learns dictionaries from `sources`. The same samples give the same bytes, whatever the thread count.
///
/// It needs a tokio runtime and does not block it: the learning runs on rayon's pool.
pub async fn train(
    sources: &[Source],
    options: &Options,
    progress: impl Fn(Progress) + Send + Sync + 'static,
) -> Result<Outcome, TrainError> {
    let observer: Observer = Arc::new(progress);
    let collector = sources::read(sources, options.limits, &options.sources, observer.clone()).await?;
    let (budget, min_samples) = (options.budget, options.min_samples);
    unblock(move || learn_areas(collector.finish()?, budget, min_samples, &observer)).await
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
    budget: Budget,
    min_samples: MinSamples,
    observer: &Observer,
) -> Result<Outcome, TrainError> {
    let Collection { samples, skipped, partial } = collection;
    let (area, area_report) = area::learn("/*", &samples, budget, min_samples, observer)?;
    let report = Report {
        budget: budget.bytes(),
        samples: samples.len(),
        sample_bytes: samples.iter().map(|sample| sample.body.len()).sum(),
        skipped,
        partial,
        areas: vec![area_report],
    };
    Ok(Outcome { areas: vec![area], report })
}
