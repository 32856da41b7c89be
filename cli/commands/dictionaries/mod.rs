//! `argot dictionaries`

mod inspect;

use anyhow::Result;

/// Look into dictionaries
#[derive(clap::Args)]
pub(crate) struct Dictionaries {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Inspect(inspect::Inspect),
}

impl Dictionaries {
    pub(crate) fn run(self) -> Result<()> {
        match self.command {
            Command::Inspect(inspect) => inspect.run(),
        }
    }
}
