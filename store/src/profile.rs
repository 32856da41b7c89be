//! Telling which area a response belongs to. The trainer and the proxy must agree on it.

use serde::{Deserialize, Serialize};

use crate::Pattern;

const BUCKET_BITS: u32 = 11;
const BUCKETS: usize = 1 << BUCKET_BITS;
const STEPS_PER_BIT: f64 = 12.0;

/// What an area's responses are like, beyond their paths. An empty list admits anything.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Profile {
    /// The only hosts on which the area is used, without ports.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub hosts: Vec<String>,
    /// Media types, without parameters.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub types: Vec<String>,
    /// Primary language subtags, as in `Content-Language`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub languages: Vec<String>,
    /// How their bodies begin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_bytes: Option<FirstBytes>,
}

/// What is known of a response before its body. What is not known is empty.
#[derive(Clone, Copy, Debug, Default)]
pub struct Head<'a> {
    /// The host, without a port.
    pub host: &'a str,
    /// The path, without a query.
    pub path: &'a str,
    /// The value of `Content-Type`.
    pub content_type: &'a str,
    /// The value of `Content-Language`.
    pub content_language: &'a str,
}

/// A naive Bayes model of how bodies begin: a cost for each hash of four consecutive bytes.
/// It does not depend on other areas, and holds none of the samples' text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct FirstBytes(Box<[u8; BUCKETS]>);

impl Profile {
    /// How badly the start of a body fits. In a [shortlist](Head::shortlist), the first area with the lowest value
    /// wins.
    pub fn misfit(&self, body: &[u8]) -> u32 {
        let cost =
            |FirstBytes(costs): &FirstBytes| buckets(body).map(|bucket| u32::from(costs[bucket])).sum();
        self.first_bytes.as_ref().map_or(u32::MAX, cost)
    }
}

impl<'a> Head<'a> {
    /// The candidate areas, in their given order. Usually there is one; otherwise the body decides.
    ///
    /// The host counts first and then the longest pattern, as in a browser; after them, type and language.
    pub fn shortlist<'b, A>(&self, areas: &'b [A], describe: fn(&A) -> (&Pattern, &Profile)) -> Vec<&'b A> {
        let (mut shortlist, mut best) = (Vec::new(), (false, 0));
        for area in areas {
            let (pattern, Profile { hosts, .. }) = describe(area);
            let rank = (!hosts.is_empty(), pattern.as_str().len());
            if rank >= best && admits(hosts, self.host) && pattern.matches(self.path) {
                if rank > best {
                    shortlist.clear();
                    best = rank;
                }
                shortlist.push(area);
            }
        }
        if shortlist.len() > 1 {
            narrow(&mut shortlist, self.media_type(), |area| &describe(area).1.types);
            narrow(&mut shortlist, self.language(), |area| &describe(area).1.languages);
        }
        shortlist
    }

    /// The media type, without parameters.
    pub fn media_type(&self) -> &'a str {
        self.content_type.split(';').next().unwrap_or_default().trim()
    }

    /// The primary subtag of the first language.
    pub fn language(&self) -> &'a str {
        self.content_language.split([',', '-', '_']).next().unwrap_or_default().trim()
    }
}

impl FirstBytes {
    /// How many bytes of a body the model uses. A shorter body works too.
    pub const LENGTH: usize = 2048;

    /// The model of these bodies.
    pub fn learn<'a>(bodies: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let mut counts = [0_u32; BUCKETS];
        bodies.into_iter().flat_map(buckets).for_each(|bucket| counts[bucket] += 1);
        let total = counts.iter().copied().map(f64::from).sum::<f64>().max(1.0);
        // What was never seen costs the same in every model, however many bodies it has.
        let bits = |count| -(f64::from(count) / total + 0.02 / BUCKETS as f64).log2();
        Self(Box::new(counts.map(|count| (bits(count) * STEPS_PER_BIT).round() as u8)))
    }
}

