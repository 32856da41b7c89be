//! `argot dictionaries`

mod inspect;
mod list;
mod prune;
mod revoke;
mod rollback;

use std::{fmt::Display, path::PathBuf};

use anyhow::Result;
use argot_store::Store;

use super::block_on;

/// List, inspect, roll back, revoke and prune dictionaries
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Dictionaries {
    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "\
Examples:
  argot dictionaries list --store store
  argot dictionaries inspect site.argot page.html";

#[derive(clap::Subcommand)]
enum Command {
    List(list::List),
    Inspect(inspect::Inspect),
    Rollback(rollback::Rollback),
    Revoke(revoke::Revoke),
    Prune(prune::Prune),
}

#[derive(clap::Args)]
struct StoreFlag {
    /// The store: a folder, or s3://bucket/prefix
    #[arg(long, value_name = "STORE")]
    store: PathBuf,
}

impl Dictionaries {
    pub(crate) fn run(self) -> Result<()> {
        match self.command {
            Command::List(list) => block_on(list.run()),
            Command::Inspect(inspect) => inspect.run(),
            Command::Rollback(rollback) => block_on(rollback.run()),
            Command::Revoke(revoke) => block_on(revoke.run()),
            Command::Prune(prune) => block_on(prune.run()),
        }
    }
}

impl StoreFlag {
    fn open(&self) -> Result<Store> {
        Ok(Store::open(&self.store)?)
    }
}

/// Enough of a hash to name it in a command.
fn short(hash: impl Display) -> String {
    hash.to_string().chars().take(12).collect()
}
