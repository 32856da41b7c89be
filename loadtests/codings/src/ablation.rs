//! What each part of the method is worth.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use argot_dictionaries::{ArgotDictionary, Level, Method, internal::download_size};
use argot_trainer::{
    Budget, MinSamples,
    learn::{Features, learn},
};
use rayon::prelude::*;

use crate::corpus::Corpus;

/// What each part of the method is worth
///
/// Trains with the whole method and then without each part, and totals the test files' frames.
#[derive(clap::Args)]
pub(crate) struct Ablation {
    /// A folder with train/ and test/, or one of which every fifth file is for the test
    #[arg(value_name = "CORPUS", required = true)]
    corpora: Vec<PathBuf>,
    /// The most that each dictionary may cost to download
    #[arg(long, value_name = "SIZE", default_value_t)]
    budget: Budget,
}

const NO_CONTEXTS: Features =
    Features { byte_contexts: false, specific_contexts: false, anchors: false, ..Features::ALL };

/// The others are compared with the first.
const VARIANTS: [(&str, Features); 6] = [
    ("whole method", Features::ALL),
    ("no contexts", NO_CONTEXTS),
    ("only byte contexts", Features { byte_contexts: true, ..NO_CONTEXTS }),
    ("no anchors", Features { anchors: false, ..Features::ALL }),
    ("no transforms", Features { transforms: false, ..Features::ALL }),
    ("no messages", Features { messages: false, ..Features::ALL }),
];

impl Ablation {
    pub(crate) fn run(self) -> Result<()> {
        // A mistyped name should fail now, not after minutes of training.
        let corpora = self.corpora.iter().map(|folder| Corpus::read(folder)).collect::<Result<Vec<_>>>()?;
        println!("| Corpus | Method | Download | Bytes, live | Change | Bytes, best | Change |");
        println!("| --- | --- | ---: | ---: | ---: | ---: | ---: |");
        for corpus in &corpora {
            let mut whole = None;
            for (variant, features) in VARIANTS {
                let sizes @ Sizes { download, live, best } = Sizes::measure(corpus, self.budget, features)
                    .with_context(|| format!("{}, {variant}", corpus.name))?;
                let whole = whole.get_or_insert(sizes);
                println!(
                    "| {} | {variant} | {download} | {live} | {} | {best} | {} |",
                    corpus.name,
                    change(whole.live, live),
                    change(whole.best, best)
                );
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Sizes {
    download: usize,
    live: usize,
    best: usize,
}

impl Sizes {
    fn measure(corpus: &Corpus, budget: Budget, features: Features) -> Result<Self> {
        let samples: Vec<_> = corpus.train.iter().map(Vec::as_slice).collect();
        let file = learn(&samples, budget.bytes(), MinSamples::default(), features, &|_| {});
        let download = download_size(&file)?;
        let method = Method::Argot(Some(ArgotDictionary::parse(file)?));
        let total = |level| {
            corpus.test.par_iter().map(|content| checked_size(&method, level, content)).sum::<Result<usize>>()
        };
        Ok(Self { download, live: total(Level::Live)?, best: total(Level::Best)? })
    }
}

fn checked_size(method: &Method, level: Level, content: &[u8]) -> Result<usize> {
    let frame = method.encode(level, content)?;
    ensure!(method.decode(&frame, content.len() as u64)? == content, "a frame decodes to other content");
    Ok(frame.len())
}

fn change(from: usize, to: usize) -> String {
    format!("{:+.1}%", (to as f64 / from as f64 - 1.0) * 100.0)
}