impl From<FirstBytes> for String {
    fn from(FirstBytes(costs): FirstBytes) -> Self {
        hex::encode(&costs[..])
    }
}

impl TryFrom<String> for FirstBytes {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let costs = hex::decode(text).ok().and_then(|costs| costs.try_into().ok());
        costs.map(Self).ok_or_else(|| format!("first_bytes is not {} hexadecimal digits", 2 * BUCKETS))
    }
}

/// Catalogues outlive releases, so this hash is fixed.
fn buckets(body: &[u8]) -> impl Iterator<Item = usize> {
    let hash = |&bytes| u32::from_le_bytes(bytes).wrapping_mul(0x9e37_79b1) >> (32 - BUCKET_BITS);
    body[..body.len().min(FirstBytes::LENGTH)].array_windows().map(move |bytes| hash(bytes) as usize)
}

/// Keeps the areas that admit `value`. If no area lists it explicitly, all are kept.
fn narrow<'a, A>(areas: &mut Vec<&'a A>, value: &str, list: impl Fn(&'a A) -> &'a Vec<String>) {
    if areas.iter().any(|area| !list(area).is_empty() && admits(list(area), value)) {
        areas.retain(|area| admits(list(area), value));
    }
}

fn admits(list: &[String], value: &str) -> bool {
    list.is_empty() || list.iter().any(|item| item.eq_ignore_ascii_case(value))
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    #[test]
    fn the_host_counts_first_then_pattern_type_and_language() {
        let list = |text: &str| text.split_whitespace().map(String::from).collect();
        let areas = [
            ("english", "/*", "", "text/html", "en"),
            ("german", "/*", "", "text/html", "de"),
            ("data", "/*", "", "application/json", ""),
            ("french", "/*", "example.fr", "", ""),
            ("api", "/api/*", "", "", ""),
        ]
        .map(|(name, pattern, hosts, types, languages)| {
            let (hosts, types, languages) = (list(hosts), list(types), list(languages));
            (name, Pattern::parse(pattern).unwrap(), Profile { hosts, types, languages, first_bytes: None })
        });
        for (host, path, content_type, content_language, expected) in [
            ("example.com", "/api/1", "text/html", "en", "api"),
            ("Example.FR", "/api/1", "text/html", "en", "french"),
            ("example.com", "/", "TEXT/html; charset=utf-8", "de-AT, en", "german"),
            ("example.com", "/", "application/json", "de", "data"),
            ("example.com", "/", "text/html", "ja", "english german"),
            ("example.com", "/", "text/css", "", "english german data"),
            ("example.com", "*", "", "", ""),
        ] {
            let head = Head { host, path, content_type, content_language };
            let shortlist = head.shortlist(&areas, |area| (&area.1, &area.2));
            assert_eq!(shortlist.iter().map(|area| area.0).collect::<Vec<_>>().join(" "), expected);
        }
    }

    #[test]
    fn a_few_first_bytes_tell_areas_apart() {
        let profile = |body: &str| Profile {
            first_bytes: Some(FirstBytes::learn([body.as_bytes()])),
            ..Profile::default()
        };
        let (trades, chat) = (profile(r#"data: {"price":12}"#), profile(r#"data: {"delta":"Hello"}"#));
        assert!(trades.misfit(br#"data: {"price":7"#) < chat.misfit(br#"data: {"price":7"#));
        assert!(chat.misfit(br#"data: {"delta":"#) < trades.misfit(br#"data: {"delta":"#));
        assert_eq!(chat.misfit(b""), trades.misfit(b""));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 32, ..ProptestConfig::default() })]

        #[test]
        fn a_model_survives_as_text_unless_it_is_cut(body: Vec<u8>, length in 0..2 * BUCKETS) {
            let model = FirstBytes::learn([&body[..]]);
            let text = String::from(model.clone());
            prop_assert!(FirstBytes::try_from(text[..length].to_owned()).is_err());
            prop_assert_eq!(FirstBytes::try_from(text), Ok(model));
        }
    }
}
