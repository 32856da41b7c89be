//! Why a crawl ends while it has URLs left.

use std::time::Duration;

use url::Url;

use crate::{Invocation, Limits, samples::Collector};

/// After this many failures in a row the origin is in trouble, and is left alone.
pub(super) const MAX_FAILURES_IN_A_ROW: usize = 16;

pub(super) enum Stop {
    /// More pages would hardly help.
    Enough(usize),
    /// A first dictionary is wanted soon.
    Hurry(usize),
    Pages,
    Bytes,
    Time,
    Requests(usize),
    Failures,
    /// The origin asks for so long a wait.
    Busy(Duration),
}

impl Stop {
    pub(super) fn tell(self, site: &Url, limits: Limits, invocation: Invocation, collector: &mut Collector) {
        let pages = invocation.setting("pages");
        let (cause, remedy) = match self {
            Self::Enough(taken) => {
                let note = format!(
                    "stopped at {taken} pages of {site}, as more would hardly help; {pages} sets a number"
                );
                return collector.note(note);
            }
            Self::Hurry(taken) => {
                let note = format!("stopped at {taken} pages of {site}, to have a first dictionary soon");
                return collector.note(note);
            }
            Self::Pages => {
                (format!("the limit of {} pages", limits.pages), format!("raise {pages} to take more"))
            }
            Self::Bytes if invocation != Invocation::Train && limits.bytes < Limits::default().bytes => (
                format!("the {} bytes that there is memory for", limits.bytes),
                format!("to take more, {}", invocation.more_memory()),
            ),
            Self::Bytes => (format!("the limit of {} bytes", limits.bytes), "training takes no more".into()),
            Self::Time => (
                format!("the limit of {:?}", limits.time),
                format!("to take more, {}", invocation.use_train_flag("a longer --crawl-time")),
            ),
            Self::Requests(requests) => (
                format!("the limit of {requests} requests"),
                format!("keep it off what gives no samples with {}", invocation.setting("exclude")),
            ),
            Self::Failures => {
                (format!("{MAX_FAILURES_IN_A_ROW} failures in a row"), "check the origin's log".into())
            }
            Self::Busy(wait) => (format!("its request to wait for {wait:?}"), slow_down(invocation)),
        };
        collector.stop_short(&format!("sampled only a part of {site}: stopped at {cause}; {remedy}"));
    }
}

fn slow_down(invocation: Invocation) -> String {
    match invocation {
        Invocation::LearnFlags => "slow the crawl with a Crawl-delay in robots.txt".into(),
        _ => format!("slow the crawl with {}", invocation.setting("rate")),
    }
}
