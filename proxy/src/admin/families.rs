//! Every metric, by name. `docs/monitoring.md` lists the same, and a test keeps the two in step.

use std::{fmt::Display, iter::zip, time::UNIX_EPOCH};

use argot_dictionaries::Coding;
use strum::VariantArray;

use super::{
    exposition::Exposition,
    snapshot::{Phase, RouteSnapshot, Snapshot},
};
use crate::{
    memory,
    observe::{Counter, Kind, ORIGIN_OUTCOMES, Outcome, Part, Reason, STATUSES, Traffic, process},
};

pub(super) fn render(snapshot: &Snapshot) -> String {
    let mut out = Exposition::default();
    for write in [
        requests,
        responses,
        dictionaries,
        encoding,
        cache,
        origins,
        links,
        store,
        certificates,
        training,
        process,
    ] {
        write(&mut out, snapshot);
    }
    out.finish()
}

fn requests(out: &mut Exposition, snapshot: &Snapshot) {
    out.counter("requests_total", "Requests that have ended, by the class of their status.");
    by_label(out, &snapshot.routes, "status", |route| named(STATUSES, &route.counts.requests));
    out.histogram("request_duration_seconds", "The time from a request's head to its response's head.");
    for route in &snapshot.routes {
        out.buckets(route.label(), &route.counts.durations);
    }
    out.counter(
        "requests_holding_dictionary_total",
        "Requests that named a dictionary which their client holds.",
    );
    by_route(out, snapshot, |route| route.counts.holding_dictionary.get());
}

fn responses(out: &mut Exposition, snapshot: &Snapshot) {
    let by_coding = |out: &mut Exposition, value: fn(&Traffic) -> u64| {
        for route in snapshot.configured() {
            for area in &route.areas {
                for (coding, traffic) in &area.codings {
                    let coding = coding.map_or("none", Coding::token);
                    out.sample(&[route.label(), ("area", &area.name), ("coding", coding)], value(traffic));
                }
            }
        }
    };
    out.counter(
        "responses_total",
        "Responses other than dictionaries, by the coding that the proxy applied.",
    );
    by_coding(out, |traffic| traffic.count);
    out.counter("response_plain_bytes_total", "The bytes of their bodies before coding.");
    by_coding(out, |traffic| traffic.plain);
    out.counter("response_sent_bytes_total", "The bytes of their bodies as sent.");
    by_coding(out, |traffic| traffic.sent);
    out.counter("response_gzip_estimate_bytes_total", "What gzip would have sent, estimated from samples.");
    by_coding(out, |traffic| traffic.gzip);
    out.counter(
        "response_brotli_estimate_bytes_total",
        "What brotli would have sent, estimated from samples.",
    );
    by_coding(out, |traffic| traffic.brotli);
    out.gauge(
        "possible_saving_bytes",
        "What a setting would have saved since the start, estimated from samples.",
    );
    by_label(out, snapshot.configured(), "setting", |route| {
        let no_transform = ("ignore_no_transform", route.total(|area| area.lost_to_no_transform));
        [no_transform, ("private_history", route.total(|area| area.lost_to_public_history))].into_iter()
    });

    out.counter(
        "responses_without_dictionary_total",
        "Responses that got no dictionary coding, by the reason.",
    );
    let reasons = Reason::VARIANTS.iter().map(|reason| reason.name());
    by_label(out, snapshot.configured(), "reason", |route| named(reasons.clone(), &route.counts.reasons));
    out.counter("responses_aborted_total", "Responses whose body failed after their head was sent.");
    by_route(out, snapshot, |route| route.counts.aborted.get());
}

