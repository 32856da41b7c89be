//! Tells the URLs that a site makes up without end from its pages.
//!
//! URLs are judged by *family*: their path, with every name that has a digit blanked. A trap is a family that feeds
//! itself, so what the first page or a sitemap lists is never held against one.

use std::{
    hash::{BuildHasher, Hash},
    sync::LazyLock,
};

use percent_encoding::percent_decode_str;
use regex::Regex;
use rustc_hash::{FxBuildHasher, FxHashMap};
use url::Url;

const MAX_SEGMENTS: usize = 24;
/// A relative link that resolves anew on every page gives `/a/a/a/a/`.
const MAX_REPEATS: usize = 3;
/// A family is spent when this many of its pages in a row had no new words.
const MAX_STALE_IN_A_ROW: usize = 24;
/// A page is stale with fewer runs of three words that no earlier page had.
const MIN_NEW_RUNS: usize = 4;
/// With this many, it has a text of its own.
const OWN_TEXT_RUNS: usize = 50;
/// Runs are remembered as bits, in 8 MiB.
const RUN_BITS: usize = 1 << 26;

static DATED: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?-u)\b\d{4}([-/]\d\d?){1,2}(/|\.html?)?$").expect("the pattern is valid"));

/// What was wrong with the page on which a link was found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Suspicion {
    /// It had no new words.
    pub(super) stale: bool,
    /// It had less than a text of its own.
    pub(super) thin: bool,
    /// Its family, if its URL had a query or ended in a date.
    generated: Option<u64>,
}

pub(super) struct Traps {
    /// How many generated URLs of one family may come from other generated URLs.
    max_generated: usize,
    families: FxHashMap<u64, Family>,
    runs: Vec<u64>,
}

#[derive(Default)]
struct Family {
    stale_in_a_row: usize,
    generated: usize,
}

impl Traps {
    pub(super) fn new(pages: usize) -> Self {
        Self {
            max_generated: (pages / 10).max(50),
            families: FxHashMap::default(),
            runs: vec![0; RUN_BITS / 64],
        }
    }

    /// Notes a page that was fetched, and returns what to hold against its links.
    pub(super) fn judge(&mut self, url: &Url, body: &[u8]) -> Suspicion {
        let key = family_of(url);
        let is_first = self.families.is_empty();
        let new_runs = self.new_runs(body);
        let (stale, thin) = (new_runs < MIN_NEW_RUNS, new_runs < OWN_TEXT_RUNS);
        let family = self.families.entry(key).or_default();
        family.stale_in_a_row = if stale { family.stale_in_a_row + 1 } else { 0 };
        if is_first {
            return Suspicion::default();
        }
        Suspicion {
            stale,
            thin,
            generated: (url.query().is_some() || DATED.is_match(url.path())).then_some(key),
        }
    }

    /// Whether to fetch a link.
    pub(super) fn admit(&mut self, url: &Url, suspicion: Suspicion) -> bool {
        let segments: Vec<_> = url.path().split('/').filter(|segment| !segment.is_empty()).collect();
        let repeats = |name: &&str| segments.iter().filter(|other| *other == name).count();
        let is_word = |name: &&&str| name.bytes().any(|byte| byte.is_ascii_alphabetic());
        if segments.len() > MAX_SEGMENTS
            || segments.iter().filter(is_word).any(|name| repeats(name) > MAX_REPEATS)
        {
            return false;
        }
        let key = family_of(url);
        let family = self.families.entry(key).or_default();
        if suspicion.stale && family.stale_in_a_row >= MAX_STALE_IN_A_ROW {
            return false;
        }
        let is_bred = suspicion
            .generated
            .is_some_and(|parent| parent == key && url.query().is_some() || DATED.is_match(url.path()));
        family.generated += usize::from(is_bred);
        !is_bred || family.generated <= self.max_generated
    }

    fn new_runs(&mut self, body: &[u8]) -> usize {
        let words = body.split(|byte| byte.is_ascii() && !byte.is_ascii_alphanumeric());
        let (mut run, mut new) = ([0; 3], 0);
        for word in words.filter(|word| !word.is_empty() && !is_counter(word)) {
            run = [run[1], run[2], hash(word)];
            let bit = hash(run) as usize % RUN_BITS;
            new += usize::from(self.runs[bit / 64] >> (bit % 64) & 1 == 0);
            self.runs[bit / 64] |= 1 << (bit % 64);
        }
        new
    }
}

fn family_of(url: &Url) -> u64 {
    let name = |name| Some(percent_decode_str(name).collect::<Vec<_>>()).filter(|name| !has_digit(name));
    hash(url.path().split('/').map(name).collect::<Vec<_>>())
}

/// Whether a word is what a trap varies: a number, a part of a date or a session id, but not a product's code.
fn is_counter(word: &[u8]) -> bool {
    word.iter().all(u8::is_ascii_digit) || has_digit(word) && !(6..16).contains(&word.len())
}

fn has_digit(text: &[u8]) -> bool {
    text.iter().any(u8::is_ascii_digit)
}

fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}
