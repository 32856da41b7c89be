//! What was left out, and why.

use std::{collections::BTreeMap, fmt};

use serde::Serialize;

/// Why a file or a URL gave no sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SkipReason {
    /// It is the same page as another sample.
    Copy,
    /// It has no body.
    Empty,
    /// It is compressed already, as images and archives are.
    Incompressible,
    /// Its `Cache-Control` has `private` or `no-store`.
    Private,
    /// It sets a cookie.
    SetsCookie,
    /// It was asked for with a cookie, a password or a key.
    Credentials,
    /// It answers a `POST` or the like.
    NotGet,
    /// An archive has an error, a redirect or a range in its place.
    NoPage,
    /// An archive was saved without its body.
    NoBody,
    /// It is one of the URLs that a calendar or a query makes up without end.
    Trap,
    /// It is much larger than the other pages of a crawl, which has enough such.
    Oversized,
    /// It matches an exclude pattern.
    Excluded,
    /// `robots.txt` forbids it.
    Robots,
    /// A redirect or a sitemap puts it on another origin.
    OtherOrigin,
    /// It is a web server's list of a folder, or a sitemap.
    Listing,
    /// Its name starts with a dot.
    Hidden,
    /// It could not be read.
    Broken,
}

impl fmt::Display for SkipReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Copy => "the same as another",
            Self::Empty => "empty",
            Self::Incompressible => "incompressible",
            Self::Private => "marked private or no-store",
            Self::SetsCookie => "setting a cookie",
            Self::Credentials => "asked for with credentials",
            Self::NotGet => "not asked for with GET",
            Self::NoPage => "with an error, a redirect or a range for an answer",
            Self::NoBody => "archived without a body",
            Self::Trap => "in a calendar or another trap",
            Self::Oversized => "much larger than the rest",
            Self::Excluded => "excluded",
            Self::Robots => "forbidden by robots.txt",
            Self::OtherOrigin => "on another origin",
            Self::Listing => "listing a folder",
            Self::Hidden => "hidden",
            Self::Broken => "broken",
        })
    }
}

/// How many entries were skipped for each reason. It prints as `3 (2 empty, 1 broken)`, or `none`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Skipped(BTreeMap<SkipReason, usize>);

impl Skipped {
    /// How many were skipped for this reason.
    pub fn count(&self, reason: SkipReason) -> usize {
        self.0.get(&reason).copied().unwrap_or(0)
    }

    /// How many were skipped in all.
    fn total(&self) -> usize {
        self.0.values().sum()
    }

    pub(super) fn add(&mut self, reason: SkipReason, count: usize) {
        if count > 0 {
            *self.0.entry(reason).or_default() += count;
        }
    }
}

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return f.write_str("none");
        }
        let reasons: Vec<_> = self.0.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
        write!(f, "{} ({})", self.total(), reasons.join(", "))
    }
}
