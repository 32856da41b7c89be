//! Public packages, fetched by each registry's own client and kept unpacked.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};

use crate::tool;

#[derive(Clone, Copy)]
pub(super) enum Package {
    /// Debian drops old versions, so this is whichever the machine's sources have.
    Debian(&'static str),
    Npm(&'static str, &'static str),
    /// The source distribution, which has the tests' recordings.
    PyPi(&'static str, &'static str),
}

pub(super) struct Unpacked {
    pub(super) root: PathBuf,
    pub(super) version: String,
}

impl Package {
    /// The registry and the name.
    pub(super) fn title(self) -> String {
        match self {
            Self::Debian(name) => format!("Debian `{name}`"),
            Self::Npm(name, _) => format!("npm `{name}`"),
            Self::PyPi(name, _) => format!("PyPI `{name}`"),
        }
    }

    /// Downloads it, unless `cache` has it.
    pub(super) fn obtain(self, cache: &Path) -> Result<Unpacked> {
        let folder = cache.join(match self {
            Self::Debian(name) => name.to_owned(),
            Self::Npm(name, version) | Self::PyPi(name, version) => {
                format!("{}-{version}", name.replace('/', "-"))
            }
        });
        if !folder.exists() {
            eprintln!("fetching {}", self.title());
            fs::create_dir_all(cache)?;
            // Download to a temporary folder, so that an interrupted download is not mistaken for a complete package.
            let draft = tempfile::tempdir_in(cache)?;
            self.download(draft.path()).with_context(|| format!("cannot obtain {}", self.title()))?;
            fs::rename(draft.keep(), &folder)?;
        }
        Ok(Unpacked { root: folder.join("files"), version: fs::read_to_string(folder.join("version"))? })
    }

    fn download(self, folder: &Path) -> Result<()> {
        let run = |program: &str, arguments: &[&str]| {
            tool::text(Command::new(program).args(arguments).current_dir(folder))
        };
        match self {
            Self::Debian(name) => run("apt-get", &["download", name])
                .context("it needs Debian 12's package lists; `apt-get update` refreshes them")?,
            Self::Npm(name, version) => run("npm", &["pack", &format!("{name}@{version}")])?,
            Self::PyPi(name, version) => {
                let pinned = format!("{name}=={version}");
                run("python3", &["-m", "pip", "download", "--no-deps", "--no-binary", name, &pinned])?
            }
        };
        let archive = fs::read_dir(folder)?.next().context("nothing was downloaded")??.file_name();
        let archive = &*archive.to_string_lossy();
        fs::create_dir(folder.join("files"))?;
        let version = match self {
            Self::Debian(_) => {
                run("dpkg-deb", &["--extract", archive, "files"])?;
                run("dpkg-deb", &["--field", archive, "Version"])?
            }
            Self::Npm(_, version) | Self::PyPi(_, version) => {
                run("tar", &["-xf", archive, "-C", "files", "--strip-components=1"])?;
                version.to_owned()
            }
        };
        fs::remove_file(folder.join(archive))?;
        Ok(fs::write(folder.join("version"), version)?)
    }
}
