//! The measurements. Each gives its method and its results as Markdown.

mod counts;
mod files;
mod latency;
mod owners;
mod page_load;
mod prometheus;
mod ranges;
mod slow_readers;
mod soak;
mod threads;
mod throughput;
pub(crate) mod visits;

use anyhow::Result;

use crate::rig::Rig;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Part {
    /// Every byte of whole visits in Chromium, beside nginx with brotli
    Visits,
    /// Requests for each second of processor time, bytes and memory, beside nginx and HAProxy
    Throughput,
    /// Static files in HTTP/1.1, 2 and 3, beside nginx and Caddy
    Files,
    /// Instructions, allocations and system calls for each request, beside HAProxy
    Counts,
    /// Percentiles at a fixed rate, beside nginx, HAProxy and the origin alone
    Latency,
    /// One thread and two
    Threads,
    /// First and later pages in Chromium, over a slow link
    PageLoad,
    /// Load through reloads, rotations and origin faults, with every body checked
    Soak,
    /// Memory while thousands of clients read slowly
    SlowReaders,
    /// Small ranges of large bodies in the store
    Ranges,
    /// Every byte of Prometheus's scrapes, through an edge and without one
    Prometheus,
    /// Memory for the histories of a thousand owners
    Owners,
}

impl Part {
    pub(crate) async fn run(self, rig: &Rig, options: &visits::Options) -> Result<String> {
        match self {
            Self::Visits => visits::run(rig, options).await,
            Self::Throughput => throughput::run(rig).await,
            Self::Files => files::run(rig).await,
            Self::Counts => counts::run(rig).await,
            Self::Latency => latency::run(rig).await,
            Self::Threads => threads::run(rig).await,
            Self::PageLoad => page_load::run(rig).await,
            Self::Soak => soak::run(rig).await,
            Self::SlowReaders => slow_readers::run(rig).await,
            Self::Ranges => ranges::run(rig).await,
            Self::Prometheus => prometheus::run(rig).await,
            Self::Owners => owners::run(rig).await,
        }
    }
}
