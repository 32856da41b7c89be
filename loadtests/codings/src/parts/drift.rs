//! Measures how sizes grow when the dictionary no longer matches the site.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use anyhow::Result;
use argot_dictionaries::{Level, Method};

use crate::{
    bench::Bench,
    coder::coded_size,
    data::contents,
    table::{Table, change, ratio},
};

const CHANGED_WORDS: usize = 5;
/// Shorter words are mostly markup.
const SHORTEST_WORD: usize = 7;

pub(super) fn measure(bench: &Bench) -> Result<String> {
    let mut table = Table::new(
        &["Corpus"],
        &[
            "Misspelt: argot-live",
            "argot2-live",
            "dcb-5",
            "argot-live ÷ dcb-5",
            "Wrong dictionary: argot-live ÷ gzip-5",
            "Worst response",
        ],
    );
    let size = |method: &Method, pages: &[&[u8]]| anyhow::Ok(coded_size(method, Level::Live, pages)? as f64);
    let all = bench.pages()?;
    for (number, trained) in all.iter().enumerate() {
        let pages = contents(&trained.corpus.test);
        let template = template_words(&trained.corpus.samples());
        let edited: Vec<_> = pages.iter().map(|page| misspelt(page, &template)).collect();
        let edited: Vec<_> = edited.iter().map(Vec::as_slice).collect();
        let (argot, dcb) = (trained.argot(), Method::Dcb(trained.raw.clone()));
        let argot2 = Method::Argot2(Some(trained.dictionary.clone()));
        let (argot_after, dcb_after) = (size(&argot, &edited)?, size(&dcb, &edited)?);
        let mut cells = vec![
            change(argot_after / size(&argot, &pages)?),
            change(size(&argot2, &edited)? / size(&argot2, &pages)?),
            change(dcb_after / size(&dcb, &pages)?),
            ratio(argot_after / dcb_after),
        ];
        if all.len() > 1 {
            let foreign = all[(number + 1) % all.len()].argot();
            let share = |pages: &[&[u8]]| anyhow::Ok(size(&foreign, pages)? / size(&Method::Gzip, pages)?);
            let worst =
                pages.chunks(1).try_fold(0.0, |worst, page| share(page).map(|share| share.max(worst)))?;
            cells.extend([ratio(share(&pages)?), ratio(worst)]);
        }
        table.push(&trained.corpus.title, cells);
    }
    Ok(table.to_string())
}

/// The long words that occur in the most samples. Ties go to the word with the fewest occurrences.
fn template_words<'a>(samples: &[&'a [u8]]) -> Vec<&'a [u8]> {
    let mut counts = BTreeMap::<_, (usize, usize)>::new();
    for sample in samples {
        let mut seen = BTreeSet::new();
        for word in runs(sample).filter(|run| run.len() >= SHORTEST_WORD && run[0].is_ascii_alphabetic()) {
            let (samples_with_word, uses) = counts.entry(word).or_default();
            *samples_with_word += usize::from(seen.insert(word));
            *uses += 1;
        }
    }
    let mut words: Vec<_> = counts.into_iter().collect();
    words.sort_by_key(|&(_, (samples_with_word, uses))| (Reverse(samples_with_word), uses));
    words.into_iter().take(CHANGED_WORDS).map(|(word, _)| word).collect()
}

/// The page with the third letter of each of `words` changed.
fn misspelt(page: &[u8], words: &[&[u8]]) -> Vec<u8> {
    let mut edited = Vec::with_capacity(page.len());
    for run in runs(page) {
        let start = edited.len();
        edited.extend(run);
        if words.contains(&run) {
            edited[start + 2] = if run[2] == b'q' { b'x' } else { b'q' };
        }
    }
    edited
}

/// Words, and what lies between them.
fn runs(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.chunk_by(|left, right| left.is_ascii_alphabetic() == right.is_ascii_alphabetic())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn misspells_whole_words_of_the_template() {
        let samples = [&b"<p>Welcome, Roberta"[..], b"<p>Welcome, Antonia Antonia"];
        let words = template_words(&samples);
        assert_eq!(words, [b"Welcome", b"Roberta", b"Antonia"]);
        assert_eq!(misspelt(b"Welcome, Welcomes", &words), b"Weqcome, Welcomes");
    }
}