fn dictionaries(out: &mut Exposition, snapshot: &Snapshot) {
    let by_kind = |out: &mut Exposition, value: fn(&Traffic) -> u64| {
        for route in snapshot.configured() {
            for area in &route.areas {
                for (kind, traffic) in &area.downloads {
                    out.sample(&[route.label(), ("area", &area.name), ("kind", kind.into())], value(traffic));
                }
            }
        }
    };
    out.counter("dictionary_downloads_total", "Dictionaries that were sent to clients.");
    by_kind(out, |traffic| traffic.count);
    out.counter("dictionary_download_bytes_total", "The bytes that were spent on sending them.");
    by_kind(out, |traffic| traffic.sent);
    out.counter("worker_download_bytes_total", "The bytes that were spent on sending the service worker.");
    by_route(out, snapshot, |route| route.total(|area| area.worker));
    out.gauge("history_used_bytes", "What the pages that are kept as bases take in memory.");
    out.sample(&[], snapshot.shared.bases.usage());
    out.gauge("history_limit_bytes", "The most that they may take.");
    out.sample(&[], snapshot.shared.shares.history);
    let (owners, bytes) = snapshot.shared.histories.usage();
    out.gauge("api_history_owners", "The programs and clients of an edge that have a history.")
        .sample(&[], owners);
    out.gauge("api_history_used_bytes", "What their histories take in memory.").sample(&[], bytes);
    out.gauge("api_history_limit_bytes", "The most that they may take.")
        .sample(&[], snapshot.shared.shares.api_history);

    // Areas that share a label are shown by the first of them.
    let current = snapshot.configured().flat_map(|route| {
        route.areas.iter().filter_map(move |area| {
            let current =
                route.dictionaries.areas.current.iter().find(|current| current.label == area.label)?;
            Some((route, ("area", area.name.as_str()), current))
        })
    });
    out.gauge(
        "dictionary_published_timestamp_seconds",
        "When an area's current dictionaries were published.",
    );
    for (route, name, area) in current.clone() {
        out.sample(&[route.label(), name], area.published);
    }
    out.gauge("dictionary_size_bytes", "What a current dictionary costs to download, in br.");
    for (route, name, area) in current {
        for kind in Kind::ALL {
            if let Some((_, size)) = route.dictionaries.current(area, kind) {
                out.sample(&[route.label(), name, ("kind", kind.into())], size);
            }
        }
    }
    out.gauge("areas", "The areas that have current dictionaries.");
    by_route(out, snapshot, |route| route.dictionaries.areas.current.len());
}

fn encoding(out: &mut Exposition, snapshot: &Snapshot) {
    let timings: Vec<_> =
        snapshot.shared.metrics.iter().flat_map(|metrics| metrics.stopwatch.read()).collect();
    out.counter("encoding_seconds_total", "The time that encoders have run for.");
    for (coding, level, seconds, _) in &timings {
        out.sample(&[("coding", coding.token()), ("level", level)], seconds);
    }
    out.counter("encoding_bytes_total", "The plain bytes that encoders have read.");
    for (coding, level, _, bytes) in &timings {
        out.sample(&[("coding", coding.token()), ("level", level)], bytes);
    }
}

fn cache(out: &mut Exposition, snapshot: &Snapshot) {
    out.counter("cache_requests_total", "Requests by what the cache did, in the access log's words.");
    by_label(out, snapshot.configured(), "outcome", |route| {
        Outcome::VARIANTS.chunk_by(|a, b| a.name() == b.name()).map(|alike| {
            (alike[0].name(), alike.iter().map(|&outcome| route.counts.cache[outcome as usize].get()).sum())
        })
    });
    let tiers = snapshot.shared.cache.usage();
    out.gauge("cache_used_bytes", "What each tier of the cache holds.");
    tiers.iter().for_each(|(tier, (bytes, _))| out.sample(&[("tier", tier)], bytes));
    out.gauge("cache_limit_bytes", "The most that each tier may hold.");
    tiers.iter().for_each(|(tier, (_, limit))| out.sample(&[("tier", tier)], limit));
}

fn origins(out: &mut Exposition, snapshot: &Snapshot) {
    out.counter("origin_requests_total", "Requests to an origin, by how they ended after any retries.");
    by_label(out, snapshot.configured(), "outcome", |route| named(ORIGIN_OUTCOMES, &route.counts.origin));
    out.histogram("origin_request_duration_seconds", "The time until an origin's response began, or failed.");
    for route in snapshot.configured() {
        out.buckets(route.label(), &route.counts.origin_durations);
    }
    out.gauge("origin_up", "0 from when an origin's address goes down until it has shown that it is back.");
    by_label(out, snapshot.configured(), "address", |route| {
        route.addresses.iter().map(|(url, &is_up)| (url.as_str(), is_up.into()))
    });
}

