//! One module for each command.

mod bench;
mod completions;
mod decode;
mod demo;
mod dictionaries;
mod encode;
mod get;
#[cfg(target_os = "linux")]
mod reload;
mod serve;
mod train;
mod validate;

use std::time::Duration;

use anyhow::{Context, Result};

use crate::learning::Training;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Demo(demo::Demo),
    Serve(Box<serve::Serve>),
    Validate(validate::Validate),
    #[cfg(target_os = "linux")]
    Reload(reload::Reload),
    Train(Box<train::Train>),
    Encode(encode::Encode),
    Decode(decode::Decode),
    Bench(bench::Bench),
    Get(get::Get),
    Dictionaries(dictionaries::Dictionaries),
    Completions(completions::Completions),
    #[command(hide = true)]
    BackgroundTraining(Training),
}

impl Command {
    pub(crate) fn run(self) -> Result<()> {
        match self {
            Self::Demo(demo) => block_on(demo.run()),
            Self::Serve(serve) => block_on(serve.run()),
            Self::Validate(validate) => validate.run(),
            #[cfg(target_os = "linux")]
            Self::Reload(reload) => block_on(reload.run()),
            Self::Train(train) => block_on(train.run()),
            Self::Encode(encode) => encode.run(),
            Self::Decode(decode) => decode.run(),
            Self::Bench(bench) => bench.run(),
            Self::Get(get) => block_on(get.run()),
            Self::Dictionaries(dictionaries) => dictionaries.run(),
            Self::Completions(completions) => completions.run(),
            Self::BackgroundTraining(training) => block_on(training.run()),
        }
    }
}

/// Arguments that parse, but do not go together.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct WrongUsage(String);

/// One thread is enough here: the proxy and the trainer start their own.
fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    // The memory that a helper has freed goes back to the system only once it has ended.
    let runtime =
        builder.enable_all().thread_keep_alive(Duration::from_millis(500)).build().context("cannot start")?;
    let result = runtime.block_on(work);
    // A name look-up that has timed out must not delay the exit.
    runtime.shutdown_background();
    result
}
