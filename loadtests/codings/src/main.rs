//! Measures the codings, and puts all the load tests' results together. `loadtests/run` calls it.

mod bench;
mod coder;
mod data;
mod lineup;
mod parts;
mod peer;
mod plot;
mod report;
mod table;
mod timing;
mod tool;

use std::{fs, path::PathBuf, process::ExitCode};

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};

use crate::{bench::Bench, data::Data, parts::Part};

/// The same as the proxy's, for the compression libraries too.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The steps of loadtests/run. Run them from the root of the repository.
#[derive(Parser)]
enum Step {
    /// Measure, and write each part's tables to RESULTS/PART.md
    Measure {
        #[arg(required = true)]
        parts: Vec<Part>,
        /// The argot binary, which trains the dictionaries
        #[arg(long)]
        argot: PathBuf,
        #[arg(long)]
        results: PathBuf,
        #[command(flatten)]
        data: Data,
    },
    /// Prepare the corpus for the proxy's tests, and print its folder
    Corpus(Data),
    /// Prepare the corpora to visit, and print each as TITLE=FOLDER
    Sites(Data),
    /// Print the results as one report
    Report {
        results: PathBuf,
        /// Also put them in docs/benchmarks.md
        #[arg(long)]
        update_docs: bool,
    },
}

impl Step {
    fn run(self) -> Result<()> {
        match self {
            Self::Measure { parts, argot, results, data } => {
                let bench = Bench::new(data, argot, results);
                let mut failed = Vec::new();
                for part in parts {
                    let value = part.to_possible_value().context("a part has no name")?;
                    let name = value.get_name();
                    eprintln!("==> {name}");
                    match part.measure(&bench) {
                        Ok(tables) => fs::write(bench.results.join(format!("{name}.md")), tables)?,
                        Err(error) => {
                            eprintln!("error: {error:#}");
                            failed.push(name.to_owned());
                        }
                    }
                }
                ensure!(failed.is_empty(), "these parts failed: {}", failed.join(", "));
            }
            Self::Corpus(data) => println!("{}", data.site()?.folder.display()),
            Self::Sites(data) => {
                data.sites()?.iter().for_each(|site| println!("{}={}", site.title, site.folder.display()))
            }
            Self::Report { results, update_docs } => print!("{}", report::assemble(&results, update_docs)?),
        }
        Ok(())
    }
}

fn main() -> ExitCode {
    if let Err(error) = Step::parse().run() {
        eprintln!("error: {error:#}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
