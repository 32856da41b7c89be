//! What an argot dictionary holds.

use std::cmp::Reverse;

use serde::Serialize;

use super::{InspectError, escape::escape};
use crate::{
    argot_dictionary::{Contents, parts_of},
    internal::download_size,
    phrases::{Case, Context, Transform},
};

const TOP_PHRASES: usize = 20;
/// Shorter phrases are common on every site, and say little about this one.
const SHORTEST_TOP_PHRASE: usize = 4;

/// What an argot dictionary holds.
#[derive(Clone, Debug, Serialize)]
pub struct ArgotReport {
    /// The parts of the file, after its header.
    pub parts: Vec<PartReport>,
    /// How many phrases there are, besides the single bytes.
    pub phrases: usize,
    /// Their total length.
    pub phrase_bytes: usize,
    /// How many formats of messages there are.
    pub formats: usize,
    /// How many fields they have in all.
    pub fields: usize,
    /// How many priors there are.
    pub priors: usize,
    /// The contexts, by kind.
    pub contexts: Vec<ContextKindReport>,
    /// The transforms, in the order of their numbers.
    pub transforms: Vec<TransformReport>,
    /// The phrases that stand for the most content, as far as their weights tell.
    pub top_phrases: Vec<String>,
}

/// A part of a dictionary file.
#[derive(Clone, Debug, Serialize)]
pub struct PartReport {
    /// What it holds.
    pub part: &'static str,
    /// Its size in the file.
    pub bytes: usize,
    /// Its size after brotli 11, on its own.
    pub download: usize,
}

/// The contexts of one kind.
#[derive(Clone, Debug, Serialize)]
pub struct ContextKindReport {
    /// `byte`, `tail`, `after`, `anchor` or `field`.
    pub kind: &'static str,
    /// How many there are.
    pub contexts: usize,
    /// How many symbols they list in all.
    pub symbols: usize,
}

/// A transform.
#[derive(Clone, Debug, Serialize)]
pub struct TransformReport {
    /// The number by which pieces name it.
    pub number: usize,
    /// What it does, in words.
    pub change: String,
}

impl ArgotReport {
    pub(super) fn new(file: &[u8]) -> Result<Self, InspectError> {
        let contents = Contents::from_file(file)?;
        let mut parts = Vec::new();
        for (part, bytes) in parts_of(file)? {
            let download = if bytes.is_empty() { 0 } else { download_size(&bytes)? };
            parts.push(PartReport { part, bytes: bytes.len(), download });
        }
        let transforms = contents.transforms.iter().map(describe).enumerate();
        Ok(Self {
            parts,
            phrases: contents.phrases.len(),
            phrase_bytes: contents.phrases.iter().map(Vec::len).sum(),
            formats: contents.formats.len(),
            fields: contents.formats.iter().map(|format| format.fields.len()).sum(),
            priors: contents.priors.len(),
            contexts: contexts_by_kind(&contents),
            transforms: transforms.map(|(number, change)| TransformReport { number, change }).collect(),
            top_phrases: top_phrases(&contents),
        })
    }
}

fn contexts_by_kind(contents: &Contents) -> Vec<ContextKindReport> {
    let mut kinds = ["byte", "tail", "after", "anchor", "field"].map(|kind| ContextKindReport {
        kind,
        contexts: 0,
        symbols: 0,
    });
    let [byte, tail, after, anchor, field] = &mut kinds;
    for (context, listed) in &contents.contexts {
        let kind = match context {
            Context::Byte(_) => &mut *byte,
            Context::Tail { .. } => &mut *tail,
            Context::After(_) => &mut *after,
            Context::Anchor(_) => &mut *anchor,
            Context::Field(_) | Context::FieldAnchor(_) => &mut *field,
        };
        kind.contexts += 1;
        kind.symbols += listed.len();
    }
    kinds.into()
}

fn top_phrases(contents: &Contents) -> Vec<String> {
    let mut phrases: Vec<_> =
        contents.phrases.iter().zip(contents.lexicon().phrase_usage().split_off(256)).collect();
    phrases.retain(|(phrase, _)| phrase.len() >= SHORTEST_TOP_PHRASE);
    phrases.sort_by_key(|&(phrase, usage)| Reverse(usage.saturating_mul(phrase.len() as u64)));
    phrases.iter().take(TOP_PHRASES).map(|(phrase, _)| escape(phrase)).collect()
}

fn describe(transform: &Transform) -> String {
    let Transform { cut_front, cut_back, case, prefix, suffix } = transform;
    let steps = [
        (*cut_front > 0).then(|| format!("drop the first {cut_front}")),
        (*cut_back > 0).then(|| format!("drop the last {cut_back}")),
        match case {
            Case::Keep => None,
            Case::FlipFirst => Some("flip the first letter's case".to_owned()),
            Case::Upper => Some("upper case".to_owned()),
            Case::Lower => Some("lower case".to_owned()),
        },
        (!prefix.is_empty()).then(|| format!("put \"{}\" before", escape(prefix))),
        (!suffix.is_empty()).then(|| format!("put \"{}\" after", escape(suffix))),
    ];
    let steps: Vec<_> = steps.into_iter().flatten().collect();
    if steps.is_empty() { "no change".to_owned() } else { steps.join(", ") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn describes_a_transform_in_the_order_of_its_steps() {
        let transform =
            Transform { cut_back: 1, case: Case::Upper, suffix: b"s\n".to_vec(), ..Transform::default() };
        assert_eq!(describe(&transform), r#"drop the last 1, upper case, put "s\n" after"#);
    }
}
