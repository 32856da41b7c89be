//! Where samples come from.

mod crawl;
mod folder;
mod media;
mod options;

use std::{fmt, path::PathBuf, str::FromStr};

pub use options::{Exclude, InvalidOption, Limits, PublicHost, Rate, SourceOptions};
use url::Url;

use crate::{TrainError, progress::Observer, samples::Collector, train::unblock};

/// Where samples come from. Text that starts with a scheme and `://` parses as a site, other text as a folder.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// A site to crawl from this URL, without leaving its origin.
    Site(Url),
    /// A folder of responses. Its paths are their URL paths.
    Folder(PathBuf),
}

/// Reads the sources one after another.
pub(crate) async fn read(
    sources: &[Source],
    limits: Limits,
    options: &SourceOptions,
    observer: Observer,
) -> Result<Collector, TrainError> {
    let mut collector = Collector::new(observer);
    for (index, source) in sources.iter().enumerate() {
        // What one source leaves unused goes to those after it.
        let bytes = limits.bytes.saturating_sub(collector.bytes()) / (sources.len() - index);
        let (limits, options) = (Limits { bytes, ..limits }, options.clone());
        collector.begin(index);
        let result = match source.clone() {
            Source::Site(start) => {
                crawl::read(start, limits, &options, &mut collector).await.map(|()| collector)
            }
            Source::Folder(root) => {
                unblock(move || folder::read(&root, limits, &options, &mut collector).map(|()| collector))
                    .await
            }
        };
        collector = result.map_err(|reason| TrainError::Unreadable { name: source.to_string(), reason })?;
    }
    Ok(collector)
}

impl FromStr for Source {
    type Err = InvalidSource;

    fn from_str(text: &str) -> Result<Self, InvalidSource> {
        let is_scheme =
            |scheme: &str| scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric());
        if !text.trim_start().split_once("://").is_some_and(|(scheme, _)| is_scheme(scheme)) {
            return Ok(Self::Folder(text.into()));
        }
        let url = Url::parse(text)?;
        if !matches!(url.scheme(), "http" | "https") {
            Err(InvalidSource::Scheme)
        } else if !url.username().is_empty() || url.password().is_some() {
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
            Self::Folder(path) => path.display().fmt(f),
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
    #[error("only http:// and https:// can be crawled; give a folder by its path")]
    Scheme,
    /// It has a user name or a password.
    #[error(
        "a dictionary is public, so it is not learned from pages behind a password; take it out of the URL"
    )]
    Credentials,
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
