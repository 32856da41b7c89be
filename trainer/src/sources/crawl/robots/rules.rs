//! The lines of a `robots.txt` that apply to us. Where a line is in doubt, it forbids rather than allows.

use std::{borrow::Cow, sync::LazyLock, time::Duration};

use encoding_rs::Encoding;
use percent_encoding::percent_decode_str;
use regex::bytes::Regex;

use super::pattern::{Pattern, normal_form};

/// The name that `User-agent` lines give us.
const AGENT: &[u8] = b"argot";

/// A line's key and value, with the misspellings and the missing colon that search engines forgive.
static LINE: LazyLock<Regex> = LazyLock::new(|| {
    let keys = "user[- _]?agent|allow|diss?all?ow|diasllow|disallaw|crawl[- _]?delay|site[- ]?map";
    Regex::new(&format!(r"(?i-u)^[\s\x80-\xff]*({keys})(?:\s*:|\s)([^#]*)")).expect("the pattern is valid")
});
static TAG: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?-u)</?[a-zA-Z][^<>\n]*>").expect("the pattern is valid"));
static SCHEME_AND_HOST: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?i-u)^https?://[^/]*").expect("the pattern is valid"));

#[derive(Default)]
pub(super) struct Rules {
    allowed: Vec<Pattern>,
    disallowed: Vec<Pattern>,
    pub(super) delay: Duration,
    pub(super) sitemaps: Vec<String>,
}

/// Whom the current group's `User-agent` lines have named.
#[derive(Clone, Copy, Default)]
struct Named {
    us: bool,
    all: bool,
}

impl Rules {
    /// `None` if no line is one of a `robots.txt`. A path that is not UTF-8 is also read in the `legacy` set.
    pub(super) fn parse(file: &[u8], legacy: &'static Encoding) -> Option<Self> {
        // A template or a script's warning may put markup on the lines.
        let is_markup = file.trim_ascii_start().starts_with(b"<");
        let file = if is_markup { TAG.replace_all(file, &b"\n"[..]) } else { Cow::Borrowed(file) };
        let lines = file.split(|byte| b"\r\n\0".contains(byte)).filter_map(|line| LINE.captures(line));

        let (mut for_us, mut for_all, mut sitemaps) = (None::<Self>, Self::default(), Vec::new());
        // Until a group starts, `None`.
        let (mut named, mut is_naming, mut has_line) = (None::<Named>, false, false);
        for line in lines {
            let (key, value) = (line[1].to_ascii_lowercase(), line[2].trim_ascii());
            has_line = true;
            if key.starts_with(b"user") {
                let group = named.filter(|_| is_naming).unwrap_or_default().and(value);
                if group.us {
                    for_us.get_or_insert_default();
                }
                (named, is_naming) = (Some(group), true);
            } else if key.starts_with(b"site") {
                // In a page, the word may start a sentence.
                let is_url = !value.is_empty() && (!is_markup || value.contains(&b'/'));
                sitemaps.extend(is_url.then(|| String::from_utf8_lossy(value).into_owned()));
            } else if named.is_some() || key != b"allow" {
                // Section 2.2.4: a line of another protocol does not end a group's names.
                is_naming &= key.starts_with(b"crawl");
                let Named { us, all } = named.unwrap_or(Named { us: false, all: true });
                let groups = for_us.as_mut().filter(|_| us).into_iter().chain(all.then_some(&mut for_all));
                groups.for_each(|rules| rules.add(&key, value, legacy));
            }
        }
        has_line.then(|| Self { sitemaps, ..for_us.unwrap_or(for_all) })
    }

    /// Takes a URL's path and query.
    pub(super) fn allow(&self, path: &str) -> bool {
        // A server may take `%2F` for `/`, and a rule such as `/*%` speaks of the URL as it is written.
        let mut forms = vec![normal_form(path.as_bytes()), percent_decode_str(path).collect(), path.into()];
        forms.dedup();
        let longest = |patterns: &[Pattern], forms: &[Vec<u8>]| {
            patterns
                .iter()
                .filter(|pattern| forms.iter().any(|form| pattern.matches(form)))
                .map(Pattern::length)
                .max()
        };
        longest(&self.allowed, &forms[..1]) >= longest(&self.disallowed, &forms)
    }

    fn add(&mut self, key: &[u8], value: &[u8], legacy: &'static Encoding) {
        if key.starts_with(b"crawl") {
            let seconds = String::from_utf8_lossy(value).parse().ok().filter(|&seconds: &f64| seconds > 0.0);
            if let Some(seconds) = seconds.filter(|_| self.delay.is_zero()) {
                self.delay = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
            }
        } else if !value.is_empty() {
            let (patterns, path) = if key == b"allow" {
                (&mut self.allowed, value.to_vec())
            } else {
                (&mut self.disallowed, rooted(value))
            };
            patterns.push(Pattern::new(&path));
            if str::from_utf8(&path).is_err() {
                patterns.push(Pattern::new(legacy.decode(&path).0.as_bytes()));
            }
        }
    }
}

