//! `argot completions`

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::{Arguments, output};

/// Print a shell completion script
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Completions {
    /// The shell to print it for
    #[arg(ignore_case = true)]
    shell: Shell,
}

const EXAMPLES: &str = "\
Examples:
  argot completions bash > ~/.local/share/bash-completion/completions/argot
  argot completions fish > ~/.config/fish/completions/argot.fish
  argot completions zsh > ~/.zfunc/_argot";

impl Completions {
    pub(crate) fn run(self) -> Result<()> {
        // The generator would offer the hidden commands too.
        let all = Arguments::command();
        let shown = all.get_subcommands().filter(|command| !command.is_hide_set());
        let mut offered = clap::Command::new("argot").version(env!("CARGO_PKG_VERSION")).subcommands(shown);
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut offered, "argot", &mut script);
        output::write(script)
    }
}
