//! Reading and writing the files that commands name. A file is written whole or not at all.

use std::{
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};

/// `path` with `.suffix` after its whole name.
pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(format!(".{suffix}"));
    name.into()
}

pub(crate) fn make_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", folder.display()))
}

/// A file that takes its name only once it is complete.
pub(crate) struct Draft {
    file: tempfile::NamedTempFile,
    target: PathBuf,
}

impl Draft {
    pub(crate) fn new(target: &Path) -> Result<Self> {
        Self::with_permissions(target, None)
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.as_file_mut().write_all(bytes).with_context(|| cannot_write(&self.target))
    }

    pub(crate) fn keep(self) -> Result<()> {
        self.file
            .persist(&self.target)
            .map(drop)
            .map_err(|failure| failure.error)
            .with_context(|| cannot_write(&self.target))
    }

    fn with_permissions(target: &Path, permissions: Option<fs::Permissions>) -> Result<Self> {
        let create = |path: &Path| {
            let file = File::create_new(path)?;
            if let Some(permissions) = &permissions {
                // Some file systems have no permissions to set.
                let _ = file.set_permissions(permissions.clone());
            }
            Ok(file)
        };
        let file = tempfile::Builder::new().make_in(target.parent().unwrap_or(target), create);
        Ok(Self { file: file.with_context(|| cannot_write(target))?, target: target.to_owned() })
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}
