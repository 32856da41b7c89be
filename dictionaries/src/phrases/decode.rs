//! Decodes phrases segments.

use std::hint::select_unpredictable;

use super::{
    VALUE_END,
    alphabet::Alphabet,
    context::Tail,
    cpu::with_best_instructions,
    history::{History, MAX_DISTANCE, Mark, WINDOW, peer_class},
    model::{Model, OVERRUN, Phrase, State},
    number::NumberTable,
    rankings::{COPIES, Rankings},
    rans::Reader,
    spelling,
    symbol::{Length, Source, Symbol},
    tables::TableId,
};
use crate::{buckets::Buckets, pool::Pool, segment::MAX_SEGMENT};

thread_local! {
    static IDLE: Pool<Box<PhraseDecoder>> = const { Pool::new() };
}

/// The rule of the format that a segment breaks.
pub(crate) type Fault = &'static str;

/// Decodes one run of phrases segments.
pub(crate) struct PhraseDecoder {
    history: History,
    rankings: Rankings,
}

impl PhraseDecoder {
    pub(crate) fn new(model: &Model) -> Box<Self> {
        let mut decoder = Pool::take(&IDLE)
            .unwrap_or_else(|| Box::new(Self { history: History::default(), rankings: Rankings::new() }));
        decoder.history.restart(model.start);
        decoder.rankings.clear();
        decoder
    }

    /// Leaves the memory for this thread's next body.
    pub(crate) fn recycle(self: Box<Self>) {
        if self.history.is_worth_keeping() {
            Pool::put(&IDLE, self);
        }
    }

    /// Returns the content of the next segment.
    pub(crate) fn decode(&mut self, model: &Model, payload: &[u8]) -> Result<&[u8], Fault> {
        self.history.marks.reserve(payload.len());
        let mut reader = Reader::new(payload);
        let content = self.read::<false>(model, &mut reader, payload.len() * 12)?;
        reader.is_spent().then_some(content).ok_or("a segment goes on past its end")
    }

    /// Returns the next value of a message, without its [`VALUE_END`].
    pub(crate) fn decode_value(
        &mut self,
        model: &Model,
        reader: &mut Reader,
        field: u32,
    ) -> Result<&[u8], Fault> {
        self.history.start_value(model, field);
        let value = self.read::<true>(model, reader, 256)?;
        Ok(&value[..value.len() - 1])
    }

    #[inline(always)]
    fn read<const IS_VALUE: bool>(
        &mut self,
        model: &Model,
        reader: &mut Reader,
        expected: usize,
    ) -> Result<&[u8], Fault> {
        self.history.slide();
        let start = self.history.end;
        self.history.reserve(expected.min(MAX_SEGMENT));
        let limit = start + MAX_SEGMENT;
        let mut segment = Segment {
            model,
            reader: *reader,
            room: limit.min(self.history.bytes.len() - OVERRUN),
            limit,
            last_byte: self.history.bytes[start - 1],
            decoder: self,
        };
        *reader = with_best_instructions(
            #[inline(always)]
            move || segment.read_pieces::<IS_VALUE>().map(|()| segment.reader),
        )?;
        Ok(&self.history.bytes[start..self.history.end])
    }
}

struct Segment<'a, 'p> {
    model: &'a Model,
    reader: Reader<'p>,
    decoder: &'a mut PhraseDecoder,
    /// How far content can be written before the history has to grow.
    room: usize,
    /// How far this segment's content may reach.
    limit: usize,
    last_byte: u8,
}

impl Segment<'_, '_> {
    /// A segment goes on until [`Symbol::END`], and a value until a piece ends in [`VALUE_END`].
    #[inline(always)]
    fn read_pieces<const IS_VALUE: bool>(&mut self) -> Result<(), Fault> {
        let mut state = self.decoder.history.state;
        loop {
            let symbol = self.read_symbol(state);
            if let Some(phrase) = symbol.as_phrase().and_then(|number| self.model.phrase(number)) {
                self.mark(state);
                self.write_text(phrase.offset, phrase.length as usize)?;
                (state, self.last_byte) = (state.then(phrase.next), phrase.last_byte);
            } else {
                state = if let Some((source, length)) = symbol.as_copy() {
                    self.read_copy(state, source, length)?
                } else if let Some((alphabet, length)) = symbol.as_spelling() {
                    self.mark(state);
                    self.read_spelling(alphabet, length)?;
                    State { table: self.model.table_after_symbol(symbol, self.last_written()), ..state }
                } else if symbol == Symbol::AGAIN {
                    self.read_again(state)?
                } else if symbol == Symbol::END && !IS_VALUE {
                    break;
                } else {
                    self.read_rare_piece(state, symbol)?
                };
                self.last_byte = self.last_written();
            }
            if IS_VALUE && self.last_byte == VALUE_END {
                break;
            }
        }
        self.decoder.history.state = state;
        Ok(())
    }

