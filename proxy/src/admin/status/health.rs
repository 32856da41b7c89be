//! Whether the proxy is working.

use std::iter::zip;

use super::words::{count, escaped, percent};
use crate::{
    TrainingOutcome,
    admin::reading::{Phase, Reading},
    cache::Outcome,
    metrics::{Counts, STATUSES},
};

const MAX_PROBLEMS: usize = 10;

/// What is wrong now, each with its remedy, in HTML.
pub(super) fn problems(reading: &Reading) -> Vec<String> {
    let mut problems = Vec::new();
    if reading.is_store_up == Some(false) && reading.phase != Phase::Starting {
        problems.push(
            "<b>The store cannot be read.</b> The proxy serves on with the dictionaries that it has. The log says why."
                .into(),
        );
    }
    for route in reading.configured() {
        for (address, _) in route.addresses.iter().filter(|&(_, &is_up)| !is_up) {
            let address = escaped(address);
            problems.push(format!(
                "<b>The origin {address} is down.</b> Check that it runs, and can be reached from here."
            ));
        }
        if route.trainings.last == Some(TrainingOutcome::Failed) {
            problems.push(format!(
                "<b>The last training for the route {} failed.</b> It will be tried again. The log says why.",
                escaped(&route.name)
            ));
        }
    }
    problems
}

/// A class and a word.
pub(super) fn state(reading: &Reading, problems: &[String]) -> (&'static str, &'static str) {
    match reading.phase {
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

pub(super) fn figures(reading: &Reading) -> String {
    let total =
        |value: &dyn Fn(&Counts) -> u64| reading.routes.iter().map(|route| value(&route.counts)).sum::<u64>();
    let requests = total(&|counts| counts.requests.iter().map(|count| count.get()).sum());
    let errors = total(&|counts| {
        zip(STATUSES, &counts.requests)
            .filter(|(class, _)| *class == "5xx")
            .map(|(_, count)| count.get())
            .sum()
    });
    let hits = [Outcome::Hit, Outcome::Stored, Outcome::Refreshing, Outcome::Collapsed];
    let hits = total(&|counts| hits.iter().map(|&hit| counts.cache[hit as usize].get()).sum());
    let figures = [
        ("Requests", count(requests)),
        ("Held a dictionary", percent(total(&|counts| counts.holding_dictionary.get()), requests)),
        ("From the cache", percent(hits, requests)),
        ("Server errors", percent(errors, requests)),
    ];
    let figures = figures.map(|(name, value)| format!("<div><dt>{name}<dd>{value}</div>"));
    format!("<dl class=\"figures\">{}</dl>", figures.concat())
}
