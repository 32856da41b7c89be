//! Pairs unknown words with words of the dictionary's phrases, by their likeness and their surroundings.

use std::{cmp::Reverse, ops::Range};

use super::{
    census::Census,
    likeness::{likeness, shared_end, shared_start},
    pairs::Pairs,
    word_index::{Use, clues, is_key},
};
use crate::renames::names::Scope;

/// How far the surroundings are compared on each side.
const REACH: usize = 32;
/// How many bytes of them must agree for words that are alike, and for words that are not.
const AROUND_ALIKE: usize = 10;
const AROUND_UNLIKE: usize = 40;
/// Words that are not alike also need this many on each side, and an old word with this rate.
const EACH_SIDE: usize = 4;
const TEMPLATE_RATE: u64 = 700;
/// Keys are seldom new unless they were renamed, so being keys counts as this many bytes.
const FOR_KEYS: usize = 30;
/// A phrase may end in the middle of a word, so a word at its edge must be more alike.
const LIKENESS_AT_EDGE: usize = 70;

#[derive(Clone, Copy)]
struct Match<'a> {
    fit: usize,
    scope: Scope,
    new: &'a [u8],
    old: &'a [u8],
}

pub(super) fn pair<'a>(census: &Census<'a>, content: &'a [u8], pairs: &mut Pairs<'a>) {
    let mut matches = Vec::new();
    for word in &census.strangers {
        let uses = clues(content, word.clone()).filter_map(|clue| census.index.uses_by_clue.get(&clue));
        let fitting = uses.flatten().filter_map(|&candidate| compare(census, candidate, content, word));
        matches.extend(fitting.max_by_key(|found| found.fit));
    }
    matches.sort_by_key(|found| (found.old, Reverse(found.fit)));
    // Where several words fit about as well, the place is a blank that each body fills in as it likes.
    let mut clear: Vec<_> = matches
        .chunk_by(|a, b| a.old == b.old)
        .filter(|rivals| rivals.iter().all(|it| it.new == rivals[0].new || 4 * it.fit < 3 * rivals[0].fit))
        .map(|rivals| rivals[0])
        .collect();
    clear.sort_by_key(|found| Reverse(found.fit));
    for Match { scope, new, old, .. } in clear {
        pairs.add(scope, new, old);
    }
}

/// Whether `word` may once have been `candidate`.
fn compare<'a>(
    census: &Census<'a>,
    candidate: Use,
    content: &'a [u8],
    word: &Range<usize>,
) -> Option<Match<'a>> {
    let (number, phrase) = (candidate.word as usize, &census.index.phrases[usize::from(candidate.phrase)]);
    let are_keys = is_key(content, word) && is_key(phrase, &candidate.range());
    let is_in_use = if are_keys { &census.is_present_as_key } else { &census.is_present };
    if is_in_use[number] {
        return None;
    }
    let Range { start, end } = candidate.range();
    let before = shared_end(&phrase[start.saturating_sub(REACH)..start], &content[..word.start]);
    let after = shared_start(&phrase[end..phrase.len().min(end + REACH)], &content[word.end..]);
    let around = before + after + if are_keys { FOR_KEYS } else { 0 };
    if around < AROUND_ALIKE {
        return None;
    }
    let (new, old) = (&content[word.clone()], &phrase[start..end]);
    let likeness =
        likeness(new, old).filter(|&likeness| before.min(after) > 0 || likeness >= LIKENESS_AT_EDGE);
    let is_in_template = before.min(after) >= EACH_SIDE && census.index.rates[number] >= TEMPLATE_RATE;
    if likeness.is_none() && (around < AROUND_UNLIKE || !(are_keys || is_in_template)) {
        return None;
    }
    let scope = if census.is_present[number] || census.knows(new) { Scope::Key } else { Scope::Word };
    (are_keys || scope == Scope::Word).then(|| Match { fit: around + likeness.unwrap_or(0), scope, new, old })
}
