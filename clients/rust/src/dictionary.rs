//! A dictionary that the client holds, and the terms on which it may be used.

use std::time::SystemTime;

use argot_dictionaries::{ArgotDictionary, DictionaryHash, RawDictionary};
use http::HeaderMap;
use serde::{Deserialize, Serialize};
use url::Url;
use urlpattern::{UrlPattern, UrlPatternInit, UrlPatternMatchInput};

use crate::{
    FetchError,
    headers::{self, Kind, Usage},
};

/// A dictionary that the client now holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fetched {
    /// Its hash.
    pub hash: DictionaryHash,
    /// Its size in bytes.
    pub size: usize,
    /// Its size on the wire.
    pub received: u64,
}

pub(crate) struct Dictionary {
    pub(crate) terms: Terms,
    pub(crate) content: Content,
}

/// What a dictionary's response said about it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Terms {
    /// Where it was advertised to be. It serves this origin only.
    pub(crate) url: Url,
    pub(crate) expires: SystemTime,
    pub(crate) usage: Usage,
}

pub(crate) enum Content {
    Argot(ArgotDictionary),
    Raw(RawDictionary, Box<UrlPattern>),
}

impl Terms {
    pub(crate) fn read(url: &Url, kind: Kind, response: &HeaderMap) -> Result<Self, FetchError> {
        let now = SystemTime::now();
        let expires = now + headers::lifetime(response, now).ok_or(FetchError::NoLifetime)?;
        let usage = match kind {
            Kind::Argot => headers::argot_usage(response),
            Kind::Raw => headers::raw_usage(response).ok_or(FetchError::NoPattern)?,
        };
        Ok(Self { url: url.clone(), expires, usage })
    }
}

impl Dictionary {
    pub(crate) fn new(terms: Terms, file: Vec<u8>) -> Result<Self, FetchError> {
        let content = match &terms.usage {
            Usage::Argot { .. } => Content::Argot(ArgotDictionary::parse(file)?),
            Usage::Raw { pattern, .. } => {
                let pattern = compile(pattern, &terms.url).ok_or(FetchError::NoPattern)?;
                Content::Raw(RawDictionary::new(file), Box::new(pattern))
            }
        };
        let dictionary = Self { terms, content };
        let name = dictionary.terms.url.path().rsplit('/').next().unwrap_or_default();
        if name.parse().is_ok_and(|named: DictionaryHash| named != dictionary.hash()) {
            return Err(FetchError::WrongHash);
        }
        Ok(dictionary)
    }

    pub(crate) fn hash(&self) -> DictionaryHash {
        match &self.content {
            Content::Argot(dictionary) => dictionary.hash(),
            Content::Raw(dictionary, _) => dictionary.hash(),
        }
    }

    pub(crate) fn file(&self) -> &[u8] {
        match &self.content {
            Content::Argot(dictionary) => dictionary.bytes(),
            Content::Raw(dictionary, _) => dictionary.bytes(),
        }
    }

    /// Whether its server has said that it takes the place of `other`.
    pub(crate) fn replaces(&self, other: &Self) -> bool {
        self.terms.usage == Usage::Argot { replaces: Some(*other.hash().as_bytes()) }
            && self.terms.url.origin() == other.terms.url.origin()
    }

    /// Whether a request for `url` at `now` may offer it.
    pub(crate) fn suits(&self, url: &Url, now: SystemTime) -> bool {
        let matches = || match &self.content {
            Content::Argot(_) => true,
            Content::Raw(_, pattern) => pattern.test(UrlPatternMatchInput::Url(url.clone())).unwrap_or(false),
        };
        now < self.terms.expires && self.terms.url.origin() == url.origin() && matches()
    }
}

/// A URL pattern without regular expressions, which RFC 9842 forbids in section 2.1.1.
fn compile(pattern: &str, base: &Url) -> Option<UrlPattern> {
    let parts = UrlPatternInit::parse_constructor_string::<regex::Regex>(pattern, Some(base.clone())).ok()?;
    UrlPattern::parse(parts, Default::default()).ok().filter(|pattern| !pattern.has_regexp_groups())
}
