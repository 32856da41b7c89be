//! The dictionary file.

use std::{collections::BTreeMap, sync::LazyLock};

use sha2::{Digest, Sha256};

use super::{
    Result, require,
    table::{COPY, END, ESCAPE, PHRASE, SPELLING, TRANSFORM, Table},
    take, varint, width,
};

pub(super) const BYTE: usize = 0;
pub(super) const FIELD: usize = 1;
pub(super) const AFTER: usize = 9;
pub(super) const ANCHOR: usize = 10;
pub(super) const FIELD_ANCHOR: usize = 11;

pub(crate) static PLAIN: LazyLock<Dictionary> = LazyLock::new(|| {
    let weight = |symbol: usize| match symbol {
        2..258 => match (symbol - 2) as u8 {
            0x1F => 22,
            byte if b" aeinorst".contains(&byte) => 19,
            b'a'..=b'z' | b'0'..=b'9' => 16,
            0x21..=0x7E | b'\n' => 12,
            0x80.. => 7,
            _ => 0,
        },
        262 => 20,
        258..=267 => 15,
        COPY..SPELLING => match (symbol - COPY) % 64 {
            code @ ..32 => 12 - 2 * width(code + 1) as u8,
            code => 8_u8.saturating_sub((code as u8 - 32) / 2),
        },
        SPELLING..PHRASE if (symbol - SPELLING) % 64 < 16 => 4,
        _ => 0,
    };
    let mut plain =
        Dictionary { phrases: (0..=255).map(|byte| vec![byte]).collect(), ..Dictionary::default() };
    plain.read_weights(&mut &(0..2000).map(weight).collect::<Vec<_>>()[..]).unwrap();
    plain
});

#[derive(Default)]
pub(crate) struct Dictionary {
    pub(crate) hash: Vec<u8>,
    pub(super) transforms: Vec<Transform>,
    pub(super) phrases: Vec<Vec<u8>>,
    pub(super) tables: BTreeMap<usize, Table>,
    /// The table number for each kind and key.
    pub(super) contexts: BTreeMap<(usize, usize), usize>,
    pub(super) formats: Vec<Format>,
    /// For each name of a question, its answers with their weights.
    pub(super) priors: BTreeMap<usize, Vec<(usize, usize)>>,
}

#[derive(Clone)]
pub(super) struct Format {
    pub(super) open: Vec<u8>,
    pub(super) colon: Vec<u8>,
    pub(super) comma: Vec<u8>,
    pub(super) close: Vec<u8>,
    pub(super) fan_out: usize,
    /// Each key with its bit.
    pub(super) fields: Vec<(Vec<u8>, usize)>,
}

pub(super) struct Transform {
    pub(super) cut_front: usize,
    pub(super) cut_back: usize,
    pub(super) case: usize,
    pub(super) prefix: Vec<u8>,
    pub(super) suffix: Vec<u8>,
}

impl Dictionary {
    pub(crate) fn read(file: &[u8]) -> Result<Self> {
        require(file.len() <= 8_388_608, "over-limit")?;
        let mut rest = file.strip_prefix(b"\x89argot").ok_or("not-a-dictionary")?;
        require(byte(&mut rest)? == 1, "unknown-version")?;
        let lengths = (0..16).map(|_| number(&mut rest)).collect::<Result<Vec<_>>>()?;
        let mut columns =
            lengths.iter().map(|&length| take(&mut rest, length, "cut-short")).collect::<Result<Vec<_>>>()?;
        require(rest.is_empty(), "trailing-bytes")?;

        let mut dictionary = Self { hash: Sha256::digest(file).to_vec(), ..Self::default() };
        dictionary.read_transforms(&mut columns[0])?;
        dictionary.read_phrases(&mut columns)?;
        let weights = dictionary.read_weights(&mut columns[3])?;
        dictionary.read_contexts(&mut columns, &weights)?;
        dictionary.read_formats(&mut columns)?;
        dictionary.read_priors(&mut columns)?;
        require(columns.iter().all(|column| column.is_empty()), "column-left-over")?;
        Ok(dictionary)
    }

