//! Decodes phrases segments.

use std::hint::select_unpredictable;

use super::{
    context::Tail,
    history::{History, MAX_DISTANCE, Mark, PEER_CLASSES, RANKS, WINDOW, peer_class},
    model::{Entry, Model, OVERRUN, Phrase, State, TableId},
    number::{NumberTable, bucket_range},
    rans::Reader,
    symbol::{Length, Source, Symbol},
};
use crate::frame::MAX_SEGMENT;

/// The rule of the format that a segment breaks.
pub(crate) type Fault = &'static str;

/// Decodes one run of phrases segments.
pub(crate) struct PhraseDecoder {
    history: History,
    peers: Box<[Ranking; PEER_CLASSES]>,
    copies: Ranking,
}

impl PhraseDecoder {
    pub(crate) fn new(model: &Model) -> Self {
        let peers = Box::new([Ranking::EMPTY; PEER_CLASSES]);
        Self { history: History::new(model.start), peers, copies: Ranking::EMPTY }
    }

    /// Returns the content of the next segment.
    pub(crate) fn decode(&mut self, model: &Model, payload: &[u8]) -> Result<&[u8], Fault> {
        self.history.slide();
        let start = self.history.end;
        self.history.reserve((payload.len() * 12).min(MAX_SEGMENT));
        self.history.marks.reserve(payload.len());
        let limit = start + MAX_SEGMENT;
        let mut segment = Segment {
            model,
            reader: Reader::new(payload),
            room: limit.min(self.history.bytes.len() - OVERRUN),
            limit,
            decoder: self,
        };
        segment.read_pieces()?;
        if !segment.reader.is_spent() {
            return Err("a segment goes on past its end");
        }
        Ok(&self.history.bytes[start..self.history.end])
    }
}

/// The latest pieces of some kind, by their numbers.
#[derive(Clone, Copy)]
struct Ranking {
    count: u32,
    latest: [u32; RANKS as usize],
}

impl Ranking {
    const EMPTY: Self = Self { count: 0, latest: [u32::MAX; RANKS as usize] };

    #[inline(always)]
    fn push(&mut self, piece: u32) {
        self.count = self.count.wrapping_add(1);
        self.latest[(self.count % RANKS) as usize] = piece;
    }

    #[inline(always)]
    fn get(&self, rank: u32) -> Result<u32, Fault> {
        if rank >= RANKS {
            return Err("a rank is too high");
        }
        Ok(self.latest[(self.count.wrapping_sub(rank) % RANKS) as usize])
    }
}

struct Segment<'a> {
    model: &'a Model,
    reader: Reader<'a>,
    decoder: &'a mut PhraseDecoder,
    /// How far content can be written before the history has to grow.
    room: usize,
    /// How far this segment's content may reach.
    limit: usize,
}

impl<'a> Segment<'a> {
    #[inline(always)]
    fn read_pieces(&mut self) -> Result<(), Fault> {
        loop {
            let state = self.decoder.history.state;
            let entry = self.read_symbol(state);
            self.decoder.history.state = if entry.length != 0 {
                self.mark(state);
                self.write_text(entry.offset, entry.length.into())?;
                state.then(entry.next)
            } else if let Some((source, length)) = entry.symbol.as_copy() {
                self.read_copy(state, source, length)?
            } else if entry.symbol == Symbol::END {
                return Ok(());
            } else {
                self.read_rare_piece(state, entry)?
            };
        }
    }

