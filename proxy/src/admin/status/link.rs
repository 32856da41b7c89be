//! What an edge's link to its far proxy has carried, against what brotli would have.

use super::words::{count, percent, size};
use crate::{
    admin::snapshot::Snapshot,
    observe::{Part, Traffic},
};

const COLUMNS: [&str; 4] = ["Bodies", "Before coding", "With brotli, estimated", "Carried"];

/// Nothing unless a route is an edge.
pub(super) fn section(snapshot: &Snapshot) -> String {
    if !snapshot.configured().any(|route| route.is_edge) {
        return String::new();
    }
    let parts =
        Part::LINK.map(|(part, _)| snapshot.configured().map(|route| route.link(part)).sum::<Traffic>());
    let rows =
        ["Requests", "Responses", "Dictionaries"].into_iter().zip(parts).map(|(name, part)| row(name, part));
    let Traffic { plain, sent, brotli, .. } = parts.into_iter().sum();
    let (tone, verdict) = match brotli.checked_sub(sent) {
        _ if sent == 0 => ("faint", "Nothing has crossed it yet. Send some traffic through the edge.".into()),
        Some(saved) => (
            "good",
            format!(
                "<b>{} fewer bytes</b> than brotli on every body. The link has carried {} of the content.",
                percent(saved, brotli),
                percent(sent, plain)
            ),
        ),
        None => (
            "owing",
            format!(
                "<b>{} more</b> than brotli on every body. For requests and private responses, set \
                 <code>history = \"private\"</code> here and on the far proxy.",
                percent(sent - brotli, brotli)
            ),
        ),
    };
    format!(
        "<section><h2>Saved on the link to the far proxy</h2><p class=\"headline {tone}\">{}</p><p>{verdict}</p>\
         <table><thead><tr><th>{}<tbody>\n{}</table></section>",
        size(brotli as f64 - sent as f64),
        COLUMNS.map(|name| format!("<th>{name}")).concat(),
        rows.collect::<String>(),
    )
}

fn row(name: &str, part: Traffic) -> String {
    let values =
        [count(part.count), size(part.plain as f64), size(part.brotli as f64), size(part.sent as f64)];
    let cells =
        COLUMNS.iter().zip(values).map(|(column, value)| format!("<td data-name=\"{column}\">{value}"));
    format!("<tr><th>{name}{}\n", cells.collect::<String>())
}