    /// The group that lists `symbol`, if one does.
    pub(crate) fn group(&self, symbol: usize) -> Option<usize> {
        match symbol {
            ..COPY => None,
            COPY..SPELLING => Some(258 + (symbol - COPY) / 64),
            SPELLING..PHRASE => Some(263 + (symbol - SPELLING) / 64),
            _ => Some(2 + usize::from(self.phrases[symbol - PHRASE][0])),
        }
    }

    fn read_transforms(&mut self, column: &mut &[u8]) -> Result<()> {
        while !column.is_empty() {
            let (cut_front, cut_back, case) = (byte(column)?, byte(column)?, byte(column)?);
            require(case <= 3, "unknown-case")?;
            let mut affix = || {
                let length = byte(column)?;
                require(length <= 16, "over-limit")?;
                take(column, length, "cut-short").map(<[u8]>::to_vec)
            };
            self.transforms.push(Transform { cut_front, cut_back, case, prefix: affix()?, suffix: affix()? });
            require(self.transforms.len() <= 32, "over-limit")?;
        }
        Ok(())
    }

    fn read_phrases(&mut self, columns: &mut [&[u8]]) -> Result<()> {
        self.phrases = (0..=255).map(|byte| vec![byte]).collect();
        let (mut previous, mut total, mut by_first_byte) = (Vec::new(), 0, [0; 256]);
        while !columns[2].is_empty() {
            let mut phrase = previous.get(..number(&mut columns[2])?).ok_or("shares-too-much")?.to_vec();
            loop {
                match byte(&mut columns[1])? {
                    0 => break,
                    1 => phrase.push(byte(&mut columns[1])? as u8),
                    other => phrase.push(other as u8),
                }
            }
            require(phrase.len() >= 2, "short-phrase")?;
            require(phrase > previous, "phrase-order")?;
            total += phrase.len();
            let alike = &mut by_first_byte[usize::from(phrase[0])];
            *alike += 1;
            require(phrase.len() <= 4096 && total <= 4_194_304 && *alike <= 16_383, "over-limit")?;
            self.phrases.push(phrase.clone());
            require(self.phrases.len() - 256 <= 60_000, "over-limit")?;
            previous = phrase;
        }
        Ok(())
    }

    /// Returns the symbols' weights.
    fn read_weights(&mut self, column: &mut &[u8]) -> Result<Vec<usize>> {
        let mut read = |count| (0..count).map(|_| weight(column)).collect::<Result<Vec<_>>>();
        let weights = read(PHRASE + self.phrases.len())?;
        let mut lists = BTreeMap::<usize, Vec<_>>::new();
        for (symbol, &weight) in weights.iter().enumerate().skip(1) {
            lists.entry(self.group(symbol).unwrap_or(1)).or_default().push((symbol, weight));
        }
        for (table, buckets) in (268..).zip([10, 10, 12, 34].into_iter().chain((10..=38).step_by(2))) {
            lists.insert(table, read(buckets)?.into_iter().enumerate().collect());
        }
        self.tables = lists.into_iter().map(|(table, listed)| (table, Table::new(listed))).collect();
        Ok(weights)
    }