impl Named {
    /// Adds the value of a `User-agent` line. A version after a name makes no difference.
    fn and(self, value: &[u8]) -> Self {
        value.split(|&byte| byte == b',').map(<[u8]>::trim_ascii).fold(self, |named, agent| {
            let name = agent.split(|byte| !byte.is_ascii_alphanumeric() && !b"-_".contains(byte)).next();
            Self {
                us: named.us || name.is_some_and(|name| name.eq_ignore_ascii_case(AGENT)),
                all: named.all || agent.split(u8::is_ascii_whitespace).next() == Some(b"*"),
            }
        })
    }
}

/// The path that is meant by a whole URL, or by one without its first slash.
fn rooted(value: &[u8]) -> Vec<u8> {
    match &*SCHEME_AND_HOST.replace(value, &b""[..]) {
        path @ [b'/' | b'*', ..] => path.to_vec(),
        path => [b"/", path].concat(),
    }
}

#[cfg(test)]
mod tests {
    use encoding_rs::WINDOWS_1252;
    use proptest::prelude::*;

    use super::*;

    fn rules(file: impl AsRef<[u8]>) -> Rules {
        Rules::parse(file.as_ref(), WINDOWS_1252).unwrap()
    }

    #[test]
    fn a_rule_holds_however_it_and_the_url_are_spelt() {
        let cases: [(&[u8], &str, &str); 12] = [
            (b"/caf%c3%a9", "/caf%C3%A9/a", "/cafe"),
            ("/café".as_bytes(), "/caf%c3%a9", "/caf"),
            (b"/caf\xe9", "/caf%C3%A9", "/caf"),
            (b"/caf\xe9", "/caf%e9", "/caf"),
            (b"/%61$", "/a", "/ab"),
            (b"/a/b", "/%61%2Fb", "/A/b"),
            (b"/*%2f", "/a%2Fb", "/a/b"),
            (b"/a%2A", "/a*", "/ab"),
            (b"/a$b", "/a$bc", "/a"),
            (b"/*%", "/a%20b", "/ab"),
            (b"admin", "/admin", "/a/admin"),
            (b"https://site.test/admin # ours", "/admin", "/"),
        ];
        for (rule, barred, free) in cases {
            let rules = rules([b"User-agent: *\nDisallow: ", rule].concat());
            assert!(!rules.allow(barred) && rules.allow(free), "{}", rule.escape_ascii());
        }
    }

    #[test]
    fn finds_the_rules_that_are_meant_for_us() {
        for file in [
            "User-agent: *\nDisallow: /b\n\nUser-agent: Argot/1.0\nDisallow: /a",
            "User-agent: other, argot\rDisallow: /a\rUser-agent: *\rDisallow: /",
            "User-agent: argotic\nUser-agent: argot-news\nDisallow: /b\nUser-agent: *\nDisallow: /a",
            "User-agent: argot\nAllow: /b\nUser-agent: other\nAllow: /a\nUser-agent: argot\nDisallow: /a",
            "User-agent: argot\nCrawl-delay: 1\nSitemap: /s\nUser-agent: other\nDisallow: /a",
            "User-agent: *\nDisallow:\nDisallow: /\nAllow: /b",
            "User-agent: *\nAllow: /%61\nDisallow: /a*\nDisallow: /b\nAllow: /b",
            "\u{feff}useragent *\n  dissallow : /a",
            "Disallow: /a\nUser-agent: other\nDisallow: /b",
            "<html><pre>User-agent: *<br>Disallow: /a</pre>",
        ] {
            assert!(!rules(file).allow("/a") && rules(file).allow("/b"), "{file}");
        }
    }

    #[test]
    fn a_delay_is_for_the_agents_above_it() {
        let file = "User-agent: slow\nCrawl-delay: 60\nUser-agent: *\nCrawl-delay: 0.5\nUser-agent: b\nCrawl-delay: 9";
        assert_eq!(rules(file).delay, Duration::from_millis(500));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn odd_lines_leave_a_rule_in_force(
            lines in "((Crawl-delay: (-1|inf|NaN|1e39|x)|Allow: /z[*$%é]{0,4}|Disallow:|[^:\r\n]{0,9})\n){0,6}",
            noise: Vec<u8>,
        ) {
            let rules = rules([format!("User-agent: *\nDisallow: /a\n{lines}").as_bytes(), &noise].concat());
            prop_assert!(!rules.allow("/a"));
            prop_assert!([Duration::ZERO, Duration::MAX].contains(&rules.delay));
        }
    }
}
