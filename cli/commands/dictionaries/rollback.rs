//! `argot dictionaries rollback`

use anyhow::Result;
use argot_store::{DEFAULT_ROUTE, HashPrefix};
use serde_json::json;

use super::{StoreFlag, short};
use crate::output;

/// Go back to the dictionaries that a route had before
///
/// Each rollback goes back one more publication. Clients that hold the replaced dictionaries can keep using them.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Rollback {
    /// Go back to the publication that contains this dictionary. The first 4 or more digits are enough
    hash: Option<HashPrefix>,
    #[command(flatten)]
    store: StoreFlag,
    /// The route to roll back
    #[arg(long, value_name = "NAME", default_value = DEFAULT_ROUTE)]
    route: String,
    /// Print the current areas as JSON
    #[arg(long)]
    json: bool,
}

const EXAMPLES: &str = "\
Examples:
  argot dictionaries rollback --store store
  argot dictionaries rollback 3e56fc --store store --route shop";

impl Rollback {
    pub(crate) async fn run(self) -> Result<()> {
        let catalogue = self.store.open()?.roll_back(&self.route, self.hash.as_ref()).await?;
        let areas = catalogue.route(&self.route)?.current.iter();
        if self.json {
            let areas = areas.map(|area| json!({ "area": area.name, "argot": area.argot.to_string(), "raw": area.raw.to_string() }));
            return output::write_json(
                &json!({ "generation": catalogue.generation, "current": Vec::from_iter(areas) }),
            );
        }
        let lines = areas.map(|area| {
            let name = output::one_line(&area.name);
            format!("{name} now has {} (argot) and {} (raw)\n", short(area.argot), short(area.raw))
        });
        output::write(String::from_iter(lines))
    }
}
