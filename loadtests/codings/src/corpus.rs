//! Files to train on, and others to measure on.

use std::{fs, path::Path};

use anyhow::{Context, Result, ensure};
use walkdir::WalkDir;

/// Of a folder that is not yet split, one file in this many is for the test.
const TEST_STRIDE: usize = 5;

pub(crate) struct Corpus {
    pub(crate) name: String,
    pub(crate) train: Vec<Vec<u8>>,
    pub(crate) test: Vec<Vec<u8>>,
}

impl Corpus {
    /// Reads `train/` and `test/` in `folder`, or else splits the folder's own files.
    pub(crate) fn read(folder: &Path) -> Result<Self> {
        let (mut train, mut test) = (Vec::new(), Vec::new());
        if folder.join("train").is_dir() && folder.join("test").is_dir() {
            (train, test) = (read_files(&folder.join("train"))?, read_files(&folder.join("test"))?);
        } else {
            for (file, number) in read_files(folder)?.into_iter().zip(1_usize..) {
                if number.is_multiple_of(TEST_STRIDE) { test.push(file) } else { train.push(file) }
            }
        }
        ensure!(
            !train.is_empty() && !test.is_empty(),
            "{} has too few files; give it train/ and test/ with some in each, or at least {TEST_STRIDE}",
            folder.display()
        );
        let name = folder.file_name().unwrap_or(folder.as_os_str()).to_string_lossy().into_owned();
        Ok(Self { name, train, test })
    }
}

pub(crate) fn read_file(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

/// Every file under `folder`, in the order of their paths.
fn read_files(folder: &Path) -> Result<Vec<Vec<u8>>> {
    let mut files = Vec::new();
    for entry in WalkDir::new(folder).follow_links(true).sort_by_file_name() {
        let entry = entry?;
        if entry.file_type().is_file() {
            files.push(read_file(entry.path())?);
        }
    }
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn corpus_of(paths: &[&str]) -> Result<Corpus> {
        let folder = tempfile::tempdir()?;
        for path in paths {
            let file = folder.path().join(path);
            fs::create_dir_all(file.parent().unwrap())?;
            fs::write(file, path)?;
        }
        Corpus::read(folder.path())
    }

    #[test]
    fn keeps_a_given_split() {
        let corpus = corpus_of(&["train/a", "test/b", "notes"]).unwrap();
        assert_eq!(corpus.train, [b"train/a"]);
        assert_eq!(corpus.test, [b"test/b"]);
    }

    #[test]
    fn splits_a_plain_folder() {
        let corpus = corpus_of(&["f", "e", "d", "c", "b", "a"]).unwrap();
        assert_eq!(corpus.train, [b"a", b"b", b"c", b"d", b"f"]);
        assert_eq!(corpus.test, [b"e"]);
        assert!(corpus_of(&["a", "b"]).is_err());
    }
}
