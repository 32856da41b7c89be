//! Reads the response headers that concern dictionaries. A malformed header counts as absent.

use std::time::{Duration, SystemTime};

use http::{
    HeaderMap, HeaderName, HeaderValue,
    header::{AGE, CACHE_CONTROL, DATE, EXPIRES, LINK},
};
use serde::{Deserialize, Serialize};
use sfv::{ListEntry, Parser};
use url::Url;

const LONGEST_LIFETIME: u64 = 365 * 24 * 60 * 60;
/// RFC 9842, section 2.1.3. Patterns are held to the same length.
const LONGEST_ID: usize = 1024;

/// The relation of the smallest size of an argot dictionary.
pub(crate) const SMALL_RELATION: &str = "argot-small-dictionary";

/// The kinds of dictionary that a response can advertise.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Argot,
    Raw,
}

impl Kind {
    /// The `rel` of the links that advertise it.
    pub(crate) fn relation(self) -> &'static str {
        match self {
            Self::Argot => "argot-dictionary",
            Self::Raw => "compression-dictionary",
        }
    }
}

/// Which requests may offer a dictionary.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Usage {
    /// For every URL of the origin, in place of the dictionary with the hash `replaces`.
    Argot { replaces: Option<[u8; 32]> },
    /// For the URLs that match `pattern`. The `id`, unless empty, is sent back with the hash.
    Raw { pattern: String, id: String },
}

pub(crate) struct Link {
    pub(crate) url: Url,
    /// Absent if the server leaves nothing to weigh.
    pub(crate) price: Option<Price>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Price {
    /// The bytes of its download.
    pub(crate) cost: u64,
    /// The share that it would save of the bytes that this client is now sent.
    pub(crate) saves: f64,
}

/// Removes the links to dictionaries, for a response that is passed on to a client which cannot fetch them.
pub fn remove_advertisements(headers: &mut HeaderMap) {
    let advertises = |link: &str| {
        [Kind::Argot.relation(), Kind::Raw.relation(), SMALL_RELATION]
            .iter()
            .any(|relation| target(link, relation).is_some())
    };
    if !members(headers, LINK).any(advertises) {
        return;
    }
    let without = |line: &HeaderValue| {
        let Ok(text) = str::from_utf8(line.as_bytes()) else { return Some(line.clone()) };
        let others: Vec<_> = split(text, ',').filter(|link| !advertises(link)).collect();
        others.join(", ").try_into().ok().filter(|_| !others.is_empty())
    };
    let lines: Vec<_> = headers.get_all(LINK).iter().filter_map(without).collect();
    headers.remove(LINK);
    headers.extend(lines.into_iter().map(|line| (LINK, line)));
}

/// The links with this `relation` that stay on the origin of `base`.
pub(crate) fn links(headers: &HeaderMap, relation: &str, base: &Url) -> Vec<Link> {
    let read = |link| Some(Link { url: base.join(target(link, relation)?).ok()?, price: price(link) });
    members(headers, LINK).filter_map(read).filter(|link| link.url.origin() == base.origin()).collect()
}

fn price(link: &str) -> Option<Price> {
    let parameter = |name| split(link, ';').skip(1).find_map(|parameter| value_of(parameter, name));
    let saves = parameter("saves")?.parse().ok().filter(|share| (0.0..=1.0).contains(share))?;
    Some(Price { cost: parameter("cost")?.parse().ok()?, saves })
}

/// For how much longer the response is fresh, if it is.
pub(crate) fn lifetime(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let forbids =
        |directive: &str| ["no-store", "no-cache"].iter().any(|name| directive.eq_ignore_ascii_case(name));
    if members(headers, CACHE_CONTROL).any(forbids) {
        return None;
    }
    let date = |name| httpdate::parse_http_date(headers.get::<HeaderName>(name)?.to_str().ok()?).ok();
    let max_age: u64 = match members(headers, CACHE_CONTROL).find_map(|member| value_of(member, "max-age")) {
        Some(seconds) => seconds.parse().ok()?,
        None => date(EXPIRES)?.duration_since(date(DATE).unwrap_or(now)).ok()?.as_secs(),
    };
    let age = members(headers, AGE).next().and_then(|age| age.parse().ok()).unwrap_or(0);
    (max_age > age).then(|| Duration::from_secs((max_age - age).min(LONGEST_LIFETIME)))
}

/// What `Argot-Replaces` says.
pub(crate) fn argot_usage(headers: &HeaderMap) -> Usage {
    let item = headers.get("argot-replaces").and_then(|value| Parser::new(value).parse::<sfv::Item>().ok());
    Usage::Argot { replaces: item.and_then(|item| item.bare_item.as_byte_sequence()?.try_into().ok()) }
}

/// What `Use-As-Dictionary` says. `match-dest` is ignored, as a client without destinations must.
pub(crate) fn raw_usage(headers: &HeaderMap) -> Option<Usage> {
    let fields: sfv::Dictionary = Parser::new(headers.get("use-as-dictionary")?).parse().ok()?;
    let item = |key: &str| match fields.get(key)? {
        ListEntry::Item(item) => Some(&item.bare_item),
        ListEntry::InnerList(_) => None,
    };
    let text = |key| Some(item(key)?.as_string()?.as_str().to_owned());
    let (pattern, id) = (text("match")?, text("id").unwrap_or_default());
    let is_raw = item("type").is_none_or(|kind| kind.as_token().is_some_and(|kind| kind.as_str() == "raw"));
    (is_raw && pattern.len().max(id.len()) <= LONGEST_ID).then_some(Usage::Raw { pattern, id })
}

/// The members of a comma-separated header, over all its lines.
pub(crate) fn members(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(name).into_iter().filter_map(|line| str::from_utf8(line.as_bytes()).ok());
    lines.flat_map(|line| split(line, ','))
}

/// The target of `link`, if it has this `relation`.
fn target<'a>(link: &'a str, relation: &str) -> Option<&'a str> {
    let (target, parameters) = link.strip_prefix('<')?.split_once('>')?;
    let relations = split(parameters, ';').find_map(|parameter| value_of(parameter, "rel"))?;
    relations.split_ascii_whitespace().any(|found| found.eq_ignore_ascii_case(relation)).then_some(target)
}

