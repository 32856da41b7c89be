//! Reads a dictionary file, and checks all that the coders rely on.

use super::{
    ArgotDictionary, Column, Contents, DictionaryError, MAGIC, PHRASE_END, QUOTE, VERSION, numbered_context,
    symbols_by_weight,
};
use crate::{
    phrases::{Case, Context, MAX_TABLE_ENTRIES, NumberTable, Symbol, Transform, Weight},
    varint,
};

type Result<T> = std::result::Result<T, DictionaryError>;

impl Contents {
    /// Reads a dictionary file.
    pub fn from_file(file: &[u8]) -> Result<Self> {
        let mut columns = Columns::split(file)?;
        let mut contents = Self::default();
        contents.read_transforms(&mut columns)?;
        contents.read_phrases(&mut columns)?;
        contents.weights = columns.weights(contents.symbols())?;
        contents.numbers =
            NumberTable::all().map(|table| columns.weights(table.buckets())).collect::<Result<_>>()?;
        contents.read_contexts(&mut columns)?;
        contents.read_formats(&mut columns)?;
        contents.read_priors(&mut columns)?;
        require(columns.0.iter().all(|column| column.is_empty()), "a column has bytes left over")?;
        Ok(contents)
    }

    fn read_transforms(&mut self, columns: &mut Columns) -> Result<()> {
        const COLUMN: Column = Column::Transforms;
        let affix = |columns: &mut Columns| {
            let length = columns.byte(COLUMN)?.into();
            within(length, Transform::MAX_AFFIX, "bytes in a prefix or suffix")?;
            (0..length).map(|_| columns.byte(COLUMN)).collect::<Result<Vec<u8>>>()
        };
        while columns.has_more(COLUMN) {
            let (cut_front, cut_back) = (columns.byte(COLUMN)?, columns.byte(COLUMN)?);
            let case = Case::ALL.get(usize::from(columns.byte(COLUMN)?));
            let case = *case.ok_or(DictionaryError::Damaged("a transform has an unknown letter case"))?;
            let (prefix, suffix) = (affix(columns)?, affix(columns)?);
            self.transforms.push(Transform { cut_front, cut_back, case, prefix, suffix });
            within(self.transforms.len(), Symbol::MAX_TRANSFORMS, "transforms")?;
        }
        Ok(())
    }

    fn read_phrases(&mut self, columns: &mut Columns) -> Result<()> {
        let mut text = 0;
        let mut group_sizes = [1; 256];
        let mut phrase = Vec::new();
        while columns.has_more(Column::SharedLengths) {
            let shared = columns.number(Column::SharedLengths)? as usize;
            require(shared <= phrase.len(), "a phrase shares more than the one before it has")?;
            phrase.truncate(shared);
            loop {
                match columns.byte(Column::Text)? {
                    PHRASE_END => break,
                    QUOTE => phrase.push(columns.byte(Column::Text)?),
                    byte => phrase.push(byte),
                }
            }
            require(phrase.len() >= 2, "a phrase is shorter than two bytes")?;
            require(self.phrases.last().is_none_or(|last| *last < phrase), "the phrases are out of order")?;
            text += phrase.len();
            let group_size = &mut group_sizes[usize::from(phrase[0])];
            *group_size += 1;
            within(phrase.len(), Self::MAX_PHRASE_LENGTH, "bytes in a phrase")?;
            within(text, Self::MAX_TEXT, "bytes of phrases")?;
            within(*group_size, MAX_TABLE_ENTRIES, "phrases with one first byte")?;
            within(self.phrases.len() + 1, Self::MAX_PHRASES, "phrases")?;
            self.phrases.push(phrase.clone());
        }
        Ok(())
    }

    fn read_contexts(&mut self, columns: &mut Columns) -> Result<()> {
        let by_weight = symbols_by_weight(&self.weights);
        let (mut next_context, mut listed) = (0, 0);
        while columns.has_more(Column::Counts) {
            let number = next_context + columns.gap(Column::ContextGaps, Column::ContextGapRests)?;
            next_context = number + 1;
            let context = numbered_context(number).filter(|&context| self.defines(context));
            let context = context.ok_or(DictionaryError::Damaged("a context is of no known kind"))?;

            let count = columns.number(Column::Counts)? as usize;
            listed += count;
            require(count > 0, "a context lists nothing")?;
            within(count, MAX_TABLE_ENTRIES, "symbols in a context")?;
            within(listed, Self::MAX_LISTED, "symbols in all contexts")?;
            within(self.contexts.len() + 1, Self::MAX_CONTEXTS, "contexts")?;

            let mut next_rank = 0;
            let mut entries = Vec::with_capacity(count);
            for _ in 0..count {
                let rank = next_rank + columns.gap(Column::SymbolGaps, Column::SymbolGapRests)?;
                next_rank = rank + 1;
                let symbol = by_weight.get(rank as usize);
                let symbol = *symbol.ok_or(DictionaryError::Damaged("a context lists an unknown symbol"))?;
                entries.push((symbol, columns.weight(Column::ListedWeights)?));
            }
            entries.sort_unstable_by_key(|&(symbol, _)| symbol);
            // These two rules keep every symbol codable, and every chain of tables short.
            match (context, entries[0].0) {
                (Context::Anchor(_) | Context::FieldAnchor(_), first) => {
                    require(!first.leads_on(), "an anchor leads to another table")?
                }
                (_, first) => require(first == Symbol::ESCAPE, "a context has no escape")?,
            }
            self.contexts.push((context, entries));
        }
        Ok(())
    }

