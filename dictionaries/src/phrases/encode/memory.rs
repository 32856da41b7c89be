//! The encoder's side of the history: which copies are possible, and how each would be named.

use std::hint::select_unpredictable;

use super::{
    matching::common_length,
    piece::{Piece, Place},
};
use crate::{
    buckets::Buckets,
    phrases::{
        context::Tail,
        history::{History, MAX_DISTANCE, Mark, PEER_CLASSES, RANKS, WINDOW, peer_class},
        model::{Model, State},
        symbol::{Length, Source, Symbol},
    },
    prefix::common_prefix,
};

const MAX_COPY: usize = 1 << 16;
const SHORTEST_AGAIN: usize = 16;
const MAX_RECASED: usize = 256;

/// A piece's turn among its peers and among the copies. Its rank is how many have come since.
#[derive(Clone, Copy)]
struct Turns {
    peer: u32,
    copy: u32,
}

/// Turns count in steps of this, and their low bits say what they count. No two pieces within reach
/// are so far apart that the count wraps between them.
const TURN: u32 = 256;

pub(super) struct Memory {
    pub(super) history: History,
    /// One for each of the history's marks.
    turns: Vec<Turns>,
    peer_turns: [u32; PEER_CLASSES],
    copy_turn: u32,
}

/// Earlier text that matches at a place.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Match {
    /// The mark at which it starts.
    pub(super) first: usize,
    pub(super) length: usize,
}

impl Memory {
    pub(super) fn new() -> Self {
        Self { history: History::default(), turns: Vec::new(), peer_turns: [0; _], copy_turn: 0 }
    }

    pub(super) fn restart(&mut self, model: &Model) {
        self.history.restart(model.start);
        self.turns.clear();
        self.peer_turns = std::array::from_fn(|class| class as u32);
    }

    /// Takes in a segment, or a value and its `end`, and returns the place of its first piece.
    #[inline(always)]
    pub(super) fn append(&mut self, content: &[u8], end: Option<u8>) -> Place {
        if let gone @ 1.. = self.history.slide() {
            self.turns.drain(..gone);
        }
        self.turns.reserve(content.len() / 8);
        let history = &mut self.history;
        history.marks.reserve(content.len() / 8);
        history.reserve(content.len() + 1);
        let position = history.end;
        history.end += content.len();
        history.bytes[position..history.end].copy_from_slice(content);
        // The parsers hash a few bytes past the end, which must not be whatever the last body left there.
        history.bytes[history.end..][..8].copy_from_slice(&u64::from(end.unwrap_or(0)).to_le_bytes());
        history.end += usize::from(end.is_some());
        let last_byte = history.bytes[position - 1];
        Place {
            position,
            state: history.state,
            last_byte,
            earlier: history.marks.len() as u32,
            cut_at: history.cut_at,
        }
    }

    /// The number of the piece at this mark, which does not change when the history slides.
    #[inline(always)]
    pub(super) fn number_of(&self, mark: u32) -> u32 {
        self.history.forgotten.wrapping_add(mark)
    }

    /// How far the text at `place` matches that which started `distance` pieces before the next mark.
    #[inline(always)]
    pub(super) fn match_at(&self, place: &Place, distance: u32) -> Option<Match> {
        let first = self.history.marks.len().checked_sub(distance as usize)?;
        let from = self.history.marks.get(first)?.position as usize;
        if place.earlier - first as u32 > MAX_DISTANCE || place.position - from > WINDOW {
            return None;
        }
        let bytes = &self.history.bytes;
        let limit = MAX_COPY.min(self.history.end - place.position);
        Some(Match { first, length: common_length(&bytes[from..], &bytes[place.position..], limit) })
    }

    /// The shortest name for the piece at mark `first`, and the number that goes with it.
    #[inline(always)]
    pub(super) fn source(&self, place: &Place, first: usize) -> (Source, u32) {
        let turns = self.turns[first];
        // Rotated, a difference in what is counted becomes a rank that is too high.
        let rank = |latest: u32, turn: u32| latest.wrapping_sub(turn).rotate_right(TURN.ilog2());
        let peer = rank(self.peer_turns[peer_class(place.state)], turns.peer);
        let copy = rank(self.copy_turn, turns.copy);
        let rank = peer.min(copy);
        let (latest, earlier) = select_unpredictable(
            peer <= copy,
            (Source::LatestPeer, Source::Peer),
            (Source::LatestCopy, Source::Copy),
        );
        let by_rank = (select_unpredictable(rank == 0, latest, earlier), rank.saturating_sub(1));
        select_unpredictable(rank < RANKS, by_rank, (Source::Distance, place.earlier - first as u32 - 1))
    }