    fn read_contexts(&mut self, columns: &mut [&[u8]], weights: &[usize]) -> Result<()> {
        let mut ranked: Vec<_> = (0..weights.len()).collect();
        ranked.sort_by_key(|&symbol| (63 - weights[symbol], symbol));
        let (mut next_name, mut total) = (0, 0);
        while !columns[5].is_empty() {
            let name = next_name + gap(columns, 6, 8)?;
            next_name = name + 1;
            let (kind, key) = (name >> 20, name % (1 << 20));
            let is_phrase_or_start = key == END || (PHRASE..weights.len()).contains(&key);
            let is_known = match kind {
                BYTE => key <= 255,
                FIELD | 2..=8 | FIELD_ANCHOR => true,
                AFTER => is_phrase_or_start || matches!(key, TRANSFORM..COPY | SPELLING..PHRASE),
                ANCHOR => is_phrase_or_start,
                _ => false,
            };
            require(is_known, "unknown-context")?;

            let count = number(&mut columns[5])?;
            total += count;
            require(count > 0, "empty-context")?;
            require(count <= 16_384 && total <= 250_000 && self.contexts.len() < 30_000, "over-limit")?;
            let (mut next_rank, mut listed) = (0, Vec::new());
            for _ in 0..count {
                let rank = next_rank + gap(columns, 7, 9)?;
                next_rank = rank + 1;
                listed.push((*ranked.get(rank).ok_or("unknown-symbol")?, weight(&mut columns[4])?));
            }
            if kind == ANCHOR || kind == FIELD_ANCHOR {
                require(listed.iter().all(|&(symbol, _)| symbol >= END), "anchor-leads-on")?;
            } else {
                require(listed.iter().any(|&(symbol, _)| symbol == ESCAPE), "no-escape")?;
            }
            let table = 287 + self.contexts.len();
            self.contexts.insert((kind, key), table);
            self.tables.insert(table, Table::new(listed));
        }
        Ok(())
    }

    fn read_formats(&mut self, columns: &mut [&[u8]]) -> Result<()> {
        let mut total = 0;
        while !columns[11].is_empty() {
            let (count, fan_out) = (number(&mut columns[11])?, byte(&mut columns[11])?);
            total += count;
            require(self.formats.len() < 2048 && count <= 1024 && total <= 16_384, "over-limit")?;
            let mut part = || name(&mut columns[10]);
            let (open, colon, comma, close) = (part()?, part()?, part()?, part()?);
            require((2..=4).contains(&fan_out) && !open.is_empty() && !comma.is_empty(), "bad-format")?;
            require((count == 0) == colon.is_empty(), "bad-format")?;
            let (mut fields, mut rarities) = (Vec::new(), Vec::new());
            for place in 0..count {
                fields.push((name(&mut columns[10])?, 0));
                rarities.push((byte(&mut columns[12])?, place));
            }
            rarities.sort();
            rarities.into_iter().enumerate().for_each(|(bit, (_, place))| fields[place].1 = bit);
            self.formats.push(Format { open, colon, comma, close, fan_out, fields });
        }
        Ok(())
    }

    fn read_priors(&mut self, columns: &mut [&[u8]]) -> Result<()> {
        let mut next_name = 0;
        while !columns[13].is_empty() {
            let name = next_name + gap(columns, 14, 15)?;
            next_name = name + 1;
            require(name < 1 << 20, "unknown-question")?;
            require(self.priors.len() < 65_536, "over-limit")?;
            let count = byte(&mut columns[13])?;
            let bytes = take(&mut columns[13], count, "cut-short")?;
            require(bytes.windows(2).all(|pair| pair[0] / 16 < pair[1] / 16), "answer-order")?;
            self.priors
                .insert(name, bytes.iter().map(|&byte| ((byte / 16).into(), (byte % 16).into())).collect());
        }
        Ok(())
    }
}

fn name(column: &mut &[u8]) -> Result<Vec<u8>> {
    let mut name = Vec::new();
    loop {
        match byte(column)? {
            0x1F => return Ok(name),
            other => name.push(other as u8),
        }
        require(name.len() <= 255, "over-limit")?;
    }
}

fn byte(column: &mut &[u8]) -> Result<usize> {
    Ok(take(column, 1, "cut-short")?[0].into())
}

fn number(column: &mut &[u8]) -> Result<usize> {
    varint(column, "cut-short", "cut-short")
}

fn weight(column: &mut &[u8]) -> Result<usize> {
    Some(byte(column)?).filter(|&weight| weight <= 63).ok_or("large-weight")
}

fn gap(columns: &mut [&[u8]], gaps: usize, rests: usize) -> Result<usize> {
    let low = byte(&mut columns[gaps])?;
    let high = if low < 128 { 0 } else { number(&mut columns[rests])? };
    require(high < 1 << 21, "large-gap")?;
    Ok(high * 128 + low % 128)
}
