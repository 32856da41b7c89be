//! Whether the proxy is working.

use std::time::SystemTime;

use super::{
    remedies,
    saving::{self, Saving},
    words::{count, duration, escaped, percent},
};
use crate::{
    admin::snapshot::{Phase, Snapshot},
    observe::{Counts, Outcome, STATUSES, TrainingOutcome},
    tls::Standing,
};

const MAX_PROBLEMS: usize = 10;
/// Fewer server errors than this are no problem, whatever their share.
const FEW_ERRORS: u64 = 3;

/// The requests that have ended, and those of them that got a 5xx.
#[derive(Clone, Copy, Default)]
pub(super) struct Errors {
    requests: u64,
    failed: u64,
}

impl Errors {
    pub(super) fn of(snapshot: &Snapshot) -> Self {
        Self {
            requests: total(snapshot, |counts| counts.requests.iter().map(|count| count.get()).sum()),
            failed: total(snapshot, |counts| counts.requests[STATUSES.len() - 1].get()),
        }
    }
}

/// What is wrong now, each with its remedy, in HTML.
pub(super) fn problems(snapshot: &Snapshot, earlier: Errors) -> Vec<String> {
    let mut problems = Vec::new();
    let now = Errors::of(snapshot);
    let (requests, failed) =
        (now.requests.saturating_sub(earlier.requests), now.failed.saturating_sub(earlier.failed));
    if failed >= FEW_ERRORS && failed > requests / 20 {
        let share = percent(failed, requests);
        problems.push(format!(
            "<b>{share} of recent requests got a server error.</b> Check the origin and the proxy’s log."
        ));
    }
    if snapshot.is_store_up == Some(false) && snapshot.phase != Phase::Starting {
        problems.push(
            "<b>The store cannot be read.</b> The proxy keeps using the dictionaries that it has loaded. The log \
             has the cause."
                .into(),
        );
    }
    if saving::lost_to_no_transform(snapshot) > Saving::of(snapshot).spent() / 2 {
        problems.push(format!(
            "<b>Most bytes are sent uncompressed</b>, because the origin sends <code>Cache-Control: no-transform</code>. {}",
            remedies::ignore_no_transform(snapshot.shared.config.source)
        ));
    }
    for Standing { name, expires, fault } in &snapshot.certificates {
        let (name, cause) = (escaped(name), fault.as_deref().map(escaped));
        match (expires.and_then(|time| time.duration_since(SystemTime::now()).ok()), cause) {
            (Some(_), None) => {}
            (Some(left), Some(cause)) => {
                let left = duration(left);
                problems.push(format!(
                    "<b>The certificate for {name} cannot be renewed</b>, and expires in {left}: {cause}."
                ));
            }
            (None, cause) => {
                let cause = cause.unwrap_or_else(|| "one is being ordered".into());
                problems.push(format!("<b>There is no valid certificate for {name}</b>: {cause}."));
            }
        }
    }
    for route in snapshot.configured() {
        for (address, _) in route.addresses.iter().filter(|&(_, &is_up)| !is_up) {
            let address = escaped(address);
            let setting = snapshot.shared.config.source.pick("--origin", "origin.addresses");
            problems.push(format!(
                "<b>The origin {address} is down.</b> Check that it is running, and that the scheme and port in \
                 <code>{setting}</code> are right. The log has the cause."
            ));
        }
        if route.trainings.last == Some(TrainingOutcome::Failed) {
            problems.push(format!(
                "<b>The last training for the route {} failed.</b> It will be retried. The log has the cause.",
                escaped(&route.name)
            ));
        }
    }
    problems
}

/// A class and a word.
pub(super) fn state(snapshot: &Snapshot, problems: &[String]) -> (&'static str, &'static str) {
    match snapshot.phase {
        Phase::Starting => ("faint", "Starting"),
        Phase::Draining => ("faint", "Draining"),
        Phase::Serving if problems.is_empty() => ("good", "Working"),
        Phase::Serving => ("bad", "Needs attention"),
    }
}

pub(super) fn list(problems: &[String]) -> String {
    let more =
        (problems.len() > MAX_PROBLEMS).then(|| format!("And {} more.", problems.len() - MAX_PROBLEMS));
    let shown = problems.iter().take(MAX_PROBLEMS).chain(&more);
    shown.map(|problem| format!("<p class=\"problem\">{problem}</p>\n")).collect()
}

pub(super) fn figures(snapshot: &Snapshot) -> String {
    let Errors { requests, failed } = Errors::of(snapshot);
    let hits = [Outcome::Hit, Outcome::StoreHit, Outcome::Refreshing, Outcome::Collapsed];
    let hits = total(snapshot, |counts| hits.iter().map(|&hit| counts.cache[hit as usize].get()).sum());
    let figures = [
        ("Requests", count(requests)),
        ("Had a dictionary", percent(total(snapshot, |counts| counts.holding_dictionary.get()), requests)),
        ("Cache hits", percent(hits, requests)),
        ("Server errors", percent(failed, requests)),
    ];
    let figures = figures.map(|(name, value)| format!("<div><dt>{name}<dd>{value}</div>"));
    format!("<dl class=\"figures\">{}</dl>", figures.concat())
}

fn total(snapshot: &Snapshot, value: impl Fn(&Counts) -> u64) -> u64 {
    snapshot.routes.iter().map(|route| value(&route.counts)).sum()
}
