//! The strongest competitor with the same download size: a dictionary from zstd's own trainer.

use std::{fs, path::Path, process::Command};

use anyhow::{Context, Result};
use argot_dictionaries::{Level, Method, RawDictionary, internal::download_size};
use rayon::prelude::*;

use crate::{
    coder::coded_size,
    data::{Corpus, contents},
    tool,
};

/// The first lets the trainer search for a segment size by itself, which it does only up to 2,000.
const SETTINGS: [&str; 4] = [
    "--train",
    "--train-fastcover=k=256,d=8,split=100",
    "--train-fastcover=k=1024,d=8,split=100",
    "--train-fastcover=k=8192,d=8,split=100",
];

/// The first repeat offsets, 1, 4 and 8, which the trainer writes just before the content (RFC 8878, section 5).
const HEADER_END: [u8; 12] = [1, 0, 0, 0, 4, 0, 0, 0, 8, 0, 0, 0];

/// A dictionary in zstd's format: entropy tables, and then content.
pub(crate) struct ZstdDictionary {
    pub(crate) file: Vec<u8>,
    content_start: usize,
}

impl ZstdDictionary {
    /// Trains with a few settings within `budget`, and keeps the best. They are compared on the test set, which favours
    /// zstd.
    pub(crate) fn train(corpus: &Corpus, budget: usize) -> Result<Self> {
        let samples = corpus.folder.join("train");
        let candidates = SETTINGS.par_iter().map(|setting| {
            let dictionary = Self::fitted(&samples, setting, budget)?;
            let size = coded_size(&Method::Dcb(dictionary.raw()), Level::Live, &contents(&corpus.test))?;
            Ok((size, dictionary))
        });
        let best = candidates.collect::<Result<Vec<_>>>()?.into_iter().min_by_key(|(size, _)| *size);
        Ok(best.context("there are no settings")?.1)
    }

    /// The content alone, as `dcb` and `dcz` need it.
    pub(crate) fn raw(&self) -> RawDictionary {
        RawDictionary::new(self.file[self.content_start..].to_vec())
    }

    /// zstd limits the file's size and not its compressed size, so a first run measures the ratio between the two.
    fn fitted(samples: &Path, setting: &str, budget: usize) -> Result<Self> {
        let first = Self::of_size(samples, setting, budget * 5)?;
        let estimate = first.file.len() * budget / download_size(&first.file)?;
        Self::of_size(samples, setting, estimate + estimate / 16)?.trimmed(budget)
    }

    fn of_size(samples: &Path, setting: &str, size: usize) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("dictionary");
        let mut zstd = Command::new("zstd");
        zstd.args([setting, &format!("--maxdict={size}"), "-r"]).arg(samples).arg("-o").arg(&path);
        tool::output(&mut zstd)?;
        Self::parse(fs::read(path)?)
    }

    fn parse(file: Vec<u8>) -> Result<Self> {
        let offsets = memchr::memmem::find(&file, &HEADER_END).context("zstd wrote an unknown header")?;
        Ok(Self { file, content_start: offsets + HEADER_END.len() })
    }

    /// Drops the start of the content, where the trainer puts what is worth least, until it fits.
    fn trimmed(mut self, budget: usize) -> Result<Self> {
        loop {
            let (download, content) = (download_size(&self.file)?, self.file.len() - self.content_start);
            if download <= budget || content == 0 {
                return Ok(self);
            }
            let excess = (content * (download - budget) / download + budget / 256).min(content);
            self.file.drain(self.content_start..self.content_start + excess);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trimmed_dictionary_keeps_its_header_and_fills_its_budget() {
        let content: String = (0..2000_u64).map(|n| format!("{} ", n * n * n % 9973)).collect();
        let header = [&b"tables"[..], &HEADER_END].concat();
        let whole = ZstdDictionary::parse([&header, content.as_bytes()].concat()).unwrap();
        let trimmed = whole.trimmed(2000).unwrap();
        assert!((1900..=2000).contains(&download_size(&trimmed.file).unwrap()));
        assert!(trimmed.file.starts_with(&header) && content.as_bytes().ends_with(trimmed.raw().bytes()));
    }
}
