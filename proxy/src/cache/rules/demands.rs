//! What a request asks of a cache.

use http::{HeaderMap, Method};

use super::{directives::Directives, ranges::Ranges};
use crate::http::fields;

/// With one of these, some frameworks would answer as if to another method, under the same URL.
const METHOD_OVERRIDES: [&str; 3] = ["x-http-method-override", "x-http-method", "x-method-override"];

/// What could make the origin answer for one person alone, from the least telling to the most.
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
    pub(crate) fn read(method: &Method, headers: &HeaderMap) -> Self {
        let head = method == Method::HEAD;
        let mut this = Self { head, bypass: !head && method != Method::GET, ..Self::default() };
        let (mut pragma, mut has_directives) = (false, false);
        for (name, line) in headers {
            match name.as_str() {
                "cache-control" => {
                    this.directives.read(line);
                    has_directives = true;
                }
                "pragma" => pragma |= fields::has_member(line, "no-cache"),
                "authorization" => this.credentials = Credentials::Authorization,
                "cookie" => this.credentials = this.credentials.max(Credentials::Cookie),
                "if-none-match" | "if-modified-since" => this.conditional = true,
                "range" if !head => {
                    this.bypass |= this.ranged || Ranges::parse(line).is_none();
                    this.ranged = true;
                }
                "if-match" | "if-unmodified-since" | "upgrade" => this.bypass = true,
                name => this.bypass |= METHOD_OVERRIDES.iter().any(|known| fields::reads_as(name, known)),
            }
        }
        this.directives.no_cache |= pragma && !has_directives;
        this.bypass |= this.directives.no_store;
        this
    }

    pub(crate) fn guessing(self, allows_guess: bool) -> Self {
        Self { allows_guess, ..self }
    }

    pub(crate) fn only_if_cached(&self) -> bool {
        self.directives.only_if_cached
    }

    /// Whether the origin's answer will have content.
    pub(crate) fn gets_content(&self) -> bool {
        !self.head && !self.conditional
    }

    /// Whether the answer to someone else's request, already on its way, could do.
    pub(crate) fn may_wait(&self) -> bool {
        !self.directives.no_cache && self.directives.max_age.is_none_or(|age| !age.is_zero())
    }
}