    /// How many whole pieces `found` covers.
    #[inline(always)]
    pub(super) fn whole_pieces(&self, found: Match) -> usize {
        let marks = &self.history.marks[found.first..];
        let end = marks[0].position + found.length as u32;
        // Most are few, and a loop that stopped at the last would be mispredicted.
        if let Some(few) = marks[1..].first_chunk::<8>()
            && few[7].position > end
        {
            return few.iter().map(|mark| usize::from(mark.position <= end)).sum();
        }
        marks[1..].iter().take(Symbol::MAX_PIECES as usize).take_while(|mark| mark.position <= end).count()
    }

    /// The copy of `count` whole pieces from mark `first`.
    #[inline(always)]
    pub(super) fn copy_of_pieces(&self, place: &Place, first: usize, count: usize) -> Piece {
        let (from, to) = (self.history.marks[first], self.history.marks[first + count]);
        let next = place.state.then_copy(from.state, to.state);
        self.copy(place, first, Length::Pieces(count as u32), to.position - from.position, next)
    }

    /// The copy of all the bytes of `found`.
    #[inline(always)]
    pub(super) fn copy_of_bytes(&self, model: &Model, place: &Place, found: Match) -> Piece {
        let table = model.table_after(Tail::of(&self.history.bytes[place.position..][..found.length]));
        let length = found.length as u32;
        let bucket = Buckets::NUMBERS.of(length - Length::MIN_BYTES);
        self.copy(place, found.first, Length::Bytes { bucket }, length, State { table, ..place.state })
    }

    /// The copies from the start of `found` that a change of letter case makes longer.
    pub(super) fn copies_in_other_cases(
        &self,
        model: &Model,
        place: &Place,
        found: Match,
    ) -> impl Iterator<Item = Piece> {
        let source = &self.history.bytes[self.history.marks[found.first].position as usize..place.position];
        let text = &self.history.bytes[place.position..self.history.end];
        let alike = source.iter().zip(text).skip(found.length).take_while(|(a, b)| a.eq_ignore_ascii_case(b));
        let reach = found.length + alike.take(MAX_RECASED).count();
        let transforms = model
            .transforms
            .iter()
            .enumerate()
            .filter(move |_| (found.length + 3..=MAX_RECASED).contains(&reach));
        transforms.filter(|(_, transform)| transform.changes_only_case()).filter_map(
            move |(number, transform)| {
                let mut changed = Vec::new();
                transform.apply(&source[..reach], &mut changed)?;
                let length = common_prefix(&changed, text);
                let copy = (length >= found.length + 3)
                    .then(|| self.copy_of_bytes(model, place, Match { length, ..found }))?;
                Some(Piece { transform: Some(Symbol::transform(number)), ..copy })
            },
        )
    }

    #[inline(always)]
    fn copy(&self, place: &Place, first: usize, code: Length, length: u32, next: State) -> Piece {
        let (source, number) = self.source(place, first);
        let distance = place.earlier - first as u32;
        Piece {
            length,
            symbol: Symbol::copy(source, code),
            transform: None,
            distance,
            number,
            plain_length: length,
            next,
        }
    }

    /// The piece that takes what it can from as far back as the latest copy did, if that is a lot.
    pub(super) fn again(&self, model: &Model, place: &Place) -> Option<Piece> {
        let History { bytes, end, offset, .. } = &self.history;
        let (source, text) = (&bytes[place.position - *offset as usize..], &bytes[place.position..]);
        let length = if *offset == 0 { 0 } else { common_length(source, text, end - place.position) };
        (length >= SHORTEST_AGAIN).then(|| {
            let next = State { table: model.table_after(Tail::of(&text[..length])), ..place.state };
            Piece {
                length: length as u32,
                symbol: Symbol::AGAIN,
                number: length as u32 - 1,
                next,
                ..Piece::default()
            }
        })
    }

    /// `piece` with the name that its source has now, which pieces since it was found may have changed.
    pub(super) fn renamed(&self, place: &Place, piece: Piece) -> Piece {
        let Some((_, length)) = piece.symbol.as_copy() else { return piece };
        let (source, number) = self.source(place, (place.earlier - piece.distance) as usize);
        Piece { symbol: Symbol::copy(source, length), number, ..piece }
    }

    /// Records `piece` as the decoder will, and returns the place after it.
    #[inline(always)]
    pub(super) fn commit(&mut self, model: &Model, place: &Place, piece: &Piece) -> Place {
        let peer = &mut self.peer_turns[peer_class(place.state)];
        *peer = peer.wrapping_add(TURN);
        let is_copy = piece.distance != 0;
        self.copy_turn = self.copy_turn.wrapping_add(TURN * u32::from(is_copy));
        self.turns.push(Turns { peer: *peer, copy: self.copy_turn | u32::from(!is_copy) });
        let history = &mut self.history;
        history.marks.push(Mark { position: place.position as u32, state: place.state });
        if is_copy {
            history.offset =
                place.position as u32 - history.marks[(place.earlier - piece.distance) as usize].position;
        }
        let next = place.after(model, &history.bytes, piece);
        (history.state, history.cut_at) = (next.state, next.cut_at);
        next
    }
}
