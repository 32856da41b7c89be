//! Where samples come from.

mod charset;
mod coding;
mod crawl;
mod damage;
mod file;
mod folder;
mod gzip;
mod har;
mod list;
mod media;
mod options;
mod response;
mod sitemap;
mod table;
mod unpack;
mod wacz;
mod warc;
mod zstd;

use std::{
    fmt, fs, io,
    path::{Path, PathBuf},
    str::FromStr,
};

pub use options::{Exclude, InvalidOption, Limits, PublicHost, Rate, SourceOptions};
use url::Url;

use crate::{Budget, TrainError, blocking::unblock, progress::Observer, samples::Collector};

/// Where samples come from. Text that starts with a scheme and `://` parses as a site, the name of a file as that,
/// and other text as a folder.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// A site to crawl from this URL, or a sitemap whose pages to fetch, without leaving its origin.
    Site(Url),
    /// A folder of responses. Its paths are their URL paths.
    Folder(PathBuf),
    /// A HAR, a WARC, a WACZ, a sitemap, a feed or a list of URLs, compressed or not. Its content tells which.
    File(PathBuf),
}

/// Reads the sources one after another, and saves their samples if that is asked for.
pub(crate) async fn read(
    sources: &[Source],
    limits: Limits,
    budget: Budget,
    options: &SourceOptions,
    observer: Observer,
) -> Result<Collector, TrainError> {
    // A mistyped name should fail now, not after a crawl.
    sources.iter().try_for_each(Source::check)?;
    let draft = options.save.as_deref().map(|path| prepare_save(path, sources)).transpose()?;

    let mut collector = Collector::new(limits.bytes, observer);
    for (index, source) in sources.iter().enumerate() {
        collector.begin(index);
        collector = source
            .read(limits, budget, options, collector)
            .await
            .map_err(|reason| source.unreadable(reason))?;
    }
    // With nothing to save, an earlier file is worth more than an empty one.
    let Some((draft, path)) = draft.zip(options.save.clone()).filter(|_| collector.offered() > 0) else {
        return Ok(collector);
    };
    unblock(move || {
        draft.save(collector.samples()).map(|()| collector).map_err(|error| unsaved(&path, error))
    })
    .await
}

impl Source {
    fn check(&self) -> Result<(), TrainError> {
        match self.path().map(fs::metadata) {
            Some(Err(error)) if error.kind() == io::ErrorKind::NotFound => Err(self
                .unreadable("there is no such folder or file; a URL starts with http:// or https://".into())),
            Some(Err(error)) => Err(self.unreadable(error.to_string())),
            _ => Ok(()),
        }
    }

    async fn read(
        &self,
        limits: Limits,
        budget: Budget,
        options: &SourceOptions,
        mut collector: Collector,
    ) -> Result<Collector, String> {
        let owned = options.clone();
        match self.clone() {
            Self::Site(start) => {
                crawl::read(start, limits, budget, options, &mut collector).await.map(|()| collector)
            }
            Self::Folder(root) => {
                unblock(move || folder::read(&root, &owned, &mut collector).map(|()| collector)).await
            }
            Self::File(path) => {
                let read =
                    move || file::read(&path, &owned, &mut collector).map(|listed| (listed, collector));
                let (listed, mut collector) = unblock(read).await?;
                crawl::read_listed(listed, limits, options, &mut collector).await.map(|()| collector)
            }
        }
    }

    fn path(&self) -> Option<&Path> {
        match self {
            Self::Site(_) => None,
            Self::Folder(path) | Self::File(path) => Some(path),
        }
    }

    fn unreadable(&self, reason: String) -> TrainError {
        TrainError::Unreadable { name: self.to_string(), reason }
    }
}

impl FromStr for Source {
    type Err = InvalidSource;

    fn from_str(text: &str) -> Result<Self, InvalidSource> {
        let is_scheme =
            |scheme: &str| scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric());
        if !text.trim_start().split_once("://").is_some_and(|(scheme, _)| is_scheme(scheme)) {
            let is_file = fs::metadata(text).is_ok_and(|metadata| !metadata.is_dir());
            return Ok(if is_file { Self::File(text.into()) } else { Self::Folder(text.into()) });
        }
        let url = Url::parse(text)?;
        if !response::is_http(&url) {
            Err(InvalidSource::Scheme)
        } else if response::has_user(&url) {
            Err(InvalidSource::Credentials)
        } else {
            Ok(Self::Site(url))
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Site(url) => url.fmt(f),
            Self::Folder(path) | Self::File(path) => path.display().fmt(f),
        }
    }
}

/// Text that looks like a URL, but not one that can be crawled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidSource {
    /// It is not a URL.
    #[error("not a valid URL: {0}")]
    Url(#[from] url::ParseError),
    /// It is neither HTTP nor HTTPS.
    #[error("only http:// and https:// can be crawled; give a folder or a file by its path")]
    Scheme,
    /// It has a user name or a password.
    #[error(
        "a dictionary is public, so it is not learned from pages behind a password; take it out of the URL"
    )]
    Credentials,
}

fn prepare_save(path: &Path, sources: &[Source]) -> Result<warc::Draft, TrainError> {
    let real = |path: &Path| path.canonicalize().ok();
    if real(path).is_some_and(|path| {
        sources.iter().filter_map(Source::path).filter_map(real).any(|source| source == path)
    }) {
        return Err(unsaved(path, io::Error::other("it is one of the sources; give another name")));
    }
    warc::Draft::new(path).map_err(|error| unsaved(path, error))
}

fn unsaved(path: &Path, cause: io::Error) -> TrainError {
    TrainError::Unsaved { path: path.to_owned(), cause }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn tells_sites_from_folders() {
        assert_eq!(" HTTP://Example.com".parse(), Ok(Source::Site("http://example.com/".parse().unwrap())));
        for text in ["pages", "./http://x", "C://pages", ""] {
            assert_eq!(text.parse(), Ok(Source::Folder(text.into())));
        }
        assert_eq!("s3://bucket".parse::<Source>(), Err(InvalidSource::Scheme));
        assert_eq!("https://me:pw@example.com".parse::<Source>(), Err(InvalidSource::Credentials));
        assert!(matches!("http://".parse::<Source>(), Err(InvalidSource::Url(_))));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn parses_what_it_prints(text in "(https?://)?[a-c:/.@%é ?#]{0,12}") {
            if let Ok(source) = text.parse::<Source>() {
                prop_assert_eq!(source.to_string().parse(), Ok(source));
            }
        }
    }
}
