//! `Cache-Control`, of a request or a response (RFC 9111, section 5.2, and RFC 5861).

use std::time::Duration;

use http::{HeaderMap, HeaderValue, header};

use super::fields;

/// The longest time that a directive can state (RFC 9111, section 1.2.2).
const FOREVER: Duration = Duration::from_secs(1 << 31);

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Directives {
    pub(crate) no_store: bool,
    /// With field names too, as with `private`: the whole response is then treated so.
    pub(crate) no_cache: bool,
    pub(crate) private: bool,
    pub(crate) public: bool,
    pub(crate) must_revalidate: bool,
    pub(crate) proxy_revalidate: bool,
    pub(crate) must_understand: bool,
    pub(crate) only_if_cached: bool,
    pub(crate) max_age: Option<Duration>,
    pub(crate) s_maxage: Option<Duration>,
    pub(crate) min_fresh: Option<Duration>,
    pub(crate) stale_while_revalidate: Option<Duration>,
    pub(crate) stale_if_error: Option<Duration>,
}

impl Directives {
    pub(crate) fn of(headers: &HeaderMap) -> Self {
        let mut this = Self::default();
        headers.get_all(header::CACHE_CONTROL).iter().for_each(|line| this.read(line));
        this
    }

    /// Adds one line. Of a repeated time the first counts, and a malformed one is zero.
    pub(crate) fn read(&mut self, line: &HeaderValue) {
        for (name, argument) in split(line.as_bytes()) {
            let mut lower = [0; "stale-while-revalidate".len()];
            let Some(lower) = lower.get_mut(..name.len()) else { continue };
            lower.copy_from_slice(name);
            lower.make_ascii_lowercase();
            let set = |time: &mut Option<Duration>| {
                time.get_or_insert(argument.map(unquoted).and_then(seconds).unwrap_or_default());
            };
            match &*lower {
                b"no-store" => self.no_store = true,
                b"no-cache" => self.no_cache = true,
                b"private" => self.private = true,
                b"public" => self.public = true,
                b"must-revalidate" => self.must_revalidate = true,
                b"proxy-revalidate" => self.proxy_revalidate = true,
                b"must-understand" => self.must_understand = true,
                b"only-if-cached" => self.only_if_cached = true,
                b"max-age" => set(&mut self.max_age),
                b"s-maxage" => set(&mut self.s_maxage),
                b"min-fresh" => set(&mut self.min_fresh),
                b"stale-while-revalidate" => set(&mut self.stale_while_revalidate),
                b"stale-if-error" => set(&mut self.stale_if_error),
                _ => {}
            }
        }
    }
}

fn unquoted(text: &[u8]) -> &[u8] {
    if let [b'"', inner @ .., b'"'] = text { inner } else { text }
}

pub(crate) fn seconds(digits: &[u8]) -> Option<Duration> {
    fields::number(digits).map(|seconds| Duration::from_secs(seconds).min(FOREVER))
}

/// Names and arguments. A comma between quotes is text, but a quote left open hides no `private`.
fn split(line: &[u8]) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
    let mut closed = Quotes::default();
    line.iter().for_each(|&byte| closed.advance(byte));
    let mut quotes = Quotes::default();
    let members = line.split(move |&byte| {
        quotes.advance(byte);
        matches!(byte, b',' | b';') && (!quotes.open || closed.open)
    });
    members.map(<[u8]>::trim_ascii).map(|member| match member.iter().position(|&byte| byte == b'=') {
        Some(equals) if member[..equals].ends_with(b" ") => (member[..equals].trim_ascii(), Some(&[][..])),
        Some(equals) => (&member[..equals], Some(&member[equals + 1..])),
        None => (member, None),
    })
}

#[derive(Default)]
struct Quotes {
    open: bool,
    escaped: bool,
}

impl Quotes {
    fn advance(&mut self, byte: u8) {
        self.open ^= byte == b'"' && !self.escaped;
        self.escaped = self.open && !self.escaped && byte == b'\\';
    }
}
