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
    observe::{
        AreaReading, Counter, Kind, ORIGIN_OUTCOMES, Outcome, Part, Reason, STATUSES, Traffic, process,
    },
};

pub(super) fn render(snapshot: &Snapshot) -> String {
    let mut out = Exposition::default();
    for write in [
        requests,
        responses,
        dictionaries,
        history,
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
    out.counter("requests_total", "Completed requests, by status class.");
    by_label(out, &snapshot.routes, "status", |route| named(STATUSES, &route.counts.requests));
    out.histogram(
        "request_duration_seconds",
        "Time from receiving the request headers until the response headers are ready.",
    );
    for route in &snapshot.routes {
        out.buckets(route.label(), &route.counts.durations);
    }
    out.counter(
        "requests_holding_dictionary_total",
        "Requests in which the client said that it holds a dictionary.",
    );
    by_route(out, snapshot, |route| route.counts.holding_dictionary.get());
}

fn responses(out: &mut Exposition, snapshot: &Snapshot) {
    let by_coding = |out: &mut Exposition, value: fn(&Traffic) -> u64| {
        by_area(out, snapshot, "coding", |area| {
            area.codings.map(|(coding, traffic)| (coding.map_or("none", Coding::token), value(&traffic)))
        });
    };
    out.counter(
        "responses_total",
        "Responses, by the coding that the proxy applied. Dictionary downloads are not included.",
    );
    by_coding(out, |traffic| traffic.count);
    out.counter("response_plain_bytes_total", "Response body bytes before compression.");
    by_coding(out, |traffic| traffic.plain);
    out.counter("response_sent_bytes_total", "Response body bytes sent to clients.");
    by_coding(out, |traffic| traffic.sent);
    out.counter("response_gzip_estimate_bytes_total", "Estimated response body bytes with gzip alone.");
    by_coding(out, |traffic| traffic.gzip);
    out.counter("response_brotli_estimate_bytes_total", "Estimated response body bytes with brotli alone.");
    by_coding(out, |traffic| traffic.brotli);
    out.gauge(
        "possible_saving_bytes",
        "Estimated bytes that turning on this setting would have saved since the proxy started.",
    );
    by_label(out, snapshot.configured(), "setting", |route| {
        let no_transform = ("ignore_no_transform", route.total(|area| area.lost_to_no_transform));
        [no_transform, ("private_history", route.total(|area| area.lost_to_public_history))].into_iter()
    });

    out.counter(
        "responses_without_dictionary_total",
        "Responses that were sent without a dictionary coding, by reason.",
    );
    let reasons = Reason::VARIANTS.iter().map(|reason| reason.name());
    by_label(out, snapshot.configured(), "reason", |route| named(reasons.clone(), &route.counts.reasons));
    out.counter("responses_aborted_total", "Responses that were cut off after their headers were sent.");
    by_route(out, snapshot, |route| route.counts.aborted.get());
}

fn dictionaries(out: &mut Exposition, snapshot: &Snapshot) {
    let by_kind = |out: &mut Exposition, value: fn(&Traffic) -> u64| {
        by_area(out, snapshot, "kind", |area| {
            area.downloads.map(|(kind, traffic)| (kind.into(), value(&traffic)))
        });
    };
    out.counter("dictionary_downloads_total", "Dictionary downloads by clients.");
    by_kind(out, |traffic| traffic.count);
    out.counter("dictionary_download_bytes_total", "Bytes of dictionaries sent to clients.");
    by_kind(out, |traffic| traffic.sent);
    out.counter("worker_download_bytes_total", "Bytes of service worker scripts sent to clients.");
    by_route(out, snapshot, |route| route.total(|area| area.worker));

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
        "Unix time at which the area's current dictionaries were published.",
    );
    for (route, name, area) in current.clone() {
        out.sample(&[route.label(), name], area.published);
    }
    out.gauge("dictionary_size_bytes", "Download size of the current dictionary, compressed with brotli.");
    for (route, name, area) in current {
        for kind in Kind::ALL {
            if let Some((_, size)) = route.dictionaries.current(area, kind) {
                out.sample(&[route.label(), name, ("kind", kind.into())], size);
            }
        }
    }
    out.gauge("areas", "Number of areas that have current dictionaries.");
    by_route(out, snapshot, |route| route.dictionaries.areas.current.len());
}

fn history(out: &mut Exposition, snapshot: &Snapshot) {
    let shared = &snapshot.shared;
    out.gauge(
        "history_used_bytes",
        "Memory used by earlier pages that are kept as dictionaries for browsers.",
    )
    .sample(&[], shared.bases.usage());
    out.gauge("history_limit_bytes", "Memory limit for earlier pages.").sample(&[], shared.shares.history);
    let (owners, bytes) = shared.histories.usage();
    out.gauge("api_history_owners", "Number of programs and edge clients that have an argot2 history.")
        .sample(&[], owners);
    out.gauge("api_history_used_bytes", "Memory used by argot2 histories.").sample(&[], bytes);
    out.gauge("api_history_limit_bytes", "Memory limit for argot2 histories.")
        .sample(&[], shared.shares.api_history);
}

fn encoding(out: &mut Exposition, snapshot: &Snapshot) {
    let timings: Vec<_> =
        snapshot.shared.metrics.iter().flat_map(|metrics| metrics.stopwatch.read()).collect();
    out.counter("encoding_seconds_total", "Time spent compressing.");
    for (coding, level, seconds, _) in &timings {
        out.sample(&[("coding", coding.token()), ("level", level)], seconds);
    }
    out.counter("encoding_bytes_total", "Uncompressed bytes read by the encoders.");
    for (coding, level, _, bytes) in &timings {
        out.sample(&[("coding", coding.token()), ("level", level)], bytes);
    }
}