fn links(out: &mut Exposition, snapshot: &Snapshot) {
    let by_kind = |out: &mut Exposition, value: fn(Traffic) -> u64| {
        let edges = snapshot.configured().filter(|route| route.is_edge);
        by_label(out, edges, "kind", |route| Part::LINK.map(|(part, kind)| (kind, value(route.link(part)))));
    };
    out.counter("link_plain_bytes_total", "The content that has crossed an edge's link.");
    by_kind(out, |traffic| traffic.plain);
    out.counter("link_carried_bytes_total", "The bytes of bodies that the link has carried for it.");
    by_kind(out, |traffic| traffic.sent);
    out.counter("link_brotli_estimate_bytes_total", "What brotli would have taken, estimated from samples.");
    by_kind(out, |traffic| traffic.brotli);
}

fn store(out: &mut Exposition, snapshot: &Snapshot) {
    out.counter("store_requests_total", "Requests to the store.");
    for (operation, (made, _)) in &snapshot.store_requests {
        out.sample(&[("operation", operation)], made);
    }
    out.counter("store_failures_total", "Requests to the store that failed.");
    for (operation, (_, failed)) in &snapshot.store_requests {
        out.sample(&[("operation", operation)], failed);
    }
    out.gauge("store_up", "Whether the store's catalogue can be read.")
        .sample_if_known(snapshot.is_store_up.map(u8::from));
}

fn certificates(out: &mut Exposition, snapshot: &Snapshot) {
    out.gauge(
        "certificate_expiry_timestamp_seconds",
        "When a name's certificate by ACME expires, or 0 if it has none.",
    );
    for standing in &snapshot.certificates {
        let expires = standing.expires.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        out.sample(&[("name", &standing.name)], expires.unwrap_or_default().as_secs());
    }
    out.gauge("certificate_failing", "Whether the last try to obtain or renew it has failed.");
    for standing in &snapshot.certificates {
        out.sample(&[("name", &standing.name)], u8::from(standing.fault.is_some()));
    }
}

fn training(out: &mut Exposition, snapshot: &Snapshot) {
    out.counter("trainings_total", "Trainings that this proxy has run to their end.");
    by_label(out, snapshot.configured(), "outcome", |route| route.trainings.by_outcome());
    out.counter("training_seconds_total", "The time that trainings have taken.");
    by_route(out, snapshot, |route| route.trainings.time.as_secs_f64());
    out.gauge("trainings_running", "Trainings that are under way.");
    by_route(out, snapshot, |route| route.trainings.running);
}

fn process(out: &mut Exposition, snapshot: &Snapshot) {
    let started = snapshot.started.duration_since(UNIX_EPOCH).unwrap_or_default();
    out.gauge("build_info", "Always 1.").sample(&[("version", env!("CARGO_PKG_VERSION"))], 1);
    out.gauge("ready", "Whether the proxy takes new connections.")
        .sample(&[], u8::from(snapshot.phase == Phase::Serving));
    out.gauge("connections", "Open connections from clients.").sample_if_known(snapshot.connections);
    out.gauge("connections_limit", "The most connections that may be open.")
        .sample(&[], snapshot.shared.config.limits.connections);
    out.gauge("process_start_time_seconds", "When the proxy started.").sample(&[], started.as_secs());
    out.gauge("process_resident_memory_bytes", "The memory that the process holds.")
        .sample_if_known(memory::resident_bytes());
    out.gauge("memory_limit_bytes", "The most that it may hold.")
        .sample_if_known(Some(snapshot.shared.shares.whole).filter(|&limit| limit < usize::MAX));
    out.counter("process_cpu_seconds_total", "The processor time that the process has used.")
        .sample_if_known(process::cpu_seconds());
}

fn by_route<T: Display>(out: &mut Exposition, snapshot: &Snapshot, value: impl Fn(&RouteSnapshot) -> T) {
    snapshot.configured().for_each(|route| out.sample(&[route.label()], value(route)));
}

fn by_label<'a, S: IntoIterator<Item = (&'a str, u64)>>(
    out: &mut Exposition,
    routes: impl IntoIterator<Item = &'a RouteSnapshot>,
    label: &str,
    samples: impl Fn(&'a RouteSnapshot) -> S,
) {
    for route in routes {
        samples(route).into_iter().for_each(|(name, n)| out.sample(&[route.label(), (label, name)], n));
    }
}

fn named<N>(names: impl IntoIterator<Item = N>, counters: &[Counter]) -> impl Iterator<Item = (N, u64)> {
    zip(names, counters.iter().map(Counter::get))
}

impl RouteSnapshot {
    fn label(&self) -> (&str, &str) {
        ("route", &self.name)
    }
}
