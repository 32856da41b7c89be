//! Finds what looks like a key, a token or an e-mail address in a dictionary.
//!
//! Sites are full of hashes and ids, so looking random is not enough. A key has a well-known shape, or a name
//! before it that says what it is.

use std::{fmt, sync::LazyLock};

use argot_dictionaries::internal::Contents;
use regex::bytes::Regex;
use rustc_hash::FxHashSet;
use serde::Serialize;

/// Only so much of a key or a token is shown, as reports end up in logs.
const SHOWN: usize = 10;

/// Something in a dictionary that a person should look at before it is published. It prints as one line.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Suspect {
    /// What it looks like.
    pub kind: SuspectKind,
    /// Printable ASCII to search the site for: an address whole, and only the start of anything else.
    pub excerpt: String,
}

/// What a [`Suspect`] looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SuspectKind {
    /// An API key, a private key or a password.
    Key,
    /// A token of a session or for access.
    Token,
    /// An e-mail address.
    Email,
}

impl Suspect {
    /// The suspects in an area's dictionaries, each once: keys, then tokens, then addresses.
    pub(crate) fn find<'a>(
        argot: impl Iterator<Item = &'a [u8]>,
        raw: impl Iterator<Item = &'a [u8]>,
    ) -> Vec<Self> {
        let mut texts: Vec<_> = raw.map(Vec::from).collect();
        for Contents { phrases, formats, .. } in argot.filter_map(|file| Contents::from_file(file).ok()) {
            texts.extend(phrases);
            texts.extend(formats.into_iter().flat_map(|format| format.fields).map(|field| field.key));
        }
        Self::find_in(&texts.join(&0))
    }

    fn find_in(text: &[u8]) -> Vec<Self> {
        let (mut suspects, mut seen) = (Vec::new(), FxHashSet::default());
        for shape in SHAPES.iter() {
            for found in shape.pattern.captures_iter(text) {
                let (whole, value) = (found.get_match(), found.get(1).unwrap_or(found.get_match()));
                if (shape.is_plausible)(value.as_bytes()) && seen.insert(value.as_bytes()) {
                    let shown = whole.start()..value.start() + SHOWN.min(value.len() / 2);
                    let excerpt = match shape.kind {
                        SuspectKind::Email => String::from_utf8_lossy(value.as_bytes()).into_owned(),
                        _ => format!("{}...", String::from_utf8_lossy(&text[shown])),
                    };
                    suspects.push(Self { kind: shape.kind, excerpt });
                }
            }
        }
        suspects.sort();
        suspects.dedup();
        suspects
    }
}

impl fmt::Display for Suspect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.kind {
            SuspectKind::Key => "a key",
            SuspectKind::Token => "a token",
            SuspectKind::Email => "an e-mail address",
        };
        write!(f, "{} looks like {kind}", self.excerpt)
    }
}

struct Shape {
    kind: SuspectKind,
    /// The secret is its first group, or else all of it.
    pattern: Regex,
    is_plausible: fn(&[u8]) -> bool,
}

static SHAPES: LazyLock<[Shape; 9]> = LazyLock::new(|| {
    let shape = |kind, pattern: &str, is_plausible| Shape {
        kind,
        pattern: Regex::new(&format!("(?x-u){pattern}")).expect("the pattern is valid"),
        is_plausible,
    };
    // A name, and then its value as JSON, a script, a query, a header or an HTML attribute would give it.
    let named = |names: &str| {
        let between = r#"(?: \\?["']? \ ? [:=] | ["'] \ (?:content|value) = ) \ ? \\?["']?"#;
        format!(r"(?i) [a-z_-]{{0,24}} (?:{names}) {between} ([\w+/.~-]{{12,}})")
    };
    let keys = r"\b (?: (?:AKIA|ASIA) [A-Z0-9]{16} | AIza [\w-]{35} | [sr]k_(?:live|test)_ \w{10,}
                      | whsec_ \w{20,} | SG\. [\w-]{20,} \. [\w-]{20,} )";
    let tokens = r"\b (?: (?:gh[pousr]|npm|hf|shpat)_ [A-Za-z0-9]{30,} | github_pat_ \w{30,}
                        | (?:glpat|xox[abprs])- [\w-]{16,}
                        | ya29\. [\w-]{20,} | eyJ [\w-]{8,} \. eyJ [\w.-]{8,} )";
    let key_names = "(?:api|access|secret|private|app|auth|license) [_-]? key | secret | passw(?:or)?d";
    let token_names = "token | csrf | xsrf | sess(?:ion)? (?:[_-]?id)? | auth | credentials?";
    [
        shape(SuspectKind::Key, r"-----BEGIN\ [A-Z\ ]{0,12} PRIVATE\ KEY ([A-Z\ ]{0,6} -----)", |_| true),
        shape(SuspectKind::Key, keys, |_| true),
        shape(SuspectKind::Key, r"\b sk- [\w-]{20,}", looks_random),
        shape(SuspectKind::Token, tokens, |_| true),
        shape(SuspectKind::Token, r"\b (?:Bearer|Basic) \ ([\w+/.~-]{16,})", looks_random),
        shape(SuspectKind::Key, &named(key_names), looks_random),
        shape(SuspectKind::Token, &named(token_names), looks_random),
        shape(SuspectKind::Key, r"\b [a-z]{2,12} :// [\w.-]{1,32} : ([\w%+.~!-]{8,}) @", looks_random),
        // The first branch takes a URL's user and password out of the way.
        shape(
            SuspectKind::Email,
            r":// [\w%+.~!:-]{1,128} @
              | (?: ^ | [^\w.+/-] ) (\w [\w.+-]{0,63} @ (?:[A-Za-z0-9-]{1,63} \.){1,6} [A-Za-z]{2,12}) \b",
            is_mailbox,
        ),
    ]
});

