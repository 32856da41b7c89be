//! Counting on a serving thread.

use std::{rc::Rc, sync::Arc, time::Duration};

use argot_dictionaries::Coding;
use http::StatusCode;

use super::{
    AreaLabel, Part, Record, RouteMetrics,
    counts::{AreaCounts, Bodies, Class, OriginOutcome, ThreadCounts},
    estimate::{self, Subject, Tap},
};
use crate::http::Failure;

/// One thread's counters for one route. It is in an `Rc`, which keeps it on that thread.
pub(crate) struct Meter {
    thread: Arc<ThreadCounts>,
    route: Arc<RouteMetrics>,
}

impl Meter {
    pub(crate) fn new(route: &Arc<RouteMetrics>) -> Rc<Self> {
        Rc::new(Self { thread: route.of_this_thread(), route: Arc::clone(route) })
    }

    /// Counts the time that a response's head took.
    pub(crate) fn count_head(&self, duration: Duration) {
        self.thread.counts.durations.observe(duration);
    }

    /// Counts a request that has ended.
    pub(crate) fn count(&self, record: &Record) {
        let counts = &self.thread.counts;
        counts.requests[record.status.map_or(0, |status| usize::from(status.as_u16() / 100).min(5))].add(1);
        counts.holding_dictionary.add(record.holds_dictionary.into());
        counts.aborted.add(record.is_aborted.into());
        if let Some(reason) = record.reason {
            counts.reasons[reason as usize].add(1);
        }
        if let Some(outcome) = record.cache {
            counts.cache[outcome as usize].add(1);
        }
        let bodies = match record.download {
            _ if record.status.is_none() => return,
            Some(kind) => &self.area(record.area).downloads[kind as usize],
            None => self.bodies(record.area, record.coding.into()),
        };
        let part = record.part.map(|part| self.bodies(record.area, Class::Part(part)));
        for bodies in [bodies].into_iter().chain(part) {
            bodies.count.add(1);
            bodies.plain.add(record.plain_size());
            bodies.sent.add(record.sent);
        }
    }

    /// Counts an exchange with the origin, unless it failed by the client's fault.
    pub(crate) fn count_origin(&self, result: Result<StatusCode, &Failure>, duration: Duration) {
        let outcome = match result {
            Ok(status) if status.is_server_error() => OriginOutcome::ServerError,
            Ok(_) => OriginOutcome::Answered,
            Err(Failure::Unreachable(_)) => OriginOutcome::Unreachable,
            Err(Failure::OriginTimeout) => OriginOutcome::Timeout,
            Err(Failure::BadResponse(_)) => OriginOutcome::BadResponse,
            Err(_) => return,
        };
        self.thread.counts.origin[outcome as usize].add(1);
        self.thread.counts.origin_durations.observe(duration);
    }

    /// Counts a body that has crossed an edge's link.
    pub(super) fn count_link(&self, part: Part, plain: u64, carried: u64) {
        let bodies = self.bodies(AreaLabel::NONE, Class::Part(part));
        bodies.count.add((carried > 0).into());
        bodies.plain.add(plain);
        bodies.sent.add(carried);
    }

    /// Has a whole body sampled, if its turn has come.
    pub(super) fn offer_sample(&self, area: AreaLabel, class: Class, plain: &[u8]) {
        if let Some(weight) = estimate::weigh(self.bodies(area, class).plain.get(), plain.len() as u64) {
            self.subject(area, class).into_iter().for_each(|subject| subject.sample(plain, weight));
        }
    }

    /// The same for a stream.
    pub(super) fn tap(&self, area: AreaLabel, class: Class) -> Tap {
        let streams = &self.bodies(area, class).streams;
        let before = streams.get();
        streams.add(1);
        let sampled =
            estimate::weigh_stream(before).and_then(|weight| Some((self.subject(area, class)?, weight)));
        sampled.map(|(subject, weight)| Tap::sampling(subject, weight)).unwrap_or_default()
    }

    /// A client that is sent gzip would have got nothing better from any proxy.
    fn subject(&self, area: AreaLabel, class: Class) -> Option<Subject> {
        (class != Some(Coding::Gzip).into()).then(|| Subject { route: Arc::clone(&self.route), area, class })
    }

    fn bodies(&self, area: AreaLabel, class: Class) -> &Bodies {
        self.area(area).of(class)
    }

    fn area(&self, area: AreaLabel) -> &AreaCounts {
        self.thread.areas[area.index()].get_or_init(Box::default)
    }
}
