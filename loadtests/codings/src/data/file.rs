//! Files in memory.

use std::{fs, path::Path};

use anyhow::{Context, Result};
use walkdir::WalkDir;

#[derive(Clone, Debug)]
pub(crate) struct File {
    /// The path within its folder.
    pub(crate) name: String,
    pub(crate) content: Vec<u8>,
}

impl File {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let content = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        Ok(Self { name: path.file_name().unwrap_or_default().to_string_lossy().into_owned(), content })
    }

    /// The files under `folder` that are `wanted` and neither empty nor hidden, in the order of their paths.
    pub(crate) fn read_all(folder: &Path, wanted: impl Fn(&Path) -> bool) -> Result<Vec<Self>> {
        let entries = WalkDir::new(folder).min_depth(1).sort_by_file_name().into_iter();
        let mut files = Vec::new();
        for entry in entries.filter_entry(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
            let path = entry?.into_path();
            if path.is_file() && wanted(&path) {
                let name = path.strip_prefix(folder)?.to_string_lossy().into_owned();
                files.push(Self { name, ..Self::read(&path)? });
            }
        }
        files.retain(|file| !file.content.is_empty());
        Ok(files)
    }

    pub(crate) fn write_in(&self, folder: &Path) -> Result<()> {
        let path = folder.join(&self.name);
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        fs::write(&path, &self.content).with_context(|| format!("cannot write {}", path.display()))
    }
}

pub(crate) fn total_size(files: &[File]) -> usize {
    files.iter().map(|file| file.content.len()).sum()
}

pub(crate) fn contents(files: &[File]) -> Vec<&[u8]> {
    files.iter().map(|file| &file.content[..]).collect()
}