    /// Follows escapes and groups to a symbol that stands for something.
    #[inline(always)]
    fn read_symbol(&mut self, state: State) -> &'a Entry {
        let mut entry = self.read_entry(state.table);
        while entry.symbol.leads_on() {
            let by_byte = self.model.by_byte[usize::from(self.last_byte())];
            let varying = select_unpredictable(entry.symbol == Symbol::ANCHORED, state.anchor, by_byte);
            entry = self.read_entry(select_unpredictable(
                entry.next.table == TableId::NONE,
                varying,
                entry.next.table,
            ));
        }
        entry
    }

    #[inline(always)]
    fn read_entry(&mut self, table: TableId) -> &'a Entry {
        let table = &self.model.tables[table.index()];
        let bits = table.bits.into();
        let owner = self.model.owners[(table.first_slot + self.reader.slot(bits)) as usize];
        let entry = &self.model.entries[table.first_entry as usize + usize::from(owner)];
        self.reader.advance(bits, entry.start, entry.slots);
        entry
    }

    #[inline(always)]
    fn read_number(&mut self, table: NumberTable) -> u32 {
        let bucket = self.read_entry(TableId::of_numbers(table)).symbol.0;
        self.read_within(bucket.into())
    }

    #[inline(always)]
    fn read_within(&mut self, bucket: u32) -> u32 {
        let (first, extra_bits) = bucket_range(bucket);
        first + self.reader.bits(extra_bits)
    }

    /// Returns the state after the copy.
    #[inline(always)]
    fn read_copy(&mut self, state: State, source: Source, length: Length) -> Result<State, Fault> {
        let distance = self.read_distance(state, source)?;
        let number = self.mark(state);
        self.decoder.copies.push(number);
        let history = &self.decoder.history;
        let first = (history.marks.len() - 1).checked_sub(distance as usize).ok_or(OUT_OF_REACH)?;
        let from = history.marks[first];
        if distance == 0 || distance > MAX_DISTANCE || history.end - from.position as usize > WINDOW {
            return Err(OUT_OF_REACH);
        }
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

    /// How many pieces ago a copy's source started.
    #[inline(always)]
    fn read_distance(&mut self, state: State, source: Source) -> Result<u32, Fault> {
        let class = peer_class(state, self.last_byte());
        let piece = match source {
            Source::LatestPeer => self.decoder.peers[class].get(0),
            Source::LatestCopy => self.decoder.copies.get(0),
            Source::Peer => {
                let rank = 1 + self.read_number(NumberTable::PEER);
                self.decoder.peers[class].get(rank)
            }
            Source::Copy => {
                let rank = 1 + self.read_number(NumberTable::COPY);
                self.decoder.copies.get(rank)
            }
            Source::Distance => {
                let table = NumberTable::distance(self.decoder.history.marks.len() as u32);
                return Ok(1 + self.read_number(table));
            }
        };
        Ok(self.next_number().wrapping_sub(piece?))
    }

    /// Reads a piece that has a transform, or is part of a phrase. Returns the state after it.
    #[inline(always)]
    fn read_rare_piece(&mut self, state: State, first: &'a Entry) -> Result<State, Fault> {
        let model = self.model;
        let start = self.decoder.history.end;
        let is_cut = first.symbol == Symbol::CUT;
        let transform = first.symbol.as_transform().and_then(|number| model.transforms.get(number));
        let mut subject = first;
        if is_cut || transform.is_some() {
            let table = model.table_of_subject(first.symbol, state.table, self.last_byte());
            subject = self.read_symbol(State { table, ..state });
        }

        if let (Some((source, length)), false) = (subject.symbol.as_copy(), is_cut) {
            self.read_copy(state, source, length)?;
        } else {
            let phrase = self.read_phrase(subject)?;
            let mut length = u32::from(phrase.length);
            if is_cut {
                length = 1 + self.reader.bits(length.next_power_of_two().ilog2());
                if length >= phrase.length.into() {
                    return Err("a cut keeps all of its phrase");
                }
                self.decoder.history.cut_at = phrase.offset + length;
            }
            self.mark(state);
            self.write_text(phrase.offset, length as usize)?;
            if !is_cut && transform.is_none() {
                return Ok(state.then(phrase.next));
            }
        }

        if let Some(transform) = transform {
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

    /// The phrase, or the rest of one, that `entry` stands for.
    #[inline(always)]
    fn read_phrase(&mut self, entry: &Entry) -> Result<Phrase, Fault> {
        let offset = match entry.symbol {
            _ if entry.length != 0 => {
                return Ok(Phrase { offset: entry.offset, length: entry.length, next: entry.next });
            }
            Symbol::TEXT => self.reader.bits(self.model.text_bits()),
            Symbol::RESUME => self.decoder.history.cut_at + self.read_number(NumberTable::SKIP),
            _ => return Err("a symbol is out of place"),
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
    fn last_byte(&self) -> u8 {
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
        self.decoder.peers[peer_class(state, self.last_byte())].push(number);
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
            let so_far = start + MAX_SEGMENT - self.limit;
            self.room = self.limit.min(start + length + so_far);
            history.reserve(self.room - start);
        }
        history.end += length;
        Ok(start)
    }

    #[inline(always)]
    fn write_text(&mut self, offset: u32, length: usize) -> Result<(), Fault> {
        let start = self.extend(length)?;
        let (to, from) = (&mut self.decoder.history.bytes[start..], &self.model.text[offset as usize..]);
        to[..OVERRUN].copy_from_slice(&from[..OVERRUN]);
        if length > OVERRUN {
            to[..length].copy_from_slice(&from[..length]);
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
