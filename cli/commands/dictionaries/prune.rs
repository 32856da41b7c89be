//! `argot dictionaries prune`

use anyhow::Result;

use super::StoreFlag;
use crate::{output, table::count};

/// Delete expired dictionaries and old generations of the catalogue
///
/// It is safe to run while proxies and trainers are using the store.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  argot dictionaries prune --store store --dry-run")]
pub(crate) struct Prune {
    #[command(flatten)]
    store: StoreFlag,
    /// Only count what would be deleted
    #[arg(long)]
    dry_run: bool,
    /// Print the counts as JSON
    #[arg(long)]
    json: bool,
}

impl Prune {
    pub(crate) async fn run(self) -> Result<()> {
        let store = self.store.open()?;
        let (verb, pruned) = if self.dry_run {
            ("would delete", store.prunable().await?)
        } else {
            ("deleted", store.prune().await?)
        };
        if self.json {
            return output::write_json(&pruned);
        }
        output::write(format!(
            "{verb} dictionaries: {} ({} bytes), generations: {}\n",
            count(pruned.dictionaries),
            count(pruned.bytes as usize),
            count(pruned.generations)
        ))
    }
}
