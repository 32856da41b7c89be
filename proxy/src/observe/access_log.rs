//! A line for each request, written by a thread of its own so that a slow disk holds up no response.

use std::{
    fs::OpenOptions,
    io::{self, BufWriter, Write},
    iter,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
        mpsc::{Receiver, SyncSender, sync_channel},
    },
    thread,
    time::Duration,
};

use argot_config::{AccessField, AccessFormat, Log};
use tokio::{sync::oneshot, time::timeout};

/// Past this many waiting lines, new ones are dropped and counted.
const MAX_WAITING: usize = 16_384;
/// The writer lets lines gather, since waking it for each would cost every request a system call.
const GATHERING: Duration = Duration::from_millis(20);
const FLUSH_PATIENCE: Duration = Duration::from_secs(1);

/// The writer ends when the last clone is gone.
#[derive(Clone)]
pub(crate) struct AccessLog {
    pub(super) format: AccessFormat,
    /// Those that it has besides the usual ones.
    pub(super) fields: Arc<[AccessField]>,
    queue: SyncSender<Message>,
    dropped: Arc<AtomicU64>,
}

enum Message {
    Line(String),
    Flush(oneshot::Sender<()>),
}

impl AccessLog {
    /// Each reload opens the file anew, which is how it is rotated.
    pub(crate) fn open(file: &Path, config: &Log) -> io::Result<Self> {
        if file.as_os_str() == "-" {
            return Self::start(io::stdout(), config);
        }
        Self::start(OpenOptions::new().append(true).create(true).open(file)?, config)
    }

    /// Waits, but not long, for the lines so far to be written.
    pub(crate) async fn flush(&self) {
        let (report, flushed) = oneshot::channel();
        let _ = self.queue.try_send(Message::Flush(report));
        let _ = timeout(FLUSH_PATIENCE, flushed).await;
    }

    fn start(output: impl Write + Send + 'static, config: &Log) -> io::Result<Self> {
        let (queue, messages) = sync_channel(MAX_WAITING);
        let dropped = Arc::<AtomicU64>::default();
        let format = config.access_format.unwrap_or(config.format.into());
        let this = Self {
            format,
            fields: config.access_fields.as_slice().into(),
            queue,
            dropped: Arc::clone(&dropped),
        };
        thread::Builder::new().name("argot-log".into()).spawn(move || write(output, &messages, &dropped))?;
        Ok(this)
    }

    pub(super) fn send(&self, line: String) {
        if self.queue.try_send(Message::Line(line)).is_err() {
            self.dropped.fetch_add(1, Relaxed);
        }
    }
}

fn write(output: impl Write, messages: &Receiver<Message>, dropped: &AtomicU64) {
    // It writes only whole lines, so the writers before and after a reload never mix theirs.
    let mut output = BufWriter::with_capacity(64 << 10, output);
    let mut was_failing = false;
    for first in messages {
        let mut result = Ok(());
        for message in iter::once(first).chain(messages.try_iter().take(MAX_WAITING)) {
            match message {
                Message::Line(line) => result = result.and(output.write_all(line.as_bytes())),
                Message::Flush(report) => {
                    result = result.and(output.flush());
                    let _ = report.send(());
                }
            }
        }
        result = result.and(output.flush());
        if let (Err(error), false) = (&result, was_failing) {
            tracing::error!("cannot write the access log: {error}");
        }
        was_failing = result.is_err();
        if let lines @ 1.. = dropped.swap(0, Relaxed) {
            tracing::warn!(lines, "dropped access log lines, because they could not be written fast enough");
        }
        thread::sleep(GATHERING);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stuck_output_costs_lines_and_no_waiting() {
        let (_unread, pipe) = io::pipe().unwrap();
        let log = AccessLog::start(pipe, &Log::default()).unwrap();
        (0..3 * MAX_WAITING).for_each(|_| log.send("x".repeat(200)));
        assert!(log.dropped.load(Relaxed) > MAX_WAITING as u64);
    }
}
