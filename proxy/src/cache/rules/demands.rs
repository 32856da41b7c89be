//! What a request asks of a cache.

use http::{HeaderMap, Method, header};

use super::ranges::Ranges;
use crate::http::{directives::Directives, fields};

/// With one of these, some frameworks would answer as if to another method, under the same URL.
const METHOD_OVERRIDES: [&str; 3] = ["x-http-method-override", "x-http-method", "x-method-override"];

/// The credentials that could make a response personal, from the weakest sign to the strongest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Credentials {
    #[default]
    None,
    Cookie,
    Authorization,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Demands {
    pub(super) directives: Directives,
    pub(crate) credentials: Credentials,
    pub(crate) head: bool,
    /// It has `If-None-Match` or `If-Modified-Since`.
    pub(super) conditional: bool,
    /// It has a valid `Range`.
    pub(crate) ranged: bool,
    /// Only the origin can answer it, and the answer is not stored.
    pub(crate) bypass: bool,
    /// Its route lets the cache keep responses that state no lifetime.
    pub(crate) allows_guess: bool,
}

impl Demands {
    pub(crate) fn read(method: &Method, headers: &HeaderMap, allows_guess: bool) -> Self {
        let head = method == Method::HEAD;
        let mut this = Self { head, allows_guess, bypass: !head && method != Method::GET, ..Self::default() };
        let (mut pragma, mut has_directives) = (false, false);
        for (name, line) in headers {
            match *name {
                header::CACHE_CONTROL => {
                    this.directives.read(line);
                    has_directives = true;
                }
                header::PRAGMA => pragma |= fields::has_member(line, "no-cache"),
                header::AUTHORIZATION => this.credentials = Credentials::Authorization,
                header::COOKIE => this.credentials = this.credentials.max(Credentials::Cookie),
                header::IF_NONE_MATCH | header::IF_MODIFIED_SINCE => this.conditional = true,
                header::RANGE if !head => {
                    this.bypass |= this.ranged || Ranges::parse(line).is_none();
                    this.ranged = true;
                }
                header::IF_MATCH | header::IF_UNMODIFIED_SINCE | header::UPGRADE => this.bypass = true,
                _ => this.bypass |= METHOD_OVERRIDES.iter().any(|it| fields::reads_as(name.as_str(), it)),
            }
        }
        this.directives.no_cache |= pragma && !has_directives;
        this.bypass |= this.directives.no_store;
        this
    }

    pub(crate) fn has_authorization(&self) -> bool {
        self.credentials == Credentials::Authorization
    }

    /// Whether it may be answered with less than the whole body.
    pub(crate) fn is_selective(&self) -> bool {
        self.conditional || self.ranged
    }

    pub(crate) fn only_if_cached(&self) -> bool {
        self.directives.only_if_cached
    }

    /// Whether the origin's answer will have content.
    pub(crate) fn gets_content(&self) -> bool {
        !self.head && !self.conditional
    }

    /// Whether the response to another request that is already in flight could satisfy this one.
    pub(crate) fn may_wait(&self) -> bool {
        !self.directives.no_cache && self.directives.max_age.is_none_or(|age| !age.is_zero())
    }
}
