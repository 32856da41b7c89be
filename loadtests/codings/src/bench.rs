//! What the parts of a run share: the corpora, and the dictionaries that are trained on them.

use std::{
    cell::OnceCell,
    fs,
    path::{Path, PathBuf},
    process::Command,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use argot_dictionaries::{ArgotDictionary, Method, RawDictionary};

use crate::{
    data::{Corpus, Data},
    tool,
};

pub(crate) struct Bench {
    pub(crate) data: Data,
    pub(crate) results: PathBuf,
    /// The largest allowed download size of a dictionary, in bytes.
    pub(crate) budget: usize,
    /// How long each timed pass is repeated for.
    pub(crate) time_budget: Duration,
    argot: PathBuf,
    pages: OnceCell<Vec<Trained>>,
}

/// A corpus with the dictionaries that `argot train` made of it.
pub(crate) struct Trained {
    pub(crate) corpus: Corpus,
    pub(crate) dictionary: ArgotDictionary,
    pub(crate) raw: RawDictionary,
    pub(crate) cost: Cost,
}

/// The time and memory that one run of `argot train` took.
pub(crate) struct Cost {
    pub(crate) sample_bytes: f64,
    pub(crate) time: Duration,
    pub(crate) processor_seconds: f64,
    pub(crate) peak_bytes: f64,
}

impl Bench {
    pub(crate) fn new(data: Data, argot: PathBuf, results: PathBuf) -> Self {
        let (budget, milliseconds) = if data.quick { (16 << 10, 20) } else { (64 << 10, 200) };
        let time_budget = Duration::from_millis(milliseconds);
        Self { data, results, budget, time_budget, argot, pages: OnceCell::new() }
    }

    /// The corpora of whole responses, which are trained on once in a run.
    pub(crate) fn pages(&self) -> Result<&[Trained]> {
        if let Some(pages) = self.pages.get() {
            return Ok(pages);
        }
        let pages = self.data.pages()?.into_iter().map(|corpus| self.train(corpus)).collect::<Result<_>>()?;
        Ok(self.pages.get_or_init(|| pages))
    }

    pub(crate) fn train(&self, corpus: Corpus) -> Result<Trained> {
        eprintln!("training on {}", corpus.title);
        let output = tempfile::tempdir()?;
        let flags = ["--out", "site", "--budget", &self.budget.to_string()];
        let cost = self.run_trainer(&corpus.folder.join("train"), &flags, output.path())?;
        let dictionary = ArgotDictionary::parse(fs::read(output.path().join("site.argot"))?)?;
        let raw = RawDictionary::new(fs::read(output.path().join("site.dict"))?);
        Ok(Trained { corpus, dictionary, raw, cost })
    }

    /// Runs `argot train` in the folder `output`, under GNU time.
    pub(crate) fn run_trainer(&self, samples: &Path, flags: &[&str], output: &Path) -> Result<Cost> {
        let mut command = Command::new("time");
        command.args(["--format=%U %S %M", "--output=usage"]).arg(std::path::absolute(&self.argot)?);
        command.args(["train", "--json"]).arg(samples.canonicalize()?).args(flags).current_dir(output);
        let start = Instant::now();
        let report: serde_json::Value = serde_json::from_slice(&tool::output(&mut command)?)?;
        let time = start.elapsed();
        let [user, system, peak_kib] = tool::numbers(&fs::read_to_string(output.join("usage"))?)?;
        let sample_bytes = report["sample_bytes"].as_f64().context("the report has no sample_bytes")?;
        Ok(Cost { sample_bytes, time, processor_seconds: user + system, peak_bytes: peak_kib * 1024.0 })
    }
}

impl Trained {
    pub(crate) fn argot(&self) -> Method {
        Method::Argot(Some(self.dictionary.clone()))
    }
}
