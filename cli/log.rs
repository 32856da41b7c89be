//! The proxy's log, on standard error.

use std::io;

use argot_config::{LogFormat, LogLevel};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::{
    Registry,
    filter::{LevelFilter, Targets},
    fmt,
    prelude::*,
    reload,
};

/// Past this many waiting lines new ones are dropped, so a stuck reader cannot hold up a serving thread.
const MAX_WAITING: usize = 4096;

/// Dropping it writes the lines that still wait.
pub(crate) struct Log {
    level: reload::Handle<Targets, Registry>,
    _writer: WorkerGuard,
}

impl Log {
    pub(crate) fn start(config: &argot_config::Log) -> Self {
        let (writer, guard) =
            NonBlockingBuilder::default().buffered_lines_limit(MAX_WAITING).finish(io::stderr());
        let lines = fmt::layer().with_writer(writer).with_target(false).log_internal_errors(false);
        let lines = match config.format {
            LogFormat::Text => lines.boxed(),
            LogFormat::Json => lines.json().flatten_event(true).boxed(),
        };
        let (filter, level) = reload::Layer::new(filter(config.level));
        tracing_subscriber::registry().with(filter).with(lines).init();
        Self { level, _writer: guard }
    }

    pub(crate) fn set_level(&self, level: LogLevel) {
        // This fails only without a subscriber, and ours is never removed.
        let _ = self.level.reload(filter(level));
    }
}

fn filter(level: LogLevel) -> Targets {
    let level = match level {
        LogLevel::Error => LevelFilter::ERROR,
        LogLevel::Warn => LevelFilter::WARN,
        LogLevel::Info => LevelFilter::INFO,
        LogLevel::Debug => LevelFilter::DEBUG,
    };
    // It reports every retry at `info`, several times a second while a bucket is down.
    let retries = if level == LevelFilter::DEBUG { level } else { level.min(LevelFilter::WARN) };
    Targets::new().with_default(level).with_target("object_store", retries)
}
