//! One route's counts, over all serving threads.

use std::{
    array,
    collections::{BTreeMap, HashMap},
    iter::Sum,
    sync::Arc,
    thread::{self, ThreadId},
    time::{Duration, Instant},
};

use argot_dictionaries::{Coding, RawDictionary};
use parking_lot::Mutex;

use super::{
    AreaLabel, AreaNames, Counts, Kind, Part, Trainings,
    counts::{AreaCounts, Bodies, CODINGS, Class, ThreadCounts},
    estimate::{Estimate, Rival, Sampler},
};

/// How long a private page is kept for the next to be coded against.
const PRIVATE_PAGE_LIFETIME: Duration = Duration::from_secs(10 * 60);

/// A route keeps it for as long as it keeps its name.
pub(crate) struct RouteMetrics {
    threads: Mutex<HashMap<ThreadId, Arc<ThreadCounts>>>,
    estimates: Mutex<BTreeMap<(AreaLabel, Class, Rival), Estimate>>,
    pub(super) last_private_page: Mutex<Option<(RawDictionary, Instant)>>,
    pub(super) trainings: Mutex<Trainings>,
    pub(super) sampler: Sampler,
}

pub(crate) struct AreaReading {
    pub(crate) label: AreaLabel,
    pub(crate) name: String,
    /// By the coding that the proxy applied.
    pub(crate) codings: [(Option<Coding>, Traffic); CODINGS],
    pub(crate) downloads: [(Kind, Traffic); Kind::ALL.len()],
    /// The bytes of the service worker's scripts, which are among those with no coding.
    pub(crate) worker: u64,
    /// What has crossed an edge's link.
    pub(crate) link: [(Part, Traffic); Part::LINK.len()],
    /// Estimates of the bytes that `ignore_no_transform` and `history = "private"` would have saved.
    pub(crate) lost_to_no_transform: u64,
    pub(crate) lost_to_public_history: u64,
}

/// Some responses, and the bytes of their bodies.
#[derive(Clone, Copy, Default)]
pub(crate) struct Traffic {
    pub(crate) count: u64,
    pub(crate) plain: u64,
    pub(crate) sent: u64,
    /// Estimates of what would have been sent with gzip alone, and with brotli.
    pub(crate) gzip: u64,
    pub(crate) brotli: u64,
}

impl RouteMetrics {
    pub(super) fn new(sampler: Sampler) -> Arc<Self> {
        let (threads, estimates, last_private_page, trainings) = Default::default();
        Arc::new(Self { threads, estimates, last_private_page, trainings, sampler })
    }

    pub(super) fn of_this_thread(&self) -> Arc<ThreadCounts> {
        Arc::clone(self.threads.lock().entry(thread::current().id()).or_default())
    }

    pub(super) fn add_sample(&self, of: (AreaLabel, Class, Rival), ratio: f64, weight: u64) {
        self.estimates.lock().entry(of).or_default().add_sample(ratio, weight);
    }

    pub(crate) fn counts(&self) -> Counts {
        let sum = Counts::default();
        self.threads.lock().values().for_each(|thread| sum.absorb(&thread.counts));
        sum
    }

    pub(crate) fn trainings(&self) -> Trainings {
        *self.trainings.lock()
    }

    pub(crate) fn areas(&self, names: &AreaNames) -> Vec<AreaReading> {
        // The status page's timeline calls this every few seconds.
        self.last_private_page.lock().take_if(|(_, kept)| kept.elapsed() > PRIVATE_PAGE_LIFETIME);
        let (threads, mut estimates) = (self.threads.lock(), self.estimates.lock());
        let read = |(label, name): (AreaLabel, &str)| {
            let counts: Vec<&AreaCounts> = threads
                .values()
                .filter_map(|thread| thread.areas[label.index()].get())
                .map(|area| &**area)
                .collect();
            let traffic = |class| counts.iter().map(|area| Traffic::of(area.of(class))).sum::<Traffic>();
            let mut estimate = |class, rival, plain, sent| match plain {
                0 => sent,
                _ => estimates.entry((label, class, rival)).or_default().settle(plain, sent),
            };
            let [lost_to_no_transform, lost_to_public_history] =
                [(Part::Untransformed, Rival::Brotli), (Part::PrivatePages, Rival::History)].map(
                    |(part, rival)| {
                        let Traffic { plain, sent, .. } = traffic(Class::Part(part));
                        // No sample means no loss, but the first must be able to show one.
                        sent.saturating_sub(
                            Some(estimate(Class::Part(part), rival, plain, 0))
                                .filter(|&it| it > 0)
                                .unwrap_or(sent),
                        )
                    },
                );
            let worker = traffic(Class::Part(Part::Worker)).sent;
            let codings = array::from_fn(|index| {
                let (class, coding) = (Class::Coding(index), Coding::ALL.get(index).copied());
                let Traffic { count, plain, sent, .. } = traffic(class);
                // A proxy with brotli has no worker to send, and takes no notice of `no-transform`.
                let excess = if coding.is_none() { worker + lost_to_no_transform } else { 0 };
                let gzip = estimate(class, Rival::Gzip, plain, sent);
                let brotli = estimate(class, Rival::Brotli, plain, sent.saturating_sub(excess));
                (coding, Traffic { count, plain, sent, gzip, brotli })
            });
            let link = Part::LINK.map(|(part, _)| {
                let traffic = traffic(Class::Part(part));
                // A link with brotli has no dictionaries to carry.
                let sent = if part == Part::LinkDictionaries { 0 } else { traffic.sent };
                (
                    part,
                    Traffic {
                        brotli: estimate(Class::Part(part), Rival::Brotli, traffic.plain, sent),
                        ..traffic
                    },
                )
            });
            let downloads = Kind::ALL.map(|kind| {
                (kind, counts.iter().map(|area| Traffic::of(&area.downloads[kind as usize])).sum())
            });
            AreaReading {
                label,
                name: name.into(),
                codings,
                downloads,
                worker,
                link,
                lost_to_no_transform,
                lost_to_public_history,
            }
        };
        names.iter().map(read).collect()
    }
}

impl Traffic {
    fn of(bodies: &Bodies) -> Self {
        Self {
            count: bodies.count.get(),
            plain: bodies.plain.get(),
            sent: bodies.sent.get(),
            ..Self::default()
        }
    }
}

impl Sum for Traffic {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| Self {
            count: sum.count + part.count,
            plain: sum.plain + part.plain,
            sent: sum.sent + part.sent,
            gzip: sum.gzip + part.gzip,
            brotli: sum.brotli + part.brotli,
        })
    }
}
