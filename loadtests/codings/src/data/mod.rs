//! What is measured: data from public packages, or the user's own folder.

mod corpus;
mod extract;
mod file;
mod package;
mod sources;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

pub(crate) use self::{
    corpus::Corpus,
    extract::events,
    file::{File, contents, total_size},
};
use self::{
    corpus::{LARGEST_FILE, Split},
    sources::Source,
};
use crate::table::Table;

/// A corpus stops at this many bytes, which bounds the time of a run.
const CORPUS_BYTES: usize = 6_000_000;
const QUICK_CORPUS_BYTES: usize = 600_000;

#[derive(clap::Args)]
pub(crate) struct Data {
    /// Where packages and corpora are kept
    #[arg(long)]
    work: PathBuf,
    /// Measure these files in place of the public data
    #[arg(long)]
    folder: Option<PathBuf>,
    /// Use only a small part of one source of each kind
    #[arg(long)]
    pub(crate) quick: bool,
}

/// Files that are measured as they are, with no training.
pub(crate) struct Collection {
    pub(crate) title: String,
    pub(crate) files: Vec<File>,
}

/// What an API's calls are composed of, each in the order of its source.
pub(crate) struct Items {
    /// GeoJSON features, the newest first.
    pub(crate) earthquakes: Vec<String>,
    pub(crate) github: Vec<String>,
    pub(crate) paragraphs: Vec<String>,
    /// Lines of a time, a pressure, a temperature and a wind speed, with commas between them.
    pub(crate) weather: Vec<String>,
}

impl Data {
    /// Whole responses: pages and JSON.
    pub(crate) fn pages(&self) -> Result<Vec<Corpus>> {
        self.corpora(sources::PAGES)
    }

    /// The first of [`pages`](Self::pages).
    pub(crate) fn site(&self) -> Result<Corpus> {
        Ok(self.corpora(&sources::PAGES[..1])?.remove(0))
    }

    /// Those of [`pages`](Self::pages) that are HTML.
    pub(crate) fn sites(&self) -> Result<Vec<Corpus>> {
        self.corpora(&sources::PAGES[..sources::SITES])
    }

    pub(crate) fn streams(&self) -> Result<Vec<Corpus>> {
        self.corpora(sources::STREAMS)
    }

    pub(crate) fn tables(&self) -> Result<Vec<Collection>> {
        self.collections(sources::TABLES)
    }

    /// Each collection is the releases of one file, oldest first.
    pub(crate) fn releases(&self) -> Result<Vec<Collection>> {
        self.collections(sources::RELEASES)
    }

    /// Each file is one set: integers with commas or white space between them.
    pub(crate) fn sets(&self) -> Result<Vec<Collection>> {
        self.collections(sources::SETS)
    }

    /// The items always come from the public data, even with `--folder`.
    pub(crate) fn items(&self) -> Result<Items> {
        let texts = |source| -> Result<Vec<String>> {
            self.read(source)?.into_iter().map(|file| Ok(String::from_utf8(file.content)?)).collect()
        };
        let pages = texts(&sources::POSTGRESQL_MANUAL)?;
        Ok(Items {
            earthquakes: texts(&sources::EARTHQUAKES)?,
            github: texts(&sources::GITHUB_API)?,
            paragraphs: pages.iter().flat_map(|page| extract::paragraphs(page)).collect(),
            weather: texts(&sources::WEATHER)?,
        })
    }

    /// The title and the folder of a site that is far larger than a corpus, if this run has one.
    pub(crate) fn large_site(&self) -> Result<Option<(&str, PathBuf)>> {
        if self.quick || self.is_user_folder() {
            return Ok(None);
        }
        let Source { title, packages, path, .. } = sources::PYTHON_MANUAL;
        Ok(Some((title, packages[0].obtain(&self.packages())?.root.join(path))))
    }

    /// Whether `--folder` replaces the public data.
    pub(crate) fn is_user_folder(&self) -> bool {
        self.folder.is_some()
    }

    /// Where the public data comes from, with the versions that this machine got.
    pub(crate) fn credits(&self) -> Result<Table> {
        let mut table = Table::new(&["Data", "What it is", "Package", "Licence"], &[]);
        let corpora = [sources::PAGES, sources::STREAMS].into_iter().flat_map(|kind| self.selected(kind));
        let others = [sources::TABLES, sources::RELEASES, sources::SETS, &[sources::WEATHER]]
            .map(|kind| self.selected(kind));
        for source in corpora.map(|(source, _)| source).chain(others.into_iter().flatten()) {
            let versions =
                source.packages.iter().map(|package| Ok(package.obtain(&self.packages())?.version));
            let versions = versions.collect::<Result<Vec<_>>>()?.join(", ");
            let package = format!("{} {versions}", source.packages[0].title());
            table.push(source.title, [source.credit.into(), package, source.licence.into()]);
        }
        Ok(table)
    }

    fn corpora(&self, kind: &[(Source, Split)]) -> Result<Vec<Corpus>> {
        let split = |title: &str, name: &str, files, split| {
            let max_bytes = if self.quick { QUICK_CORPUS_BYTES } else { CORPUS_BYTES };
            Corpus::split(title, files, split, max_bytes, self.work.join("corpora").join(name))
        };
        let Some(folder) = &self.folder else {
            let corpus = |(source, by): &(Source, Split)| {
                split(source.title, &source.title.to_lowercase().replace(' ', "-"), self.read(source)?, *by)
            };
            return self.selected(kind).iter().map(corpus).collect();
        };
        if folder.join("train").is_dir() && folder.join("test").is_dir() {
            return Ok(vec![Corpus::read(&title_of(folder), folder)?]);
        }
        let is_short = |path: &Path| path.metadata().is_ok_and(|file| file.len() <= LARGEST_FILE as u64);
        Ok(vec![split(&title_of(folder), "own", File::read_all(folder, is_short)?, Split::Name)?])
    }

    fn collections(&self, kind: &[Source]) -> Result<Vec<Collection>> {
        if let Some(folder) = &self.folder {
            let files = File::read_all(folder, |_| true)?;
            ensure!(!files.is_empty(), "{} holds nothing to measure", folder.display());
            return Ok(vec![Collection { title: title_of(folder), files }]);
        }
        let collection =
            |source: &Source| Ok(Collection { title: source.title.into(), files: self.read(source)? });
        self.selected(kind).iter().map(collection).collect()
    }

    fn read(&self, source: &Source) -> Result<Vec<File>> {
        let mut files = Vec::new();
        for package in source.packages {
            let unpacked = package.obtain(&self.packages())?;
            let mut found = (source.read)(&unpacked.root.join(source.path)).context(source.title)?;
            if source.packages.len() > 1 {
                found.iter_mut().for_each(|release| release.name.clone_from(&unpacked.version));
            }
            files.extend(found);
        }
        Ok(files)
    }

    fn selected<'a, T>(&self, kind: &'a [T]) -> &'a [T] {
        if self.quick { &kind[..1] } else { kind }
    }

    fn packages(&self) -> PathBuf {
        self.work.join("packages")
    }
}

fn title_of(folder: &Path) -> String {
    folder.file_name().unwrap_or(folder.as_os_str()).to_string_lossy().into_owned()
}
