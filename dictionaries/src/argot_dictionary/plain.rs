//! The dictionary for messages in a frame that names none. It has no phrases, and weights that suit
//! short values in any language.

use std::sync::LazyLock;

use super::{ArgotDictionary, Contents, Origin};
use crate::phrases::{Length, NumberTable, Source, Symbol, VALUE_END, Weight};

impl ArgotDictionary {
    pub(crate) fn plain() -> &'static Self {
        static PLAIN: LazyLock<ArgotDictionary> =
            LazyLock::new(|| ArgotDictionary::new(Origin::Plain, Vec::new(), &contents()));
        &PLAIN
    }
}

pub(super) fn contents() -> Contents {
    let mut contents = Contents::default();
    contents.weights = (0..contents.symbols() as u16).map(|number| Weight(weight(Symbol(number)))).collect();
    contents.numbers = NumberTable::all().map(|table| vec![Weight(0); table.buckets()]).collect();
    contents
}

fn weight(symbol: Symbol) -> u8 {
    if let Some((_, length)) = symbol.as_copy() {
        return match length {
            Length::Pieces(count) => 10 - 2 * count.ilog2() as u8,
            Length::Bytes { bucket } => 8u8.saturating_sub(bucket as u8 / 2),
        };
    }
    if let Some((_, length)) = symbol.as_spelling() {
        return if length <= 16 { 4 } else { 0 };
    }
    let group_of = |byte: &u8| Symbol::phrase_group(*byte) == symbol;
    match (0..=u8::MAX).find(group_of) {
        Some(VALUE_END) => 22,
        Some(b' ' | b'a' | b'e' | b'i' | b'n' | b'o' | b'r' | b's' | b't') => 19,
        Some(b'a'..=b'z' | b'0'..=b'9') => 16,
        Some(b'!'..=b'~' | b'\n') => 12,
        Some(0x80..) => 7,
        _ if symbol == Symbol::copy_group(Source::Distance) => 20,
        _ if (Symbol::copy_group(Source::LatestPeer)..Symbol::END).contains(&symbol) => 15,
        _ => 0,
    }
}