/// Splits at each `separator` that is not within quotes or angle brackets.
fn split(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let (mut closer, mut escaped) = (None, false);
    let is_boundary = move |character| {
        match (closer, character) {
            _ if escaped => escaped = false,
            (Some('"'), '\\') => escaped = true,
            (Some(end), _) if character == end => closer = None,
            (Some(_), _) => {}
            (None, '"') => closer = Some('"'),
            (None, '<') => closer = Some('>'),
            (None, _) => return character == separator,
        }
        false
    };
    text.split(is_boundary).map(str::trim).filter(|part| !part.is_empty())
}

/// The value in `name=value` or `name="value"`.
fn value_of<'a>(parameter: &'a str, name: &str) -> Option<&'a str> {
    let (found, value) = parameter.split_once('=')?;
    found.trim().eq_ignore_ascii_case(name).then(|| value.trim().trim_matches('"'))
}

#[cfg(test)]
mod tests {
    use proptest::{
        prelude::*,
        test_runner::{Config, RngSeed},
    };

    use super::*;

    fn headers(lines: &[(&'static str, &str)]) -> HeaderMap {
        lines
            .iter()
            .map(|&(name, value)| {
                (HeaderName::from_static(name), HeaderValue::from_bytes(value.as_bytes()).unwrap())
            })
            .collect()
    }

    fn base() -> Url {
        "https://site.test/docs/page".parse().unwrap()
    }

    #[test]
    fn finds_links_by_relation_on_the_same_origin() {
        for (line, expected) in [
            (r#"</d>; rel="wanted""#, &["/d"][..]),
            (r#"<a,b;c>;REL=Wanted, </e>; rel="next wanted""#, &["/docs/a,b;c", "/e"]),
            (r#"</a>; title="x\", </b>; rel=wanted; y"; rel=next"#, &[]),
            (r#"</a>; rel="unwanted", /b; rel=wanted, </c>"#, &[]),
            ("<//other.test/d>; rel=wanted, <http://site.test/d>; rel=wanted", &[]),
            ("<https://site.test:444/d>; rel=wanted, <https://site.test:443/e>; rel=wanted", &["/e"]),
        ] {
            let found = links(&headers(&[("link", line)]), "wanted", &base());
            assert_eq!(found.iter().map(|link| link.url.path()).collect::<Vec<_>>(), expected, "{line}");
        }
    }

    #[test]
    fn a_price_needs_both_of_its_numbers() {
        let expected = Price { cost: 2000, saves: 0.25 };
        assert_eq!(price(r#"</d>; rel=a; Cost=2000; saves="0.25""#), Some(expected));
        for link in
            ["</d>; cost=2000", "</d;cost=1;saves=1>", "</d>; cost=-1; saves=0.2", "</d>; cost=1; saves=NaN"]
        {
            assert_eq!(price(link), None, "{link}");
        }
    }

    #[test]
    fn a_lifetime_is_max_age_less_age() {
        for (control, age, expected) in [
            ("public, Max-Age=60, immutable", "0", Some(60)),
            ("max-age=\"60\"", "45", Some(15)),
            ("max-age=18446744073709551615", "soon", Some(LONGEST_LIFETIME)),
            ("max-age=60", "60", None),
            ("max-age=60, no-store", "0", None),
            ("s-maxage=60", "0", None),
        ] {
            let found =
                lifetime(&headers(&[("cache-control", control), ("age", age)]), SystemTime::UNIX_EPOCH);
            assert_eq!(found, expected.map(Duration::from_secs), "{control}");
        }
    }

    #[test]
    fn without_max_age_a_lifetime_ends_at_expires() {
        let read = |lines: &[_]| lifetime(&headers(lines), SystemTime::UNIX_EPOCH).map(|left| left.as_secs());
        let expires = ("expires", "Thu, 01 Jan 1970 00:01:00 GMT");
        assert_eq!(read(&[expires]), Some(60));
        assert_eq!(read(&[expires, ("date", "Thu, 01 Jan 1970 00:00:50 GMT")]), Some(10));
        assert_eq!(read(&[expires, ("cache-control", "max-age=0")]), None);
        assert_eq!(read(&[("expires", "0")]), None);
    }

    #[test]
    fn only_links_to_dictionaries_are_removed() {
        let mut found = headers(&[
            ("link", r#"</a,b>; rel=preload, </d>; rel="Compression-Dictionary", </c>; rel=next"#),
            ("link", r#"</e>; rel="argot-dictionary""#),
        ]);
        remove_advertisements(&mut found);
        assert_eq!(found, headers(&[("link", "</a,b>; rel=preload, </c>; rel=next")]));
    }

    #[test]
    fn reads_use_as_dictionary() {
        let read = |line: &str| raw_usage(&headers(&[("use-as-dictionary", line)]));
        let expected = Usage::Raw { pattern: "/a/*".into(), id: "7".into() };
        assert_eq!(read(r#"match="/a/*", match-dest=("document"), id="7", type=raw"#), Some(expected));
        for line in ["", "match=/a", r#"id="7""#, r#"match="/*", type=other"#, r#"match=("/*")"#] {
            assert_eq!(read(line), None, "{line}");
        }
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn no_link_leaves_the_origin(line in r#"(<(https?:)?[/\\@:.aé]{0,8}>|; ?rel=a|[,;"\\<])*"#) {
            for Link { url, .. } in links(&headers(&[("link", &line)]), "a", &base()) {
                prop_assert_eq!(url.origin(), base().origin());
            }
        }
    }
}
