//! Makes samples look as they might after their site has changed.
//!
//! The samples never differ from their own template, so tables fitted to them alone would make it dear
//! to cut a phrase and resume it. With a few edits in them, the tables expect that to happen.

use super::parse::{Padded, Parse};

const SHORTEST_EDITED: usize = 100;
const BYTES_PER_EDIT: usize = 2500;

/// The samples, with now and then a word changed, dropped or added inside a long phrase.
pub(super) fn aged(parse: &Parse) -> Vec<Padded> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut samples = Vec::new();
    for sample in &parse.samples {
        let mut text = Vec::with_capacity(sample.len());
        for ((piece, _), start) in sample.pieces.iter().zip(sample.boundaries()) {
            let mut phrase = &sample.text[start..][..piece.length as usize];
            if piece.symbol.as_phrase().is_some()
                && phrase.len() >= SHORTEST_EDITED
                && random.usize(..BYTES_PER_EDIT) < phrase.len().min(BYTES_PER_EDIT / 2)
            {
                let (before, after) = phrase.split_at(random.usize(..phrase.len()));
                let word = after.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
                text.extend_from_slice(before);
                let added = random.usize(usize::from(word == 0)..4);
                text.extend(std::iter::repeat_with(|| random.alphanumeric() as u8).take(added));
                phrase = &after[word..];
            }
            text.extend_from_slice(phrase);
        }
        samples.push(Padded::new(&text, sample.fields, sample.id));
    }
    samples
}