    fn defines(&self, context: Context) -> bool {
        let is_phrase = |symbol: Symbol| symbol.as_phrase().is_some() && symbol.index() < self.symbols();
        match context {
            Context::Byte(_) | Context::Tail { .. } | Context::Field(_) | Context::FieldAnchor(_) => true,
            Context::After(symbol) if symbol.as_transform().is_some() || symbol.as_spelling().is_some() => {
                true
            }
            Context::After(symbol) | Context::Anchor(symbol) => symbol == Symbol::END || is_phrase(symbol),
        }
    }
}

/// The columns of a dictionary file, joined by what they describe.
#[cfg(feature = "internal")]
pub(crate) fn parts_of(file: &[u8]) -> Result<[(&'static str, Vec<u8>); 6]> {
    let Columns(columns) = Columns::split(file)?;
    let part = |first: Column, last: Column| columns[first as usize..=last as usize].concat();
    Ok([
        ("transforms", part(Column::Transforms, Column::Transforms)),
        ("phrases", part(Column::Text, Column::SharedLengths)),
        ("weights", part(Column::Weights, Column::Weights)),
        ("contexts", part(Column::ListedWeights, Column::SymbolGapRests)),
        ("formats", part(Column::Keys, Column::Rarities)),
        ("priors", part(Column::Priors, Column::PriorGapRests)),
    ])
}

/// What is still unread of each column.
pub(super) struct Columns<'a>([&'a [u8]; Column::COUNT]);

const CUT_SHORT: DictionaryError = DictionaryError::Damaged("it is cut short");

impl<'a> Columns<'a> {
    fn split(file: &'a [u8]) -> Result<Self> {
        within(file.len(), ArgotDictionary::MAX_SIZE, "bytes")?;
        let mut rest = file.strip_prefix(&MAGIC).ok_or(DictionaryError::NotADictionary)?;
        match *rest.split_off_first().ok_or(CUT_SHORT)? {
            VERSION => {}
            other => return Err(DictionaryError::UnknownVersion(other)),
        }
        let mut lengths = [0; Column::COUNT];
        for length in &mut lengths {
            *length = varint::read(&mut rest).map_err(|_| CUT_SHORT)? as usize;
        }
        let mut columns = [&file[..0]; Column::COUNT];
        for (column, length) in columns.iter_mut().zip(lengths) {
            *column = rest.split_off(..length).ok_or(CUT_SHORT)?;
        }
        require(rest.is_empty(), "bytes follow its end")?;
        Ok(Self(columns))
    }

    pub(super) fn has_more(&self, column: Column) -> bool {
        !self.0[column as usize].is_empty()
    }

    pub(super) fn byte(&mut self, column: Column) -> Result<u8> {
        self.0[column as usize].split_off_first().copied().ok_or(CUT_SHORT)
    }

    pub(super) fn number(&mut self, column: Column) -> Result<u32> {
        varint::read(&mut self.0[column as usize]).map_err(|_| CUT_SHORT)
    }

    pub(super) fn gap(&mut self, first: Column, rest: Column) -> Result<u32> {
        let low = u32::from(self.byte(first)?);
        let high = if low > 0x7F { self.number(rest)? } else { 0 };
        require(high < 1 << 21, "a gap is too large")?;
        Ok(high << 7 | low & 0x7F)
    }

    fn weight(&mut self, column: Column) -> Result<Weight> {
        let weight = self.byte(column)?;
        require(weight <= Weight::MAX.0, "a weight is too large")?;
        Ok(Weight(weight))
    }

    fn weights(&mut self, count: usize) -> Result<Vec<Weight>> {
        (0..count).map(|_| self.weight(Column::Weights)).collect()
    }
}

pub(super) fn require(condition: bool, otherwise: &'static str) -> Result<()> {
    if condition { Ok(()) } else { Err(DictionaryError::Damaged(otherwise)) }
}

pub(super) fn within(count: usize, limit: usize, what: &'static str) -> Result<()> {
    if count <= limit { Ok(()) } else { Err(DictionaryError::TooLarge { limit, what }) }
}