    /// Follows escapes and groups to a symbol that stands for something.
    #[inline(always)]
    fn read_symbol(&mut self, state: State) -> Symbol {
        let by_byte = self.model.by_byte[usize::from(self.last_byte)];
        let mut table = state.table;
        loop {
            let symbol = self.read_entry(table);
            if !symbol.leads_on() {
                return symbol;
            }
            let broader = select_unpredictable(table == by_byte, TableId::ROOT, by_byte);
            let class =
                select_unpredictable(symbol == Symbol::ANCHORED, state.anchor, TableId::of_group(symbol));
            table = select_unpredictable(symbol == Symbol::ESCAPE, broader, class);
        }
    }

    #[inline(always)]
    fn read_entry(&mut self, table: TableId) -> Symbol {
        self.model.tables.read(table, &mut self.reader)
    }

    #[inline(always)]
    fn read_number(&mut self, table: NumberTable) -> u32 {
        let bucket = self.read_entry(TableId::of_numbers(table)).0;
        self.read_within(bucket.into())
    }

    #[inline(always)]
    fn read_within(&mut self, bucket: u32) -> u32 {
        let (first, extra_bits) = Buckets::NUMBERS.range(bucket);
        first as u32 + self.reader.bits(extra_bits)
    }

    /// Returns the state after the copy.
    #[inline(always)]
    fn read_copy(&mut self, state: State, source: Source, length: Length) -> Result<State, Fault> {
        let distance = self.read_distance(state, source)?;
        let number = self.mark(state);
        self.decoder.rankings.push(COPIES, number);
        let history = &mut self.decoder.history;
        let first = (history.marks.len() - 1).checked_sub(distance as usize).ok_or(OUT_OF_REACH)?;
        let from = history.marks[first];
        if distance == 0 || distance > MAX_DISTANCE || history.end - from.position as usize > WINDOW {
            return Err(OUT_OF_REACH);
        }
        history.offset = history.end as u32 - from.position;
        match length {
            Length::Pieces(count) => {
                let to = *history.marks.get(first + count as usize).ok_or("a copy counts pieces to come")?;
                self.write_copy(from.position as usize, (to.position - from.position) as usize)?;
                Ok(state.then_copy(from.state, to.state))
            }
            Length::Bytes { bucket } => {
                let length = (Length::MIN_BYTES + self.read_within(bucket)) as usize;
                self.write_copy(from.position as usize, length)?;
                Ok(self.state_after_last(length, state))
            }
        }
    }

    /// Returns the state after the piece.
    #[inline(always)]
    fn read_again(&mut self, state: State) -> Result<State, Fault> {
        let History { end, offset, .. } = self.decoder.history;
        if offset == 0 {
            return Err("no copy comes before one that goes on");
        }
        let length = 1 + self.read_number(NumberTable::LENGTH) as usize;
        self.mark(state);
        self.write_copy(end - offset as usize, length)?;
        Ok(self.state_after_last(length, state))
    }

    /// How many pieces ago a copy's source started.
    #[inline(always)]
    fn read_distance(&mut self, state: State, source: Source) -> Result<u32, Fault> {
        let (class, rank) = match source {
            Source::LatestPeer => (peer_class(state), 0),
            Source::LatestCopy => (COPIES, 0),
            Source::Peer => (peer_class(state), 1 + self.read_number(NumberTable::PEER)),
            Source::Copy => (COPIES, 1 + self.read_number(NumberTable::COPY)),
            Source::Distance => {
                return Ok(
                    1 + self.read_number(NumberTable::distance(self.decoder.history.marks.len() as u32))
                );
            }
        };
        Ok(self.next_number().wrapping_sub(self.decoder.rankings.get(class, rank)?))
    }

    #[inline(always)]
    fn read_spelling(&mut self, alphabet: Alphabet, length: usize) -> Result<(), Fault> {
        let start = self.extend(length)?;
        self.reader =
            spelling::read(alphabet, self.reader, &mut self.decoder.history.bytes[start..][..length])?;
        Ok(())
    }

