//! Advice that depends on how the proxy was started and on what its routes are doing. All of it is HTML.

use std::collections::BTreeMap;

use argot_config::{Config, Route, Source};

use super::words::escaped;
use crate::{
    admin::snapshot::{RouteSnapshot, Snapshot},
    observe::TrainingOutcome,
};

const MAX_NAMES: usize = 5;

/// Where a route stands on the way to having trained dictionaries.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Training,
    Failed,
    Waiting,
    Edge,
    NotLearning,
    /// Only a route for `/` can learn.
    CannotLearn,
}

/// A clause that says how to change a setting. `flag` is absent if only a file can set it.
pub(super) fn set(source: Source, flag: Option<&str>, key: &str) -> String {
    match (source, flag) {
        (Source::Flags, Some(flag)) => format!("restart with <code>{flag}</code>"),
        (Source::Flags, None) => format!("use a configuration file and set <code>{key}</code>"),
        (Source::File, _) => format!("set <code>{key}</code>"),
    }
}

pub(super) fn ignore_no_transform(source: Source) -> String {
    let remedy = set(source, Some("--ignore-no-transform"), "ignore_no_transform = true");
    format!("If the origin does not need it, {remedy}{}.", source.pick("", " on the route"))
}

/// A clause, like [`set`].
pub(super) fn private_history(source: Source) -> String {
    set(source, Some("--history private"), "history = \"private\"") + source.pick("", " on the route")
}

/// What to do, or to wait for, so that `routes` get trained dictionaries.
pub(super) fn no_dictionaries<'a>(
    snapshot: &Snapshot,
    routes: impl Iterator<Item = &'a RouteSnapshot>,
) -> String {
    let mut by_stage = BTreeMap::<_, Vec<_>>::new();
    for route in
        routes.filter(|route| route.is(can_use_dictionaries) && route.dictionaries.areas.current.is_empty())
    {
        by_stage.entry(Stage::of(route)).or_default().push(escaped(&route.name));
    }
    if by_stage.is_empty() {
        return "Nothing to do. No route is waiting for any now.".into();
    }
    let config = &snapshot.shared.config;
    let sentences = by_stage.into_iter().map(|(stage, names)| {
        let advice = stage.advice(config, if let [name] = &names[..] { name } else { "NAME" });
        if config.routes.len() == 1 {
            return advice;
        }
        let more = if names.len() > MAX_NAMES { " and others" } else { "" };
        format!("<b>{}{more}:</b> {advice}", names[..names.len().min(MAX_NAMES)].join(", "))
    });
    sentences.collect::<Vec<_>>().join("<br>")
}

fn can_use_dictionaries(route: &Route) -> bool {
    route.compress && route.redirect.is_none()
}

impl Stage {
    fn of(route: &RouteSnapshot) -> Self {
        let learns = route.is(|route| route.learn.is_some());
        match route.trainings.last {
            _ if route.trainings.running > 0 => Self::Training,
            Some(TrainingOutcome::Failed) if learns => Self::Failed,
            _ if learns => Self::Waiting,
            _ if route.is_edge() => Self::Edge,
            _ if route.is(|route| route.path.segments().is_empty()) => Self::NotLearning,
            _ => Self::CannotLearn,
        }
    }

    fn advice(self, config: &Config, route: &str) -> String {
        let train =
            format!("run <code>argot train URL --store STORE --route {route}</code> with this proxy’s store");
        match (self, config.source, config.store.is_some()) {
            (Self::Training, ..) => "The proxy is learning now, which can take several minutes.".into(),
            (Self::Failed, ..) => "The last training failed. The log has the cause.".into(),
            (Self::Waiting, ..) => "Learning is on. If no dictionaries appear, check the log.".into(),
            (Self::Edge, ..) => {
                "An edge needs none of its own. Those for its link are trained on the far proxy.".into()
            }
            (_, Source::Flags, false) => "To train some, restart with <code>--learn</code>.".into(),
            (_, Source::Flags, true) => "To train some, restart with <code>--learn</code>, or run \
                                         <code>argot train URL --store STORE</code> with this proxy’s store."
                .into(),
            (Self::NotLearning, _, false) => {
                "To train some, set <code>store</code> and add <code>[route.learn]</code>, then restart."
                    .into()
            }
            (Self::NotLearning, _, true) => {
                format!("To train some, add <code>[route.learn]</code> and reload, or {train}.")
            }
            (Self::CannotLearn, _, false) => {
                format!("To train some, set <code>store</code>, restart, and {train}.")
            }
            (Self::CannotLearn, _, true) => format!("To train some, {train}."),
        }
    }
}
