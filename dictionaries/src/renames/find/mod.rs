//! Finds what has been renamed since a dictionary was trained.

mod census;
mod draft;
mod key_index;
mod keys;
mod likeness;
mod objects;
mod pairs;
mod word_index;
mod words;

use census::Census;
pub(crate) use draft::Draft;
use key_index::KeyIndex;
use pairs::Pairs;
use word_index::WordIndex;

use crate::{messages::Format, phrases::Lexicon};

/// The names that a dictionary knows.
pub(crate) struct Vocabulary {
    words: WordIndex,
    keys: KeyIndex,
}

impl Vocabulary {
    pub(crate) fn new(lexicon: Lexicon, formats: &[Format]) -> Self {
        Self { words: WordIndex::new(lexicon, formats), keys: KeyIndex::new(formats) }
    }
}

/// Proposes a draft that restores to `content` exactly. Only coding both shows whether it is the smaller.
pub(crate) fn find(vocabulary: &Vocabulary, content: &[u8]) -> Option<Draft> {
    let census = Census::new(&vocabulary.words, content);
    let mut pairs = Pairs::default();
    keys::pair(&vocabulary.keys, &census, content, &mut pairs);
    words::pair(&census, content, &mut pairs);
    Draft::new(content, &pairs)
}