    /// Reads a piece that has a transform, or is part of a phrase. Returns the state after it.
    #[inline(always)]
    fn read_rare_piece(&mut self, state: State, first: Symbol) -> Result<State, Fault> {
        let model = self.model;
        let start = self.decoder.history.end;
        let is_cut = first == Symbol::CUT;
        let transform = first.as_transform().and_then(|number| model.transforms.get(number));
        let mut subject = first;
        if is_cut || transform.is_some() {
            let table = model.table_of_subject(first, state.table, self.last_written());
            subject = self.read_symbol(State { table, ..state });
        }

        // The subject is written before it is cut, so for a moment it may reach past the segment's end.
        let cuts = transform
            .map_or(0, |transform| usize::from(transform.cut_front) + usize::from(transform.cut_back));
        self.limit += cuts;
        if let (Some((source, length)), false) = (subject.as_copy(), is_cut) {
            self.read_copy(state, source, length)?;
        } else {
            let phrase = self.read_phrase(subject)?;
            let mut length = phrase.length;
            if is_cut {
                length = 1 + self.reader.bits(length.next_power_of_two().ilog2());
                if length >= phrase.length {
                    return Err("a cut keeps all of its phrase");
                }
                self.decoder.history.cut_at = phrase.offset + length;
            }
            self.mark(state);
            self.write_text(phrase.offset, length as usize)?;
            if is_cut {
                return Ok(State { table: model.by_byte[usize::from(self.last_written())], ..state });
            }
            if transform.is_none() {
                return Ok(state.then(phrase.next));
            }
        }

        if let Some(transform) = transform {
            self.limit -= cuts;
            self.room = self.room.min(self.limit);
            let mut changed = Vec::new();
            let history = &mut self.decoder.history;
            transform
                .apply(&history.bytes[start..history.end], &mut changed)
                .ok_or("a transform leaves nothing")?;
            history.end = start;
            self.extend(changed.len())?;
            self.decoder.history.bytes[start..][..changed.len()].copy_from_slice(&changed);
        }
        Ok(self.state_after_last(self.decoder.history.end - start, state))
    }

    /// The phrase, or the rest of one, that `symbol` stands for.
    #[inline(always)]
    fn read_phrase(&mut self, symbol: Symbol) -> Result<Phrase, Fault> {
        let offset = match symbol {
            Symbol::TEXT => self.reader.bits(self.model.text_bits()),
            Symbol::RESUME => self.decoder.history.cut_at + self.read_number(NumberTable::SKIP),
            _ => {
                return symbol
                    .as_phrase()
                    .and_then(|number| self.model.phrase(number))
                    .ok_or("a symbol is out of place");
            }
        };
        self.model.phrase_from(offset).ok_or("a piece is outside the dictionary's text")
    }

    #[inline(always)]
    fn state_after_last(&self, length: usize, state: State) -> State {
        let history = &self.decoder.history;
        State {
            table: self.model.table_after(Tail::of(&history.bytes[history.end - length..history.end])),
            ..state
        }
    }

    #[inline(always)]
    fn last_written(&self) -> u8 {
        self.decoder.history.bytes[self.decoder.history.end - 1]
    }

    #[inline(always)]
    fn next_number(&self) -> u32 {
        self.decoder.history.forgotten.wrapping_add(self.decoder.history.marks.len() as u32)
    }

    /// Notes that a piece starts here, and returns its number.
    #[inline(always)]
    fn mark(&mut self, state: State) -> u32 {
        let number = self.next_number();
        self.decoder.rankings.push(peer_class(state), number);
        let history = &mut self.decoder.history;
        history.marks.push(Mark { position: history.end as u32, state });
        number
    }

    /// Adds `length` bytes to the content, and returns where they start.
    #[inline(always)]
    fn extend(&mut self, length: usize) -> Result<usize, Fault> {
        let history = &mut self.decoder.history;
        let start = history.end;
        if start + length > self.room {
            if start + length > self.limit {
                return Err("a segment is too long");
            }
            let so_far = (start + MAX_SEGMENT).saturating_sub(self.limit);
            self.room = self.limit.min(start + length + so_far);
            history.reserve(self.room - start);
        }
        history.end += length;
        Ok(start)
    }

    #[inline(always)]
    fn write_text(&mut self, offset: u32, length: usize) -> Result<(), Fault> {
        let start = self.extend(length)?;
        let (to, from, offset) = (&mut self.decoder.history.bytes, &self.model.text, offset as usize);
        to[start..start + OVERRUN].copy_from_slice(&from[offset..offset + OVERRUN]);
        if length > OVERRUN {
            to[start..start + length].copy_from_slice(&from[offset..offset + length]);
        }
        Ok(())
    }

    #[inline(always)]
    fn write_copy(&mut self, from: usize, length: usize) -> Result<(), Fault> {
        let start = self.extend(length)?;
        let bytes = &mut self.decoder.history.bytes;
        if length <= OVERRUN && from + length <= start {
            bytes.copy_within(from..from + OVERRUN, start);
            return Ok(());
        }
        // A copy that overlaps itself repeats, and each round can take twice as much as the last.
        let mut to = start;
        while to < start + length {
            let count = (to - from).min(start + length - to);
            bytes.copy_within(from..from + count, to);
            to += count;
        }
        Ok(())
    }
}

const OUT_OF_REACH: Fault = "a copy starts out of reach";
