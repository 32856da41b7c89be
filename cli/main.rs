//! The `argot` command.

mod allocator;
mod commands;
mod events;
mod files;
mod learning;
mod log;
mod output;
mod progress;
mod reloads;
mod signals;
mod table;
#[cfg(test)]
mod tests;
mod usage;

use std::process::ExitCode;

use clap::Parser;

use crate::commands::Command;

/// A reverse proxy that compresses responses against what each client already has
#[derive(Parser)]
#[command(name = "argot", version, max_term_width = 100, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "\
Examples:
  argot demo
  argot train http://127.0.0.1:3000/ --store store
  argot serve --origin http://127.0.0.1:3000 --store store
  argot get -v http://127.0.0.1:8080/a.html http://127.0.0.1:8080/b.html

Exit status: 0 on success, 1 on failure, 2 on wrong usage.";

fn main() -> ExitCode {
    match Arguments::try_parse().unwrap_or_else(|error| usage::with_tip(error).exit()).command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<output::ReaderLeft>() => ExitCode::SUCCESS,
        Err(error) => {
            output::note(format_args!("error: {}", output::with_causes(error.as_ref())));
            ExitCode::from(if error.is::<commands::WrongUsage>() { 2 } else { 1 })
        }
    }
}
