//! The cache folder: one file for each dictionary, holding a line of JSON and then the dictionary.

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use argot_dictionaries::DictionaryHash;
use tempfile::NamedTempFile;

use crate::{
    Error,
    dictionary::{Dictionary, Terms},
};

const EXTENSION: &str = "argot-cache";
const LONGEST_FIRST_LINE: u64 = 64 * 1024;

pub(crate) struct Disk {
    folder: PathBuf,
}

impl Disk {
    pub(crate) fn new(folder: PathBuf) -> Self {
        Self { folder }
    }

    /// Makes the folder if need be, and reads its dictionaries one by one, the oldest first.
    /// A file that is damaged, or over `largest`, is deleted: it will be fetched again.
    pub(crate) fn load(&self, largest: usize) -> Result<impl Iterator<Item = Dictionary> + use<>, Error> {
        let entries = fs::create_dir_all(&self.folder).and_then(|()| fs::read_dir(&self.folder));
        let mut paths: Vec<_> =
            entries.map_err(|error| self.failed(error))?.flatten().map(|entry| entry.path()).collect();
        paths.retain(|path| {
            path.extension().is_some_and(|extension| extension == EXTENSION) && path.is_file()
        });
        paths.sort_by_cached_key(|path| path.metadata().and_then(|metadata| metadata.modified()).ok());
        Ok(paths.into_iter().filter_map(move |path| {
            let dictionary = read(&path, largest);
            if dictionary.is_none() {
                delete(&path);
            }
            dictionary
        }))
    }

    /// Writes the file whole or not at all, so that several processes can share the folder.
    pub(crate) fn save(&self, dictionary: &Dictionary) -> Result<(), Error> {
        let write = || {
            let mut line = serde_json::to_vec(&(dictionary.hash().to_string(), &dictionary.terms))?;
            line.push(b'\n');
            let mut file = NamedTempFile::new_in(&self.folder)?;
            file.write_all(&line)?;
            file.write_all(dictionary.file())?;
            file.persist(self.path(dictionary))?;
            Ok(())
        };
        write().map_err(|error| self.failed(error))
    }

    pub(crate) fn remove(&self, dictionary: &Dictionary) {
        delete(&self.path(dictionary));
    }

    fn path(&self, dictionary: &Dictionary) -> PathBuf {
        let name = DictionaryHash::of(dictionary.terms.url.as_str().as_bytes());
        self.folder.join(format!("{name}.{EXTENSION}"))
    }

    fn failed(&self, source: io::Error) -> Error {
        Error::Cache { folder: self.folder.clone(), source }
    }
}

fn read(path: &Path, largest: usize) -> Option<Dictionary> {
    let mut bytes = Vec::new();
    File::open(path)
        .ok()?
        .take(LONGEST_FIRST_LINE.saturating_add(largest as u64))
        .read_to_end(&mut bytes)
        .ok()?;
    let file = bytes.split_off(bytes.iter().position(|&byte| byte == b'\n')? + 1);
    let (hash, terms): (String, Terms) = serde_json::from_slice(&bytes).ok()?;
    let dictionary = Dictionary::new(terms, file).ok()?;
    (hash.parse() == Ok(dictionary.hash()) && dictionary.file().len() <= largest).then_some(dictionary)
}

/// Another process may have deleted it first, and a file that stays only costs room.
fn delete(path: &Path) {
    let _ = fs::remove_file(path);
}
