//! Shows the trainer at work: a bar on a terminal, and plain lines elsewhere.

use std::{
    mem::{Discriminant, discriminant},
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use argot_trainer::{Options, Outcome, Progress, Source, TrainError};
use indicatif::{DecimalBytes, ProgressBar, ProgressStyle};

use crate::output;

const STEPS: u64 = 100;
const TICK: Duration = Duration::from_millis(100);
/// Off a terminal, a stage prints when it begins and then at most this often.
const LINE_INTERVAL: Duration = Duration::from_secs(3);

/// Whether to pass on the trainer's warnings.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Warnings {
    Show,
    Hide,
}

/// Trains, with progress on standard error.
pub(crate) async fn train(
    sources: &[Source],
    options: &Options,
    warnings: Warnings,
) -> Result<Outcome, TrainError> {
    let bar = ProgressBar::new(STEPS).with_style(ProgressStyle::default_spinner());
    bar.enable_steady_tick(TICK);
    let display = Display { bar: bar.clone(), warnings, last_line: Mutex::default() };
    let outcome = argot_trainer::train(sources, options, move |progress| display.show(&progress)).await;
    bar.finish_and_clear();
    outcome
}

struct Display {
    bar: ProgressBar,
    warnings: Warnings,
    last_line: Mutex<Option<(Discriminant<Progress>, Instant)>>,
}

impl Display {
    fn show(&self, progress: &Progress) {
        let (message, template) = match progress {
            Progress::Collecting { samples, bytes } => {
                (format!("collecting samples: {samples}, {}", DecimalBytes(*bytes as u64)), "{spinner} {msg}")
            }
            Progress::Learning { done } => {
                self.bar.set_position((done * STEPS as f32) as u64);
                (format!("learning: {:.0}%", done * 100.0), "{spinner} {msg:14} {bar:40} {elapsed}")
            }
            Progress::Measuring => ("measuring the held-out samples".to_owned(), "{spinner} {msg}"),
            Progress::Note(_) | Progress::Warning(_) if self.warnings == Warnings::Hide => return,
            Progress::Note(note) => return self.bar.suspend(|| output::note(note)),
            Progress::Warning(warning) => {
                return self.bar.suspend(|| output::note(format_args!("warning: {warning}")));
            }
        };
        if !self.bar.is_hidden() {
            self.bar
                .set_style(ProgressStyle::with_template(template).expect("the templates above are valid"));
            return self.bar.set_message(message);
        }
        let stage = discriminant(progress);
        let mut last_line = self.last_line.lock().unwrap_or_else(PoisonError::into_inner);
        if last_line.is_none_or(|(last, when)| last != stage || when.elapsed() >= LINE_INTERVAL) {
            *last_line = Some((stage, Instant::now()));
            output::note(message);
        }
    }
}
