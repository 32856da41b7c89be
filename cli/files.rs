//! Reading and writing the files that commands name. A file is written whole or not at all.

use std::{
    collections::{HashMap, HashSet},
    ffi::OsString,
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use argot_store::Store;

use crate::output;

/// Takes a command's output, piece by piece.
pub(crate) type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Runs `convert` on each of `files`, or else from standard input to standard output.
///
/// Each result is named by `rename`. With a `folder`, it goes there and may replace any file except an input. Without
/// one, it goes next to its input and never replaces a file.
pub(crate) fn convert_all(
    files: &[PathBuf],
    folder: Option<&Path>,
    rename: impl Fn(&Path) -> OsString,
    mut convert: impl FnMut(&mut dyn Read, Sink) -> Result<()>,
) -> Result<()> {
    if files.is_empty() {
        return convert(&mut io::stdin().lock(), &mut |bytes| output::write(bytes));
    }
    let targets = plan(files, folder, rename)?;
    if let Some(folder) = folder {
        make_folder(folder)?;
    }
    for (source, target) in files.iter().zip(targets) {
        let mut input = File::open(source).with_context(|| cannot_read(source))?;
        // The result of a private file is private too.
        let permissions = input.metadata().with_context(|| cannot_read(source))?.permissions();
        let mut draft = Draft::with_permissions(&target, Some(permissions))?;
        convert(&mut input, &mut |bytes| draft.write(bytes)).with_context(|| source.display().to_string())?;
        draft.keep()?;
    }
    Ok(())
}

pub(crate) fn read_dictionary(path: &Path) -> Result<Vec<u8>> {
    read_at_most(path, Store::MAX_OBJECT_SIZE)
}

pub(crate) fn read_at_most(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .with_context(|| cannot_read(path))?;
    ensure!(bytes.len() as u64 <= limit, "{} is over the limit of {} MiB", path.display(), limit >> 20);
    Ok(bytes)
}

/// Waits for some input and returns what there is, which is nothing only at the end.
pub(crate) fn read_some<'a>(input: &mut dyn Read, buffer: &'a mut [u8]) -> Result<&'a [u8]> {
    loop {
        match input.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return Ok(&buffer[..result.context("cannot read the input")?]),
        }
    }
}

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

/// Where each result goes. Whatever would lose a file is refused before anything is written.
fn plan(
    files: &[PathBuf],
    folder: Option<&Path>,
    rename: impl Fn(&Path) -> OsString,
) -> Result<Vec<PathBuf>> {
    let inputs: HashSet<_> = files.iter().filter_map(|file| file.canonicalize().ok()).collect();
    let mut sources = HashMap::new();
    let mut targets = Vec::new();
    for file in files {
        let is_folder = file.metadata().with_context(|| cannot_read(file))?.is_dir();
        ensure!(!is_folder, "{} is a folder; name the files in it", file.display());
        let name = rename(Path::new(file.file_name().unwrap_or_default()));
        let target = folder.map_or_else(|| file.with_file_name(&name), |folder| folder.join(&name));
        let shown = target.display();
        if let Some(other) = sources.insert(target.clone(), file) {
            bail!(
                "{} and {} would both become {shown}; run the command once for each",
                other.display(),
                file.display()
            );
        }
        if let Ok(existing) = target.canonicalize() {
            ensure!(
                !inputs.contains(&existing),
                "{shown} is an input and would be replaced; choose another folder with -o"
            );
            ensure!(folder.is_some(), "{shown} exists; move it, or choose a folder with -o");
        }
        targets.push(target);
    }
    Ok(targets)
}

fn cannot_read(path: &Path) -> String {
    format!("cannot read {}", path.display())
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}
