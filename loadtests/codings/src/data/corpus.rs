//! Files to train on, and others to measure on.

use std::{
    collections::HashSet,
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Result, ensure};
use sha2::{Digest, Sha256};

use super::file::{File, contents, total_size};

/// One file in this many goes into the test set.
const TEST_ONE_IN: usize = 5;
/// A few long files would otherwise decide a corpus's totals.
pub(super) const LARGEST_FILE: usize = 200_000;

pub(crate) struct Corpus {
    pub(crate) title: String,
    /// Holds the same files, in `train/` and `test/`.
    pub(crate) folder: PathBuf,
    pub(crate) train: Vec<File>,
    pub(crate) test: Vec<File>,
}

#[derive(Clone, Copy)]
pub(super) enum Split {
    /// By a hash of the name.
    Name,
    /// The last files are the test set. This suits the parts of one recording, where neighbouring parts are alike.
    Time,
}

impl Corpus {
    /// Takes a folder that has `train/` and `test/` as it is.
    pub(super) fn read(title: &str, folder: &Path) -> Result<Self> {
        let [train, test] = ["train", "test"].map(|side| File::read_all(&folder.join(side), |_| true));
        Self { title: title.to_owned(), folder: folder.to_owned(), train: train?, test: test? }.checked()
    }

    /// Splits up to `max_bytes` of the distinct text `files`, and writes them to `folder`.
    pub(super) fn split(
        title: &str,
        mut files: Vec<File>,
        split: Split,
        max_bytes: usize,
        folder: PathBuf,
    ) -> Result<Self> {
        let mut seen = HashSet::new();
        files.retain(|File { content, .. }| {
            content.len() <= LARGEST_FILE && !content.contains(&0) && seen.insert(Sha256::digest(content))
        });
        if let Split::Name = split {
            // Style sheets come first, since a page load needs them however few pages are kept.
            files.sort_by_cached_key(|file| (!file.name.ends_with(".css"), Sha256::digest(&file.name)));
        }
        let mut total = 0;
        files.retain(|file| {
            total += file.content.len();
            total <= max_bytes
        });
        let (test, train) = match split {
            Split::Name => files.into_iter().partition(|file| is_for_test(&file.name)),
            Split::Time => (files.split_off(files.len() - files.len() / TEST_ONE_IN), files),
        };
        let corpus = Self { title: title.to_owned(), folder, train, test }.checked()?;
        if corpus.folder.exists() {
            fs::remove_dir_all(&corpus.folder)?;
        }
        for (side, files) in [("train", &corpus.train), ("test", &corpus.test)] {
            files.iter().try_for_each(|file| file.write_in(&corpus.folder.join(side)))?;
        }
        Ok(corpus)
    }

    pub(crate) fn samples(&self) -> Vec<&[u8]> {
        contents(&self.train)
    }

    /// The mean length of a test file.
    pub(crate) fn mean_size(&self) -> usize {
        total_size(&self.test) / self.test.len()
    }

    pub(crate) fn is_json(&self) -> bool {
        let is_json = |file: &&File| matches!(file.content.trim_ascii_start().first(), Some(b'{' | b'['));
        self.test.iter().filter(is_json).count() * 2 > self.test.len()
    }

    fn checked(self) -> Result<Self> {
        ensure!(
            self.train.len() >= TEST_ONE_IN && !self.test.is_empty(),
            "{} has {} files to train on and {} to test on; give a few dozen distinct text files of up to 200 KB",
            self.title,
            self.train.len(),
            self.test.len()
        );
        Ok(self)
    }
}

/// Uses the last bytes of the hash, because its first bytes already order the files.
fn is_for_test(name: &str) -> bool {
    let hash = Sha256::digest(name);
    usize::from(u16::from_be_bytes([hash[30], hash[31]])).is_multiple_of(TEST_ONE_IN)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pages(count: usize) -> Vec<File> {
        (0..count).map(|n| File { name: format!("a/{n:03}"), content: format!("{n:010}").into() }).collect()
    }

    fn names(files: &[File]) -> HashSet<&str> {
        files.iter().map(|file| &*file.name).collect()
    }

    #[test]
    fn a_file_keeps_its_side_whatever_else_is_taken() {
        let folder = tempfile::tempdir().unwrap();
        let split = |most| Corpus::split("pages", pages(200), Split::Name, most, folder.path().join("pages"));
        let (all, some) = (split(usize::MAX).unwrap(), split(500).unwrap());
        assert!((30..50).contains(&all.test.len()), "{}", all.test.len());
        assert_eq!(some.train.len() + some.test.len(), 50);
        assert!(names(&some.test).is_subset(&names(&all.test)));
        assert!(names(&some.train).is_subset(&names(&all.train)));

        let written = Corpus::read("pages", &some.folder).unwrap();
        assert_eq!((names(&written.train), names(&written.test)), (names(&some.train), names(&some.test)));
    }

    #[test]
    fn tests_on_the_end_of_a_recording_without_copies_or_binary_files() {
        let folder = tempfile::tempdir().unwrap();
        let mut files = pages(10);
        for content in [files[0].content.clone(), vec![0], vec![b'a'; LARGEST_FILE + 1]] {
            files.push(File { name: "unfit".into(), content });
        }
        let split = |files| Corpus::split("feed", files, Split::Time, usize::MAX, folder.path().join("feed"));
        assert_eq!(names(&split(files).unwrap().test), ["a/008", "a/009"].into());
        assert!(split(pages(3)).is_err_and(|error| error.to_string().contains("3 files to train on")));
    }
}
