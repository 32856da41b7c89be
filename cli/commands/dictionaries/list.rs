//! `argot dictionaries list`

use std::time::{Duration, SystemTime};

use anyhow::Result;
use argot_dictionaries::DictionaryHash;
use argot_store::{Area, DICTIONARY_LIFETIME, Route, Store, StoreError};
use serde::Serialize;

use super::{StoreFlag, short};
use crate::{
    output,
    table::{Table, count},
};

/// List the dictionaries in a store, and check each file against its hash
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  argot dictionaries list --store store")]
pub(crate) struct List {
    #[command(flatten)]
    store: StoreFlag,
    /// Show only this route
    #[arg(long, value_name = "NAME")]
    route: Option<String>,
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Listing {
    generation: u64,
    dictionaries: Vec<Listed>,
    revoked: Vec<Revoked>,
}

#[derive(Serialize)]
struct Listed {
    hash: String,
    kind: &'static str,
    route: String,
    area: String,
    pattern: String,
    state: &'static str,
    published: String,
    expires: Option<String>,
    download: Option<usize>,
    fault: Option<&'static str>,
    /// From the smallest up.
    smaller: Vec<Smaller>,
}

#[derive(Serialize)]
struct Smaller {
    hash: String,
    download: Option<usize>,
    fault: Option<&'static str>,
}

#[derive(Serialize)]
struct Revoked {
    hash: String,
    time: String,
}

impl List {
    pub(crate) async fn run(self) -> Result<()> {
        let store = self.store.open()?;
        let catalogue = store.catalogue().await?;
        self.route.as_ref().map(|name| catalogue.route(name)).transpose()?;
        let mut dictionaries = Vec::new();
        for (name, route) in &catalogue.routes {
            if self.route.as_ref().is_none_or(|wanted| wanted == name) {
                dictionaries.extend(Listed::all(&store, name, route).await?);
            }
        }
        let revoked = catalogue
            .revoked
            .iter()
            .map(|(hash, &time)| Revoked { hash: hash.to_string(), time: date(time) });
        let listing = Listing { generation: catalogue.generation, dictionaries, revoked: revoked.collect() };
        if listing.dictionaries.is_empty() {
            output::note(
                "this store has no dictionaries; publish some with `argot train SOURCE --store STORE`",
            );
        }
        if listing
            .dictionaries
            .iter()
            .any(|listed| listed.fault.is_some() || listed.smaller.iter().any(|size| size.fault.is_some()))
        {
            output::note(
                "warning: a proxy cannot load a damaged or missing dictionary; train again, or roll back",
            );
        }
        if self.json { output::write_json(&listing) } else { output::write(describe(&listing)) }
    }
}

impl Listed {
    async fn all(store: &Store, name: &str, route: &Route) -> Result<Vec<Self>> {
        let current = route.current.iter().map(|area| (area, None));
        let retiring = route.retiring.iter().map(|old| (&old.area, Some(old.retired)));
        let mut all = Vec::new();
        for (area, retired) in current.chain(retiring) {
            let expires = retired.map(|time| time.saturating_add(DICTIONARY_LIFETIME.as_secs()));
            let Area { name: area_name, pattern, published, .. } = area;
            for (kind, hash) in [("argot", area.argot), ("raw", area.raw)] {
                let sizes = if hash == area.argot { &area.argot_sizes } else { &area.raw_sizes };
                let mut smaller = Vec::new();
                for hash in sizes.smaller() {
                    let checked = check(store, hash).await?;
                    smaller.push(Smaller {
                        hash: hash.to_string(),
                        download: checked.ok(),
                        fault: checked.err(),
                    });
                }
                let checked = check(store, hash).await?;
                all.push(Self {
                    hash: hash.to_string(),
                    kind,
                    route: name.into(),
                    area: area_name.clone(),
                    pattern: pattern.clone(),
                    state: match expires {
                        None => "current",
                        Some(time) if instant(time) > SystemTime::now() => "retiring",
                        Some(_) => "expired",
                    },
                    published: date(*published),
                    expires: expires.map(date),
                    download: checked.ok(),
                    fault: checked.err(),
                    smaller,
                });
            }
        }
        Ok(all)
    }
}

/// The size of its download, or what is wrong with it.
async fn check(store: &Store, hash: DictionaryHash) -> Result<Result<usize, &'static str>> {
    match store.dictionary(hash).await {
        Ok(dictionary) => Ok(Ok(dictionary.download.len())),
        Err(StoreError::Missing(_)) => Ok(Err("missing")),
        Err(StoreError::Damaged(_)) => Ok(Err("damaged")),
        Err(error) => Err(error.into()),
    }
}

fn describe(listing: &Listing) -> String {
    let mut parts = Vec::new();
    for route in listing.dictionaries.chunk_by(|a, b| a.route == b.route) {
        let mut table = Table::new([
            "area",
            "hash",
            "kind",
            "download",
            "state",
            "published",
            "expires",
            "smaller sizes",
        ]);
        let download = |bytes: Option<usize>, fault: Option<&str>| {
            bytes.map(count).or(fault.map(String::from)).unwrap_or_default()
        };
        for listed in route {
            let smaller: Vec<_> =
                listed.smaller.iter().map(|size| download(size.download, size.fault)).collect();
            table.push([
                output::one_line(&listed.area),
                short(&listed.hash),
                listed.kind.into(),
                download(listed.download, listed.fault),
                listed.state.into(),
                listed.published.clone(),
                listed.expires.clone().unwrap_or_default(),
                smaller.join(" / "),
            ]);
        }
        parts.push(format!("Route {}\n\n{table}", output::one_line(&route[0].route)));
    }
    if !listing.revoked.is_empty() {
        let mut table = Table::new(["hash", "revoked"]);
        listing.revoked.iter().for_each(|one| table.push([short(&one.hash), one.time.clone()]));
        parts.push(format!("Revoked\n\n{table}"));
    }
    parts.join("\n")
}

/// No later than the year 9999, which is as far as RFC 3339 goes.
fn instant(unix_time: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(unix_time.min(253_402_300_799))
}

fn date(unix_time: u64) -> String {
    humantime::format_rfc3339_seconds(instant(unix_time)).to_string()
}