fn cache(out: &mut Exposition, snapshot: &Snapshot) {
    out.counter("cache_requests_total", "Requests by cache outcome, such as hit or miss.");
    by_label(out, snapshot.configured(), "outcome", |route| {
        Outcome::VARIANTS.chunk_by(|a, b| a.name() == b.name()).map(|alike| {
            (alike[0].name(), alike.iter().map(|&outcome| route.counts.cache[outcome as usize].get()).sum())
        })
    });
    let tiers = snapshot.shared.cache.usage();
    out.gauge("cache_used_bytes", "Bytes in each cache tier.");
    tiers.iter().for_each(|(tier, (bytes, _))| out.sample(&[("tier", tier)], bytes));
    out.gauge("cache_limit_bytes", "Size limit of each cache tier.");
    tiers.iter().for_each(|(tier, (_, limit))| out.sample(&[("tier", tier)], limit));
}

fn origins(out: &mut Exposition, snapshot: &Snapshot) {
    out.counter("origin_requests_total", "Requests to the origin, by outcome after any retries.");
    by_label(out, snapshot.configured(), "outcome", |route| named(ORIGIN_OUTCOMES, &route.counts.origin));
    out.histogram(
        "origin_request_duration_seconds",
        "Time until the origin's response headers arrived, or the request failed.",
    );
    for route in snapshot.configured() {
        out.buckets(route.label(), &route.counts.origin_durations);
    }
    out.gauge("origin_up", "1 if the origin address is up, 0 if it is down.");
    by_label(out, snapshot.configured(), "address", |route| {
        route.addresses.iter().map(|(url, &is_up)| (url.as_str(), is_up.into()))
    });
}

fn links(out: &mut Exposition, snapshot: &Snapshot) {
    let by_kind = |out: &mut Exposition, value: fn(Traffic) -> u64| {
        let edges = snapshot.configured().filter(|route| route.is_edge());
        by_label(out, edges, "kind", |route| Part::LINK.map(|(part, kind)| (kind, value(route.link(part)))));
    };
    out.counter(
        "link_plain_bytes_total",
        "Body bytes exchanged between this edge and the far proxy, before compression.",
    );
    by_kind(out, |traffic| traffic.plain);
    out.counter(
        "link_carried_bytes_total",
        "Body bytes exchanged between this edge and the far proxy, as sent.",
    );
    by_kind(out, |traffic| traffic.sent);
    out.counter(
        "link_brotli_estimate_bytes_total",
        "Estimated body bytes between this edge and the far proxy with brotli alone.",
    );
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
    out.gauge("store_up", "1 if the store's catalogue can be read, 0 if not.")
        .sample_if_known(snapshot.is_store_up.map(u8::from));
}

fn certificates(out: &mut Exposition, snapshot: &Snapshot) {
    out.gauge(
        "certificate_expiry_timestamp_seconds",
        "Unix time at which the ACME certificate expires, or 0 if there is none yet.",
    );
    for standing in &snapshot.certificates {
        let expires = standing.expires.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        out.sample(&[("name", &standing.name)], expires.unwrap_or_default().as_secs());
    }
    out.gauge("certificate_failing", "1 if the last attempt to obtain or renew the ACME certificate failed.");
    for standing in &snapshot.certificates {
        out.sample(&[("name", &standing.name)], u8::from(standing.fault.is_some()));
    }
}

fn training(out: &mut Exposition, snapshot: &Snapshot) {
    out.counter("trainings_total", "Background training runs that have finished on this proxy, by outcome.");
    by_label(out, snapshot.configured(), "outcome", |route| route.trainings.by_outcome());
    out.counter("training_seconds_total", "Time spent on background training.");
    by_route(out, snapshot, |route| route.trainings.time.as_secs_f64());
    out.gauge("trainings_running", "Background training runs in progress.");
    by_route(out, snapshot, |route| route.trainings.running);
}

fn process(out: &mut Exposition, snapshot: &Snapshot) {
    let started = snapshot.started.duration_since(UNIX_EPOCH).unwrap_or_default();
    out.gauge("build_info", "The version of Argot, as a label. The value is always 1.")
        .sample(&[("version", env!("CARGO_PKG_VERSION"))], 1);
    out.gauge("ready", "1 if the proxy accepts new connections, 0 while it starts or drains.")
        .sample(&[], u8::from(snapshot.phase == Phase::Serving));
    out.gauge("connections", "Open client connections.").sample_if_known(snapshot.connections);
    out.gauge("connections_limit", "Limit on open client connections.")
        .sample(&[], snapshot.shared.config.limits.connections);
    out.gauge("process_start_time_seconds", "Unix time at which the proxy started.")
        .sample(&[], started.as_secs());
    out.gauge("process_resident_memory_bytes", "Resident memory of the process.")
        .sample_if_known(memory::resident_bytes());
    out.gauge("memory_limit_bytes", "Memory limit of the process.")
        .sample_if_known(Some(snapshot.shared.shares.whole).filter(|&limit| limit < usize::MAX));
    out.counter("process_cpu_seconds_total", "CPU time used by the process.")
        .sample_if_known(process::cpu_seconds());
}

fn by_route<T: Display>(out: &mut Exposition, snapshot: &Snapshot, value: impl Fn(&RouteSnapshot) -> T) {
    snapshot.configured().for_each(|route| out.sample(&[route.label()], value(route)));
}

fn by_area<S: IntoIterator<Item = (&'static str, u64)>>(
    out: &mut Exposition,
    snapshot: &Snapshot,
    label: &str,
    samples: impl Fn(&AreaReading) -> S,
) {
    for route in snapshot.configured() {
        for area in &route.areas {
            for (name, value) in samples(area) {
                out.sample(&[route.label(), ("area", &area.name), (label, name)], value);
            }
        }
    }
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
