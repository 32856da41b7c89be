//! The status page: is it working, and what has it saved? It has no script, and loads nothing.

mod chart;
mod dictionaries;
mod health;
mod link;
mod reasons;
mod remedies;
mod saving;
mod table;
mod timeline;
mod words;

use std::sync::LazyLock;

use argot_dictionaries::DictionaryHash;
use base64::{Engine, engine::general_purpose::STANDARD};
use http::{HeaderValue, StatusCode, header};

pub(super) use self::timeline::Timeline;
use self::{saving::Saving, words::duration};
use crate::admin::{
    Reply, reply,
    snapshot::{RouteSnapshot, Snapshot},
};

const STYLE: &str = include_str!("style.css");

/// It allows that style sheet and the empty icon, and nothing else.
static POLICY: LazyLock<HeaderValue> = LazyLock::new(|| {
    let style = STANDARD.encode(DictionaryHash::of(STYLE.as_bytes()).as_bytes());
    let policy = format!(
        "default-src 'none'; style-src 'sha256-{style}'; img-src data:; base-uri 'none'; form-action 'none'; \
         frame-ancestors 'none'"
    );
    policy.try_into().expect("it is ASCII")
});

pub(super) fn respond(snapshot: &Snapshot, timeline: &Timeline) -> Reply {
    let mut reply = reply(StatusCode::OK, "text/html; charset=utf-8", page(snapshot, timeline));
    reply.headers_mut().insert(header::CONTENT_SECURITY_POLICY, POLICY.clone());
    reply
}

fn page(snapshot: &Snapshot, timeline: &Timeline) -> String {
    let saving = Saving::of(snapshot);
    let problems = health::problems(snapshot, timeline.earlier_errors());
    let is_edge = snapshot.configured().any(RouteSnapshot::is_edge);
    let (tone, state) = health::state(snapshot, &problems);
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="refresh" content="10">
<link rel="icon" href="data:,">
<title>Argot: {state}</title>
<style>{STYLE}</style>
<header><h1>Argot</h1><p class="state {tone}">{state}</p><p class="faint">{version} · up for {uptime}</p></header>
<main>
{problems}
{link}
<section class="saving"><div><h2>{heading}</h2>{summary}{advice}</div><div>{chart}</div></section>
{figures}
<section><h2>Dictionaries</h2>{dictionaries}</section>
<section><h2>Why a dictionary was not used</h2>{reasons}</section>
</main>
<footer><p>Figures are for this proxy since it started. They count bodies only, not headers or TLS. The brotli figure
is an estimate: a sample of real bodies is compressed in the background, and its ratio is applied to similar responses.
Every response counts, including those that cannot be compressed, such as images. <a href="metrics">All metrics</a></p></footer>
</html>
"#,
        version = env!("CARGO_PKG_VERSION"),
        uptime = duration(snapshot.started.elapsed().unwrap_or_default()),
        problems = health::list(&problems),
        link = if is_edge { link::section(snapshot) } else { String::new() },
        heading = if is_edge { "Saved on the client side" } else { "Saved against brotli" },
        summary = saving.summary(),
        advice = saving::advice(snapshot, saving),
        chart = chart::draw(&timeline.bars(saving)),
        figures = health::figures(snapshot),
        dictionaries = dictionaries::table(snapshot),
        reasons = reasons::list(snapshot),
    )
}
