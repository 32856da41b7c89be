//! What the tests of the sources share.

use std::{
    fs,
    sync::{Arc, Mutex},
};

use argot_dictionaries::{Level, Method};
use argot_trainer::{Budget, Limits, Options, Outcome, Progress, SourceOptions, TrainError};
use tempfile::TempDir;

/// A run of the trainer that saves its samples, so that a test can see them.
#[derive(Default)]
pub(crate) struct Run {
    pub(crate) limits: Limits,
    pub(crate) options: SourceOptions,
}

pub(crate) struct Ran {
    pub(crate) outcome: Result<Outcome, TrainError>,
    pub(crate) warnings: Vec<String>,
    /// A WARC.
    pub(crate) saved: Vec<u8>,
}

impl Run {
    pub(crate) fn with(options: SourceOptions) -> Self {
        Self { options, ..Self::default() }
    }

    /// The file's name says nothing of its kind.
    pub(crate) async fn on_file(self, content: impl AsRef<[u8]>) -> Ran {
        let folder = TempDir::new().unwrap();
        let file = folder.path().join("input");
        fs::write(&file, content).unwrap();
        self.on(&[file.to_str().unwrap()]).await
    }

    pub(crate) async fn on(mut self, sources: &[&str]) -> Ran {
        let folder = TempDir::new().unwrap();
        let save = self.options.save.get_or_insert(folder.path().join("saved.warc")).clone();
        let budget = Budget::new(4096).unwrap();
        let options = Options { budget, limits: self.limits, sources: self.options, ..Options::default() };
        let sources: Vec<_> = sources.iter().map(|source| source.parse().unwrap()).collect();
        let warnings = Arc::new(Mutex::new(Vec::new()));
        let sink = warnings.clone();
        let outcome = argot_trainer::train(&sources, &options, move |progress| {
            if let Progress::Warning(text) = progress {
                sink.lock().unwrap().push(text);
            }
        });
        let outcome = outcome.await;
        Ran { outcome, warnings: warnings.lock().unwrap().clone(), saved: fs::read(save).unwrap_or_default() }
    }
}

impl Ran {
    /// How many samples there were, and what was skipped.
    pub(crate) fn counts(&self) -> (usize, serde_json::Value) {
        let report = &self.outcome.as_ref().unwrap().report;
        (report.samples, serde_json::to_value(&report.skipped).unwrap())
    }

    pub(crate) fn error(&self) -> String {
        self.outcome.as_ref().unwrap_err().to_string()
    }

    pub(crate) fn dictionaries(&self) -> Vec<[&[u8]; 2]> {
        let areas = &self.outcome.as_ref().unwrap().areas;
        areas.iter().map(|area| [area.raw.bytes(), area.argot.bytes()]).collect()
    }

    pub(crate) fn count_saved(&self, text: impl AsRef<[u8]>) -> usize {
        self.saved.windows(text.as_ref().len()).filter(|window| *window == text.as_ref()).count()
    }

    /// Whether exactly this is the body of a sample.
    pub(crate) fn has_sample(&self, body: impl AsRef<[u8]>) -> bool {
        self.count_saved([b"\r\n\r\n", body.as_ref(), b"\r\n\r\n"].concat()) == 1
    }
}

pub(crate) fn gzip(content: impl AsRef<[u8]>) -> Vec<u8> {
    Method::Gzip.encode(Level::Live, content.as_ref()).unwrap()
}

pub(crate) fn zstd(content: impl AsRef<[u8]>) -> Vec<u8> {
    Method::Zstd.encode(Level::Live, content.as_ref()).unwrap()
}

/// A text as editors, shells and archivers save it.
pub(crate) fn saved_forms(text: &str) -> [Vec<u8>; 7] {
    let windows = format!("\u{feff}\r\n{}\r\n", text.replace('\n', "\r\n"));
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    [
        text.into(),
        gzip(text),
        zstd(text),
        utf16(&windows, u16::to_le_bytes),
        gzip(utf16(&windows, u16::to_be_bytes)),
        utf16(text, u16::to_le_bytes),
        windows.into(),
    ]
}
