//! The argot dictionary: its file, and the form in which coders share it. `docs/format.md` is the
//! specification.

mod contents;
mod messages;
mod plain;
mod read;
#[cfg(feature = "encode")]
mod write;

use std::{cmp::Reverse, fmt, sync::Arc};

pub use contents::Contents;
#[cfg(feature = "internal")]
pub(crate) use read::parts_of;

use crate::{
    DictionaryHash,
    messages::Agreement,
    phrases::{Context, Model, Symbol, Weight},
};
#[cfg(feature = "encode")]
use crate::{messages::FormatIndex, phrases::Codebook, renames::Vocabulary};

/// A dictionary for the `argot` coding, ready for use. Clones share it, between threads too.
#[derive(Clone)]
pub struct ArgotDictionary(Arc<Shared>);

struct Shared {
    file: Vec<u8>,
    hash: DictionaryHash,
    model: Arc<Model>,
    agreement: Agreement,
    #[cfg(feature = "encode")]
    format_index: FormatIndex,
    #[cfg(feature = "encode")]
    codebook: std::sync::OnceLock<Codebook>,
    #[cfg(feature = "encode")]
    vocabulary: std::sync::OnceLock<Vocabulary>,
    /// The contents are too large to keep for a codebook that may never be needed.
    #[cfg_attr(not(feature = "encode"), expect(dead_code))]
    origin: Origin,
}

/// Where a dictionary's contents come from.
enum Origin {
    File,
    Plain,
}

impl ArgotDictionary {
    /// The largest dictionary file, in bytes.
    pub const MAX_SIZE: usize = 8 << 20;

    /// Checks a dictionary file and prepares it for decoding.
    pub fn parse(file: Vec<u8>) -> Result<Self, DictionaryError> {
        Contents::from_file(&file).map(|contents| Self::new(Origin::File, file, &contents))
    }

    fn new(origin: Origin, file: Vec<u8>, contents: &Contents) -> Self {
        Self(Arc::new(Shared {
            hash: DictionaryHash::of(&file),
            file,
            model: Arc::new(Model::new(contents.lexicon())),
            agreement: Agreement::new(&contents.formats, &contents.priors),
            #[cfg(feature = "encode")]
            format_index: FormatIndex::new(&contents.formats),
            #[cfg(feature = "encode")]
            codebook: std::sync::OnceLock::new(),
            #[cfg(feature = "encode")]
            vocabulary: std::sync::OnceLock::new(),
            origin,
        }))
    }

    /// Whether `file` starts as an argot dictionary of any version does.
    pub fn recognises(file: &[u8]) -> bool {
        file.starts_with(&MAGIC)
    }

    /// The hash of the file.
    pub fn hash(&self) -> DictionaryHash {
        self.0.hash
    }

    /// The file.
    pub fn bytes(&self) -> &[u8] {
        &self.0.file
    }

    pub(crate) fn model(&self) -> &Model {
        &self.0.model
    }

    pub(crate) fn agreement(&self) -> &Agreement {
        &self.0.agreement
    }

    #[cfg(feature = "encode")]
    pub(crate) fn format_index(&self) -> &FormatIndex {
        &self.0.format_index
    }

    #[cfg(feature = "encode")]
    pub(crate) fn codebook(&self) -> &Codebook {
        self.0
            .codebook
            .get_or_init(|| Codebook::of_model(Arc::clone(&self.0.model), self.contents().lexicon()))
    }

    #[cfg(feature = "encode")]
    pub(crate) fn vocabulary(&self) -> &Vocabulary {
        self.0.vocabulary.get_or_init(|| {
            let contents = self.contents();
            Vocabulary::new(contents.lexicon(), &contents.formats)
        })
    }

    #[cfg(feature = "encode")]
    fn contents(&self) -> Contents {
        match self.0.origin {
            Origin::File => Contents::from_file(self.bytes()).expect("`parse` has read the same file"),
            Origin::Plain => plain::contents(),
        }
    }
}

impl fmt::Debug for ArgotDictionary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ArgotDictionary").field(&self.hash()).finish()
    }
}

/// Why a file cannot be used as an argot dictionary.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DictionaryError {
    /// The file is something else.
    #[error("this is not an argot dictionary; use the .argot file that `argot train` wrote")]
    NotADictionary,
    /// The file is of a later format.
    #[error("the dictionary is in format {0}, and this release reads format 1; upgrade Argot")]
    UnknownVersion(u8),
    /// The file breaks a rule of the format.
    #[error("the dictionary is damaged ({0}); fetch it or train it again")]
    Damaged(&'static str),
    /// The file is over one of the format's limits.
    #[error("the dictionary has more than {limit} {what}; train it again with a smaller budget")]
    #[non_exhaustive]
    TooLarge {
        /// The limit.
        limit: usize,
        /// What it counts.
        what: &'static str,
    },
}

const MAGIC: [u8; 6] = *b"\x89argot";
const VERSION: u8 = 1;

/// Ends a phrase in the text column.
const PHRASE_END: u8 = 0;
/// Makes the next byte of the text column stand for itself.
const QUOTE: u8 = 1;

/// The parts of the file, in order.
#[derive(Clone, Copy)]
enum Column {
    Transforms,
    Text,
    SharedLengths,
    Weights,
    ListedWeights,
    Counts,
    ContextGaps,
    SymbolGaps,
    ContextGapRests,
    SymbolGapRests,
    Keys,
    Formats,
    Rarities,
    Priors,
    PriorGaps,
    PriorGapRests,
}

impl Column {
    const COUNT: usize = Self::PriorGapRests as usize + 1;
}

const AFTER: u32 = *Context::ORDERS.end() as u32 + 1;
const ANCHOR: u32 = AFTER + 1;
const FIELD_ANCHOR: u32 = ANCHOR + 1;

/// The number by which the file names and sorts a context.
#[cfg(feature = "encode")]
fn context_number(context: Context) -> u32 {
    let (kind, value) = match context {
        Context::Byte(byte) => (0, byte.into()),
        Context::Field(field) => (1, field),
        Context::Tail { order, hash } => (order.into(), hash),
        Context::After(symbol) => (AFTER, symbol.0.into()),
        Context::Anchor(symbol) => (ANCHOR, symbol.0.into()),
        Context::FieldAnchor(field) => (FIELD_ANCHOR, field),
    };
    kind << Context::HASH_BITS | value
}

fn numbered_context(number: u32) -> Option<Context> {
    let value = number % (1 << Context::HASH_BITS);
    match number >> Context::HASH_BITS {
        0 => value.try_into().ok().map(Context::Byte),
        1 => Some(Context::Field(value)),
        order @ 2..AFTER => Some(Context::Tail { order: order as u8, hash: value }),
        AFTER => value.try_into().ok().map(|number| Context::After(Symbol(number))),
        ANCHOR => value.try_into().ok().map(|number| Context::Anchor(Symbol(number))),
        FIELD_ANCHOR => Some(Context::FieldAnchor(value)),
        _ => None,
    }
}

/// The order in which the file ranks symbols. Contexts mostly list common symbols, so with those
/// first the gaps between ranks are small.
fn symbols_by_weight(weights: &[Weight]) -> Vec<Symbol> {
    let mut symbols: Vec<_> = (0..weights.len()).map(|number| Symbol(number as u16)).collect();
    symbols.sort_by_key(|symbol| Reverse(weights[symbol.index()].0));
    symbols
}
