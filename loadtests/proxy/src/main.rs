//! Measures the `argot` binary as a running proxy, beside its peers. Everything listens on loopback.

mod answer;
mod case;
mod chromium;
mod corpus;
mod http3;
mod link;
mod load;
mod metrics;
mod origin;
mod pair;
mod parts;
mod process;
mod report;
mod rig;
mod servers;
mod statistics;
mod text;
mod usage;

use std::{
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
};

use anyhow::{Result, bail};
use clap::Parser;
use tokio::signal::unix::{SignalKind, signal};

use crate::{parts::Part, rig::Rig};

/// Measures the running proxy, and prints the results as Markdown
#[derive(Parser)]
struct Arguments {
    part: Part,
    /// The binary to measure
    #[arg(long, value_name = "BIN")]
    argot: PathBuf,
    /// A folder with text files under `train/` and `test/`
    #[arg(long, value_name = "DIR")]
    corpus: PathBuf,
    #[command(flatten)]
    visits: parts::visits::Options,
    /// Only check that the part works; its figures then mean nothing
    #[arg(long)]
    quick: bool,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match run(Arguments::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

async fn run(arguments: Arguments) -> Result<()> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut hangup = signal(SignalKind::hangup())?;
    let rig = Rig::new(&arguments.argot, &arguments.corpus, arguments.quick)?;
    // Dropping a part ends its processes, and dropping the rig then removes their files.
    let report = tokio::select! {
        report = arguments.part.run(&rig, &arguments.visits) => report?,
        _ = interrupt.recv() => bail!("interrupted"),
        _ = terminate.recv() => bail!("terminated"),
        _ = hangup.recv() => bail!("the terminal has closed"),
    };
    Ok(writeln!(io::stdout(), "{report}")?)
}
