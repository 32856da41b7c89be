//! What the histories of many owners take in memory, on both sides of a link.

mod inbox;

use std::{
    future::ready,
    io,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use anyhow::{Result, ensure};
use futures_util::{StreamExt, stream};
use http::{HeaderMap, Response, header};

use self::inbox::Inboxes;
use crate::{
    origin::{self, Body},
    pair::{Pair, Side},
    report::{Table, count, mebibytes},
    rig::{Protocol, Rig},
    statistics::{median, quantile},
};

/// More than it takes to fill a history.
const ROUNDS: u64 = 15;
const SCHEME: &str = "Bearer owner-";

/// The bytes of one call.
struct Call {
    plain: f64,
    /// In both directions, with headers.
    on_link: f64,
}

pub(super) async fn run(rig: &Rig) -> Result<String> {
    let (owners, inboxes) = (rig.full_or_quick(1000, 20), Inboxes::new(&rig.pages));
    let current_round = Arc::new(AtomicU64::new(0));
    let (served, served_round) = (inboxes.clone(), current_round.clone());
    let origin = origin::start(None, move |request| {
        ready(respond(&served, served_round.load(Relaxed), request.headers()))
    })?;
    let pair = Pair::start(rig, origin, "private").await?;
    let sides = [("Far proxy", &pair.far), ("Edge", &pair.edge)];
    let idle = sides.map(|(_, side)| side.server.process.usage());

    let client = rig.client(Protocol::Http1)?;
    let mut link = Table::new(["Bytes per call", "Content", "On the link: median", "Maximum"]);
    for round in 1..=ROUNDS {
        eprintln!("round {round}");
        current_round.store(round, Relaxed);
        let mut calls = Vec::new();
        for owner in 0..owners {
            calls.push(poll(&client, &pair, owner, &inboxes.list(owner, round)).await?);
        }
        if [1, ROUNDS].contains(&round) {
            let (plain, on_link) =
                (calls.iter().map(|call| call.plain), calls.iter().map(|call| call.on_link));
            let figures = [median(plain), median(on_link.clone()), quantile(on_link, 1000)];
            link.row(format!("Round {round}"), figures.map(count));
        }
    }

    let mut memory = Table::new([
        "Side",
        "Resident: before",
        "After",
        "Peak",
        "Histories: owners",
        "Used",
        "Limit",
        "Per owner: resident",
        "Counted",
    ]);
    for ((label, side), idle) in sides.into_iter().zip(idle) {
        memory.row(label, memory_figures(side, idle?.memory, owners).await?);
    }
    Ok(format!(
        "{} owners poll in turn, for {ROUNDS} rounds. Every body is verified, and none was wrong.\n\n{memory}\n\n{link}",
        count(owners as f64),
    ))
}

fn respond(inboxes: &Inboxes, round: u64, request: &HeaderMap) -> io::Result<Response<Body>> {
    let credentials = request.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
    let owner = credentials.and_then(|credentials| credentials.strip_prefix(SCHEME)?.parse().ok());
    let list = inboxes.list(owner.ok_or(io::ErrorKind::PermissionDenied)?, round);
    let response = Response::builder()
        .header(header::CONTENT_TYPE, "application/json")
        .header(header::CACHE_CONTROL, "private, no-cache")
        .header(header::CONTENT_LENGTH, list.len());
    response.body(stream::iter([Ok(list.into())]).boxed()).map_err(io::Error::other)
}

async fn poll(client: &reqwest::Client, pair: &Pair, owner: u64, expected: &str) -> Result<Call> {
    let on_link = || pair.link.sent() + pair.link.received();
    let (before, url) = (on_link(), pair.edge.server.place.url(Protocol::Http1, "/messages"));
    let response = client.get(url).header(header::AUTHORIZATION, format!("{SCHEME}{owner}")).send().await?;
    ensure!(response.error_for_status()?.bytes().await? == expected, "owner {owner} got a wrong list");
    Ok(Call { plain: expected.len() as f64, on_link: (on_link() - before) as f64 })
}

async fn memory_figures(side: &Side, idle: u64, owners: u64) -> Result<Vec<String>> {
    let (usage, metrics) = (side.server.process.usage()?, side.metrics().await?);
    let held = metrics.total("argot_api_history_owners")?;
    let used = metrics.total("argot_api_history_used_bytes")? as u64;
    let limit = metrics.total("argot_api_history_limit_bytes")? as u64;
    let each = |bytes: u64| format!("{} KiB", count(bytes as f64 / 1024.0 / owners as f64));
    let mut figures = Vec::from([idle, usage.memory, usage.peak_memory].map(mebibytes));
    figures.extend([count(held), mebibytes(used), mebibytes(limit)]);
    figures.extend([usage.memory.saturating_sub(idle), used].map(each));
    Ok(figures)
}
