//! `argot dictionaries revoke`

use anyhow::{Result, ensure};
use argot_store::{Area, DEFAULT_ROUTE, HashPrefix};
use serde_json::json;

use super::StoreFlag;
use crate::output;

/// Withdraw dictionaries immediately and permanently, for example after a leak
///
/// Dictionaries that were trained on the same samples are revoked too, on every route. This cannot be undone.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Revoke {
    /// The hashes of the dictionaries. The first 4 or more digits are enough
    #[arg(value_name = "HASH", required_unless_present = "all", conflicts_with_all = ["all", "route"])]
    hashes: Vec<HashPrefix>,
    /// Revoke every dictionary of a route, current or retiring
    #[arg(long)]
    all: bool,
    /// The route for --all
    #[arg(long, value_name = "NAME", default_value = DEFAULT_ROUTE)]
    route: String,
    #[command(flatten)]
    store: StoreFlag,
    /// Print the revoked hashes as JSON
    #[arg(long)]
    json: bool,
}

const EXAMPLES: &str = "\
Examples:
  argot dictionaries revoke 043ba5 --store store
  argot dictionaries revoke --all --route shop --store store";

const STILL_TO_DO: [&str; 3] = [
    "clients and CDNs still have copies: treat what leaked as public, and change any secret in it",
    "purge /_argot/dictionaries/<hash> from any CDN, for each hash above",
    "remove or exclude what leaked before the next training, and check the dictionaries that are still listed",
];

impl Revoke {
    pub(crate) async fn run(mut self) -> Result<()> {
        let store = self.store.open()?;
        if self.all {
            let catalogue = store.catalogue().await?;
            self.hashes =
                catalogue.route(&self.route)?.areas().flat_map(Area::dictionaries).map(Into::into).collect();
            ensure!(!self.hashes.is_empty(), "the route `{}` has no dictionaries left to revoke", self.route);
        }
        let revoked: Vec<_> = store.revoke(&self.hashes).await?.iter().map(ToString::to_string).collect();
        if self.json {
            output::write_json(&json!({ "revoked": revoked }))?;
        } else {
            output::write(String::from_iter(revoked.iter().map(|hash| format!("revoked {hash}\n"))))?;
        }
        STILL_TO_DO.into_iter().for_each(output::note);
        Ok(())
    }
}
