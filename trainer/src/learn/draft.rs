//! Drafts: dictionaries with a vocabulary and no contexts.

use argot_dictionaries::internal::{Contents, MAX_TABLE_ENTRIES, NumberTable, Symbol, Transform, Weight};

use super::{listing::weight_of, parse::Parse, tally, vocabulary::Counted};

/// The share of all pieces that a new transform is expected to be in, so that it gets its chance.
const NEW_TRANSFORM_SHARE: f32 = 0.004;

/// The dictionary that knows nothing.
pub(super) fn empty() -> Contents {
    let mut draft = Contents::default();
    draft.weights = vec![Weight::default(); draft.symbols()];
    draft.numbers = NumberTable::all().map(|table| vec![Weight::default(); table.buckets()]).collect();
    draft
}

/// The draft after that of `parse`, whose symbols came `counts` times.
pub(super) fn next(
    parse: &Parse,
    counts: &[f32],
    phrases: Vec<Counted>,
    transforms: Vec<Transform>,
) -> Contents {
    let mut phrases = within_limits(phrases);
    phrases.sort_by(|a, b| a.0.cmp(&b.0));
    let pieces: usize = parse.samples.iter().map(|sample| sample.pieces.len()).sum();
    let mut counts = counts[..Symbol::phrase(256).index()].to_vec();
    counts.extend(phrases.iter().map(|&(_, count)| count));
    counts[..Symbol::END.index()].fill(0.0);
    if transforms != parse.contents.transforms {
        for number in 0..Symbol::MAX_TRANSFORMS {
            let share = if number < transforms.len() { NEW_TRANSFORM_SHARE } else { 0.0 };
            counts[Symbol::transform(number).index()] = share * pieces as f32;
        }
    }

    let weights = |counts: Vec<f32>| counts.into_iter().map(weight_of).collect();
    let mut draft = Contents {
        phrases: phrases.into_iter().map(|(phrase, _)| phrase).collect(),
        transforms,
        numbers: tally::count_numbers(parse).into_iter().map(weights).collect(),
        formats: parse.contents.formats.clone(),
        priors: parse.contents.priors.clone(),
        ..Contents::default()
    };
    for number in 0..counts.len() {
        let group = draft.group_of(Symbol(number as u16)).index();
        if group != number {
            counts[group] += counts[number];
        }
    }
    draft.weights = weights(counts);
    draft
}

/// As many of `phrases`, from the first, as the format has room for.
fn within_limits(mut phrases: Vec<Counted>) -> Vec<Counted> {
    let (mut text, mut group_sizes) = (0, [1; 256]);
    phrases.truncate(Contents::MAX_PHRASES);
    phrases.retain(|(phrase, _)| {
        let group_size = &mut group_sizes[usize::from(phrase[0])];
        *group_size += 1;
        text += phrase.len();
        // Half the text, since every byte of it may need quoting in the file.
        text <= Contents::MAX_TEXT / 2 && *group_size <= MAX_TABLE_ENTRIES
    });
    phrases
}
