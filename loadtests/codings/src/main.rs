//! The benchmarks behind the figures in the docs. Each prints a Markdown table.

mod ablation;
mod corpus;
mod footprint;

use std::process::ExitCode;

use clap::Parser;

/// Argot's benchmarks. Run them from a release build.
#[derive(Parser)]
enum Benchmark {
    Ablation(ablation::Ablation),
    Footprint(footprint::Footprint),
}

fn main() -> ExitCode {
    let result = match Benchmark::parse() {
        Benchmark::Ablation(ablation) => ablation.run(),
        Benchmark::Footprint(footprint) => footprint.run(),
    };
    if let Err(error) = result {
        eprintln!("error: {error:#}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
