//! Counting on a serving thread.

use std::{rc::Rc, sync::Arc, time::Duration};

use argot_dictionaries::Coding;
use http::StatusCode;

use super::{
    AreaLabel, Record, RouteMetrics,
    counts::{AreaCounts, Bodies, OriginOutcome, ThreadCounts, coding_index},
    gzip::{self, Subject, Tap},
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
            None => self.bodies(record.area, record.coding),
        };
        bodies.count.add(1);
        bodies.plain.add(record.plain_size());
        bodies.sent.add(record.sent);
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

    /// Has a whole body gzipped elsewhere, if its turn has come.
    pub(crate) fn offer_sample(&self, area: AreaLabel, coding: Coding, plain: &[u8]) {
        if coding != Coding::Gzip
            && let Some(weight) = gzip::weigh(self.bodies(area, Some(coding)).plain.get(), plain.len() as u64)
        {
            self.subject(area, coding).sample(plain, weight);
        }
    }

    /// The same for a stream.
    pub(super) fn tap(&self, area: AreaLabel, coding: Coding) -> Tap {
        let streams = &self.bodies(area, Some(coding)).streams;
        let before = streams.get();
        streams.add(1);
        match gzip::weigh_stream(before) {
            Some(weight) if coding != Coding::Gzip => Tap::sampling(self.subject(area, coding), weight),
            _ => Tap::default(),
        }
    }

    fn subject(&self, area: AreaLabel, coding: Coding) -> Subject {
        Subject { route: Arc::clone(&self.route), area, coding }
    }

    fn bodies(&self, area: AreaLabel, coding: Option<Coding>) -> &Bodies {
        &self.area(area).codings[coding_index(coding)]
    }

    fn area(&self, area: AreaLabel) -> &AreaCounts {
        self.thread.areas[area.index()].get_or_init(Box::default)
    }
}
