//! What an edge's link to its far proxy has carried, against what brotli would have.

use argot_config::History;

use super::{
    remedies, table,
    words::{count, percent, size},
};
use crate::{
    admin::snapshot::Snapshot,
    observe::{Part, Traffic},
};

const COLUMNS: [&str; 4] = ["Bodies", "Uncompressed", "With brotli, estimated", "Transferred"];

pub(super) fn section(snapshot: &Snapshot) -> String {
    let parts =
        Part::LINK.map(|(part, _)| snapshot.configured().map(|route| route.link(part)).sum::<Traffic>());
    let rows = ["Requests", "Responses", "Dictionaries"].into_iter().zip(parts).map(|(name, part)| {
        (
            name.into(),
            [count(part.count), size(part.plain as f64), size(part.brotli as f64), size(part.sent as f64)],
        )
    });
    let Traffic { plain, sent, brotli, .. } = parts.into_iter().sum();
    let (tone, verdict) = match brotli.checked_sub(sent) {
        _ if sent == 0 => {
            ("faint", "Nothing has crossed the link yet. Send some traffic through the edge.".into())
        }
        Some(saved) => (
            "good",
            format!(
                "<b>{} fewer bytes</b> than brotli would have sent, and {} of the uncompressed size.",
                percent(saved, brotli),
                percent(sent, plain)
            ),
        ),
        None => (
            "owing",
            format!(
                "<b>{} more bytes</b> than brotli would have sent.{}",
                percent(sent - brotli, brotli),
                advice(snapshot)
            ),
        ),
    };
    format!(
        "<section><h2>Saved on the link to the far proxy</h2><p class=\"headline {tone}\">{}</p><p>{verdict}</p>{}\
         <p class=\"note\">This counts bodies only. Headers and TLS add to the traffic on the link.</p></section>",
        size(brotli as f64 - sent as f64),
        table::html("", COLUMNS, rows),
    )
}

fn advice(snapshot: &Snapshot) -> String {
    let mut edges = snapshot.configured().filter(|route| route.is_edge());
    if edges.all(|route| route.is(|route| route.history == Some(History::Private))) {
        return " Check that the far proxy also has private history turned on. Its own status page shows other causes, \
                such as an origin that sends <code>no-transform</code>."
            .into();
    }
    let remedy = remedies::private_history(snapshot.shared.config.source);
    format!(
        " To use history for uploads and personalised responses too, {remedy}, and do the same on the far proxy."
    )
}
