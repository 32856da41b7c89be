//! Each current dictionary, with its age and use.

use std::{
    cmp::Reverse,
    time::{Duration, UNIX_EPOCH},
};

use argot_dictionaries::Coding;

use super::{
    remedies,
    saving::Saving,
    table,
    words::{count, duration, escaped, percent, size},
};
use crate::{
    admin::snapshot::{RouteSnapshot, Snapshot},
    observe::{AreaLabel, AreaReading, Kind, Traffic},
};

/// Only the most used are shown.
const MAX_ROWS: usize = 100;
const COLUMNS: [&str; 6] = ["Age", "Size", "Downloads", "Responses", "Size against brotli", "Saved"];

struct Row {
    /// In HTML, as are the next three.
    name: String,
    detail: String,
    age: String,
    size: String,
    responses: Traffic,
    downloads: Traffic,
}

pub(super) fn table(snapshot: &Snapshot) -> String {
    let has_several_routes = snapshot.shared.routes.len() > 1;
    let mut rows: Vec<_> = snapshot.configured().flat_map(|route| rows(route, has_several_routes)).collect();
    let mut notice = String::new();
    if snapshot.configured().all(|route| route.dictionaries.areas.current.is_empty()) {
        let remedy = remedies::no_dictionaries(snapshot, snapshot.configured());
        notice = format!("<p class=\"empty\">This proxy has no trained dictionaries. {remedy}</p>");
    }
    if rows.is_empty() {
        return notice;
    }
    rows.sort_by_key(|row| Reverse(row.responses.count));
    let more = if rows.len() > MAX_ROWS {
        format!(" {} more are not shown.", rows.len() - MAX_ROWS)
    } else {
        String::new()
    };
    format!(
        "{notice}{}<p class=\"note\">Figures are for the whole area, including its smaller and earlier dictionaries. \
         Saved is against brotli, after subtracting downloads.{more}</p>",
        table::html("Area", COLUMNS, rows.iter().take(MAX_ROWS).map(Row::cells)),
    )
}

fn rows(route: &RouteSnapshot, names_route: bool) -> Vec<Row> {
    let place = if names_route { format!(" · {}", escaped(&route.name)) } else { String::new() };
    let counted = |label| route.areas.iter().find(|area| area.label == label);
    let mut rows = Vec::new();
    for area in &route.dictionaries.areas.current {
        let age =
            UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(Duration::from_secs(area.published));
        for kind in Kind::ALL {
            let Some(((hash, bytes), counted)) =
                route.dictionaries.current(area, kind).zip(counted(area.label))
            else {
                continue;
            };
            let codings = if kind == Kind::Argot { "argot" } else { "dcb, dcz" };
            rows.push(Row {
                name: escaped(&area.name),
                detail: format!("{codings} · <code>{:.8}</code>{place}", hash.to_string()),
                age: duration(age),
                size: size(bytes as f64),
                responses: responses(counted, kind),
                downloads: counted.downloads[kind as usize].1,
            });
        }
    }
    for (label, name) in
        [(AreaLabel::HISTORY, "Earlier pages"), (AreaLabel::VERSION, "Previous versions of files")]
    {
        let deltas = counted(label).map(|area| responses(area, Kind::Raw));
        rows.extend(deltas.filter(|deltas| deltas.count > 0).map(|responses| Row {
            name: name.into(),
            detail: format!("dcb, dcz{place}"),
            age: "–".into(),
            size: "–".into(),
            responses,
            downloads: Traffic::default(),
        }));
    }
    rows
}

fn responses(area: &AreaReading, kind: Kind) -> Traffic {
    let uses_it = |coding| match kind {
        Kind::Argot => matches!(coding, Coding::Argot | Coding::Argot2),
        Kind::Raw => matches!(coding, Coding::Dcb | Coding::Dcz),
    };
    area.codings.iter().filter(|(coding, _)| coding.is_some_and(uses_it)).map(|&(_, traffic)| traffic).sum()
}

impl Row {
    fn cells(&self) -> (String, [String; COLUMNS.len()]) {
        let saving = Saving::new(self.responses, self.downloads);
        let values = [
            self.age.clone(),
            self.size.clone(),
            count(self.downloads.count),
            count(self.responses.count),
            percent(saving.sent, saving.brotli),
            format!("<b class=\"{}\">{}</b>", saving.tone(), size(saving.net())),
        ];
        (format!("<bdi>{}</bdi><small>{}</small>", self.name, self.detail), values)
    }
}