/// Whether `value` changes between digits, capitals and small letters more often than names and words do.
fn looks_random(value: &[u8]) -> bool {
    let classes: Vec<_> = (value.iter().filter(|byte| byte.is_ascii_alphanumeric()))
        .map(|byte| (byte.is_ascii_digit(), byte.is_ascii_uppercase()))
        .collect();
    let changes = classes.array_windows().filter(|[a, b]| a != b).count();
    let has_digit = value.iter().any(u8::is_ascii_digit);
    if has_digit { changes >= 2 } else { changes * 5 >= value.len() * 2 }
}

/// Whether `address` is neither a file such as `logo@2x.png` nor a part of a URL.
fn is_mailbox(address: &[u8]) -> bool {
    const FILES: [&str; 10] =
        [".png", ".jpg", ".jpeg", ".gif", ".svg", ".webp", ".avif", ".js", ".css", ".json"];
    let address = String::from_utf8_lossy(address).to_ascii_lowercase();
    !address.starts_with("git@")
        && !address.starts_with("://")
        && !FILES.iter().any(|suffix| address.ends_with(suffix))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Put together here, so that no scanner takes this file for a leak.
    const RANDOM: &str = "q7Zk2Vw9XbT4mN8cR1yLp5Hd3Gf6Js0AeUoi";

    fn lines(text: &str) -> Vec<String> {
        Suspect::find_in(text.as_bytes()).iter().map(Suspect::to_string).collect()
    }

    #[test]
    fn finds_each_once_and_shows_only_its_start() {
        for (text, line) in [
            ("id=AKIA#&", "AKIAQ7ZK2V... looks like a key"),
            (r#"{"apiKey":"sk_live_$"}"#, "sk_live_q7... looks like a key"),
            (r#"{"client_secret": "$"}"#, r#"client_secret": "q7Zk2Vw9Xb... looks like a key"#),
            ("-----BEGIN RSA PRIVATE KEY-----\n$", "-----BEGIN RSA PRIVATE KEY--... looks like a key"),
            ("postgres://app:$@db.internal/", "postgres://app:q7Zk2Vw9Xb... looks like a key"),
            ("ghp_$ and ghp_$", "ghp_q7Zk2V... looks like a token"),
            ("'eyJ$.eyJ$.$'", "eyJq7Zk2Vw... looks like a token"),
            ("Authorization: Bearer $", "Bearer q7Zk2Vw9Xb... looks like a token"),
            ("/feed?access_token=$&page=2", "access_token=q7Zk2Vw9Xb... looks like a token"),
            (
                r#"<meta name="csrf-token" content="$">"#,
                r#"csrf-token" content="q7Zk2Vw9Xb... looks like a token"#,
            ),
            (
                r#"<a href="mailto:jo.b@shop.co.uk">jo.b@shop.co.uk</a>"#,
                "jo.b@shop.co.uk looks like an e-mail address",
            ),
        ] {
            let text = text.replace('$', RANDOM).replace('#', &RANDOM[..16].to_uppercase());
            assert_eq!(lines(&text), [line], "{text}");
        }
    }

    #[test]
    fn passes_over_what_any_site_has() {
        for text in [
            r#"<script src="/app.3f9a1c07be52d8e4.js" integrity="sha384-$">"#,
            r#"{"node_id":"$","ssh_url":"git@github.com:a/b.git"}"#,
            r#"<img src="logo@2x.png"> <script src="/npm/vue@3.5.13/vue.min.js"> @media print"#,
            "token = tokenizer.nextSignificantToken(); password: YOUR_PASSWORD_HERE",
            r#"<div class="sk-folding-cube-container-large">Basic authentication/authorization"#,
        ] {
            assert_eq!(lines(&text.replace('$', RANDOM)), [""; 0], "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn excerpts_are_printable(text in "(token|=|\"|@|a1B2c3|\\.io|Bearer |[\n\x1b\0é<]){0,40}") {
            for suspect in Suspect::find_in(text.as_bytes()) {
                prop_assert!(suspect.excerpt.bytes().all(|byte| (b' '..=b'~').contains(&byte)));
            }
        }
    }
}
