//! Chooses a dictionary's transforms.

use argot_dictionaries::internal::{Case, Symbol, Transform};

use super::vocabulary::Counted;

/// Each transform makes the encoder's index larger, so only the best few are kept.
const MOST: usize = 4;
/// The share of the samples' coded size that a transform must save.
const LEAST_SAVING: f32 = 0.0007;

/// The transforms to try: changes of case, cuts, and the starts and ends that phrases most often have.
pub(super) fn candidates(phrases: &[Counted]) -> Vec<Transform> {
    let change = |cut_front, cut_back, case| Transform { cut_front, cut_back, case, ..Transform::default() };
    let mut candidates = vec![change(0, 0, Case::Upper), change(0, 0, Case::Lower), change(0, 2, Case::Keep)];
    for case in [Case::FlipFirst, Case::Keep] {
        candidates.extend([change(0, 0, case), change(1, 0, case), change(0, 1, case)]);
    }
    candidates.retain(|transform| *transform != Transform::default());
    for cut in [0, 1] {
        let prefixes = commonest(phrases, |phrase| &phrase[..1]);
        candidates.extend(prefixes.map(|prefix| Transform { prefix, ..change(cut, 0, Case::Keep) }));
        for length in [1, 2] {
            let suffixes = commonest(phrases, |phrase| &phrase[phrase.len() - length..]);
            candidates.extend(suffixes.map(|suffix| Transform { suffix, ..change(0, cut, Case::Keep) }));
        }
    }
    candidates
}

/// Those of `candidates` that pay, given the bits that each symbol saved and the bits of all samples.
pub(super) fn paying(candidates: &[Transform], saved: impl Fn(Symbol) -> f32, total: f32) -> Vec<Transform> {
    let mut paying: Vec<_> = (0..).map(|number| saved(Symbol::transform(number))).zip(candidates).collect();
    paying.retain(|&(saved, _)| saved > total * LEAST_SAVING);
    paying.sort_by(|a, b| b.0.total_cmp(&a.0));
    paying.into_iter().take(MOST).map(|(_, transform)| transform.clone()).collect()
}

/// The two values of `part` that most phrases have.
fn commonest(phrases: &[Counted], part: impl Fn(&[u8]) -> &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let mut parts: Vec<&[u8]> = phrases.iter().map(|(phrase, _)| part(phrase)).collect();
    parts.sort_unstable();
    let mut alike: Vec<_> =
        parts.chunk_by(|a, b| a == b).map(|same| (same.len(), same[0].to_vec())).collect();
    alike.sort_by_key(|&(count, _)| std::cmp::Reverse(count));
    alike.into_iter().take(2).map(|(_, part)| part)
}
