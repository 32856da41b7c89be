//! The sites and questions of the messages segment.

use std::collections::BTreeMap;

use super::{
    dictionary::Dictionary,
    phrases::raw,
    table::{Steps, mass},
};

pub(crate) const ACTION: u32 = 300;
pub(crate) const CHOICE: u32 = 301;
pub(crate) const FORMAT: u32 = 302;
pub(crate) const NEW_KEYS: u32 = 303;
pub(crate) const KEY_GAP: u32 = 304;
pub(crate) const INHERITS: u32 = 305;
pub(crate) const RANK: u32 = 306;
pub(crate) const MASK: u32 = 307;
pub(crate) const MODE: u32 = 308;
pub(crate) const LENGTH: u32 = 309;
pub(crate) const AMOUNT: u32 = 310;

pub(crate) fn mix(hash: u32, numbers: &[u32]) -> u32 {
    numbers.iter().fold(hash, |hash, number| (hash.rotate_left(13) ^ number).wrapping_mul(0x9E37_79B1))
}

pub(crate) fn line() -> u32 {
    mix(0, &[1])
}

pub(crate) fn key_site(key: &[u8]) -> u32 {
    key.iter().fold(1, |hash, &byte| mix(hash, &[byte.into()]))
}

pub(super) fn item_site(site: u32, index: u32) -> u32 {
    mix(site, &[256 + index.min(2)])
}

pub(super) struct Questions<'a> {
    pub(super) dictionary: &'a Dictionary,
    pub(super) counts: BTreeMap<usize, [usize; 16]>,
    pub(super) has_used_a_prior: bool,
}

impl Questions<'_> {
    pub(super) fn ask(&mut self, steps: &mut dyn Steps, question: u32, choices: usize) -> usize {
        let name = question as usize / 4096;
        let counts = self.counts.entry(name).or_insert_with(|| {
            let mut counts = [1; 16];
            for &(answer, weight) in self.dictionary.priors.get(&name).into_iter().flatten() {
                counts[answer] += mass(weight);
                self.has_used_a_prior = true;
            }
            counts
        });
        let below = |answer: usize| counts[..answer].iter().sum::<usize>();
        let scale = (4096 - choices) * 65536 / below(choices);
        let starts = (0..choices).map(|answer| below(answer) * scale / 65536 + answer);
        let answer = steps.answer(&starts.chain([4096]).collect::<Vec<_>>());
        counts[answer] += 16;
        if counts[answer] > 2048 {
            *counts = counts.map(|count| count.div_ceil(2));
        }
        answer
    }

    pub(super) fn amount(&mut self, steps: &mut dyn Steps, question: u32) -> usize {
        let high = self.ask(steps, question, 13);
        let bucket = 16 * high + self.ask(steps, mix(question, &[high as u32]), 16);
        let extra = (bucket / 4).max(1) - 1;
        let low = raw(steps, extra.min(30));
        ((bucket - 4 * extra) << extra) + low + (raw(steps, extra.max(30) - 30) << 30)
    }
}
