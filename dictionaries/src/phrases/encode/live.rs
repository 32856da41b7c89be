//! The parser of level `live`: at each place, the longest phrase unless something longer is cheaper.
//!
//! Most phrases have no rival. A few quick probes show that, and only the rest go to a [`Contest`].

use std::hint::select_unpredictable;

use super::{
    Codebook, fragments,
    matching::{mix, word_at},
    memory::Memory,
    piece::{Piece, Place},
    spelling,
    step::{BIT, Cost, StepList},
    words::{Found, Word},
};
use crate::phrases::{
    history::{MAX_DISTANCE, peer_class},
    model::OVERRUN,
    symbol::Symbol,
};

/// What it is worth to cover a byte more with this piece: about what later pieces would spend on it.
const BYTE_WORTH: Cost = BIT + BIT / 8;
/// The same where the alternative is to spell a word in fragments.
const LETTER_WORTH: Cost = 5 * BIT / 2;
/// How much longer than the best so far a piece must be, to have a chance of repaying a length in bytes.
const BYTE_COPY_LEAD: usize = 4;
const CUT_LEAD: usize = 10;
/// The same for a copy from anywhere, whose source costs more to name than a peer.
const PEER_LEAD: usize = 2;
/// For how many bytes after a cut its phrase is looked for.
const RESUME_WITHIN: usize = 32;
/// After a copy this long, for how many bytes its source is still compared.
const LONG_COPY: u32 = 256;
const AGAIN_WITHIN: usize = 64;

const NUMBER_BITS: u32 = MAX_DISTANCE.ilog2() + 1;
/// Enough that some of the oldest pieces in the window are still here, and one leads to a long repeat.
/// More would find many short ones far back, each at the price of several misses of the cache.
const MOST_SLOTS: usize = 1 << 16;
/// Values come a few bytes at a time, and a smaller table would soon have to grow.
const FEWEST_SLOTS: usize = 1 << 9;

#[derive(Default)]
pub(super) struct LiveParser {
    /// The latest piece whose text had each hash: its number, under bits of the hash.
    latest: Vec<u32>,
    /// Up to where in the history the last cut phrase may be resumed.
    resume_until: usize,
    /// Up to where in the history the last long copy may go on.
    again_until: usize,
    /// Grows while the phrases are of a byte or two, as they are in random text.
    stumbles: u32,
    /// Where [`Words::sweep`](super::words::Words::sweep) has got to.
    swept: usize,
}

/// What the probes found at a place.
#[derive(Clone, Copy)]
struct Rivals {
    found: Found,
    /// How many pieces ago similar text came in this context, and in any.
    distances: [u32; 2],
    fragment: Option<u32>,
    may_be_random: bool,
}

impl LiveParser {
    pub(super) fn restart(&mut self) {
        self.latest.clear();
        (self.resume_until, self.again_until, self.stumbles) = (0, 0, 0);
    }

    /// Codes the history from `place` to its end, and tells `observe` of each piece.
    #[inline(always)]
    pub(super) fn parse(
        &mut self,
        book: &Codebook,
        memory: &mut Memory,
        mut place: Place,
        steps: &mut StepList,
        mut observe: impl FnMut(&Piece, &StepList),
    ) -> Place {
        let end = memory.history.end;
        self.grow(end);
        // The history may have slid since these were set.
        self.resume_until = self.resume_until.min(place.position + RESUME_WITHIN);
        self.again_until = self.again_until.min(place.position + AGAIN_WITHIN);
        let mut probe = book.words.probe(word_at(&memory.history.bytes, place.position));
        while place.position < end {
            let text = &memory.history.bytes[place.position..];
            assert!(text.len() > OVERRUN, "one check of the padding spares the probes theirs");
            let found = book.words.follow(probe, text, end - place.position);
            let length = found.word.length();
            book.words.sweep(&mut self.swept);

            // A copy is of use only if it goes on past the phrase, so the hashes cover a little more.
            let ahead = word_at(text, length);
            let class = peer_class(place.state) as u64 + 1;
            let keys =
                [ahead << 48 | class << 16, ahead << 40].map(|key| mix(key | found.word.number() as u64));
            let number = memory.number_of(place.earlier);
            let distances = [self.exchange(keys[0], number), self.exchange(keys[1], number)];
            let fragment = book.fragments.find(text);
            self.stumbles = if length <= 2 { self.stumbles.wrapping_add(1) } else { self.stumbles / 4 };
            let may_be_random = (length <= 3)
                & (((self.stumbles > 3) & spelling::may_be_base64(text))
                    | spelling::starts_with_number(text));

            let has_rival = (distances[0].min(distances[1]) <= MAX_DISTANCE)
                | fragment.is_some()
                | may_be_random
                | !book.words.is_plain(found.word)
                | (found.common >= length + CUT_LEAD)
                | (place.position < self.resume_until.max(self.again_until));
            steps.start_piece();
            if has_rival {
                let rivals = Rivals { found, distances, fragment, may_be_random };
                let piece = self.choose(book, memory, &place, rivals, steps);
                probe = book.words.probe(word_at(text, piece.length as usize));
                observe(&piece, steps);
                place = memory.commit(&book.model, &place, &piece);
            } else {
                // First, so that its loads are under way while this piece is coded.
                probe = book.words.probe(ahead);
                let piece = code_phrase(book, &place, found.word, text[0], steps);
                observe(&piece, steps);
                place = memory.commit(&book.model, &place, &piece);
            }
        }
        place
    }

    /// Keeps the table in proportion to the history, since a small body must not pay to clear a large one.
    #[inline(always)]
    fn grow(&mut self, history: usize) {
        let slots = (history / 4).clamp(FEWEST_SLOTS, MOST_SLOTS);
        if self.latest.is_empty() {
            self.latest.resize(slots.next_power_of_two(), u32::MAX / 2);
        }
        while self.latest.len() < slots {
            self.double();
        }
    }

    #[cold]
    fn double(&mut self) {
        let old = self.latest.len();
        self.latest.resize(2 * old, 0);
        for index in (0..old).rev() {
            let slot = self.latest[index];
            self.latest[2 * index..][..2].fill(slot);
        }
    }

    /// Notes that piece `number` has this hash. Returns how many pieces ago the last one did, or
    /// something out of reach.
    #[inline(always)]
    fn exchange(&mut self, hash: u32, number: u32) -> u32 {
        let index = (u64::from(hash) * self.latest.len() as u64) >> 32;
        let entry = (hash << NUMBER_BITS).wrapping_add(number);
        entry.wrapping_sub(std::mem::replace(&mut self.latest[index as usize], entry))
    }

    /// Codes the best of the phrase and its rivals.
    #[inline(always)]
    fn choose(
        &mut self,
        book: &Codebook,
        memory: &Memory,
        place: &Place,
        rivals: Rivals,
        steps: &mut StepList,
    ) -> Piece {
        let model = &*book.model;
        let text = &memory.history.bytes[place.position..];
        let limit = memory.history.end - place.position;
        let word = rivals.found.word;
        let plain = book.words.plain(word);
        let phrase = code_phrase(book, place, plain, text[0], steps);
        let mut contest = Contest { book, text: &memory.history.bytes, place, steps, winner: phrase };

        let mut byte_worth = BYTE_WORTH;
        if !book.words.is_plain(word) {
            contest.enter_rare(book.words.piece(word, place.state), LETTER_WORTH);
        }
        if rivals.may_be_random
            && let Some((alphabet, length)) = spelling::find(&text[..limit])
        {
            byte_worth = spelling::cost_in_phrases(alphabet);
            contest.enter_rare(spelling::piece(model, alphabet, &text[..length], place.state), byte_worth);
        }

        let among_peers = memory.match_at(place, rivals.distances[0]).unwrap_or_default();
        let anywhere = memory.match_at(place, rivals.distances[1]).unwrap_or_default();
        let found =
            select_unpredictable(anywhere.length > among_peers.length + PEER_LEAD, anywhere, among_peers);
        if found.length > phrase.length as usize {
            let copy = memory.copy_of_pieces(place, found.first, memory.whole_pieces(found));
            let covered = copy.length.max(phrase.length) as usize;
            if covered > phrase.length as usize {
                contest.enter(copy, byte_worth);
            }
            if found.length >= covered + BYTE_COPY_LEAD {
                contest.enter(memory.copy_of_bytes(model, place, found), byte_worth);
            }
        }

        if place.position < self.again_until
            && let Some(piece) = memory.again(model, place)
        {
            contest.enter_rare(piece, byte_worth);
        }
        if rivals.found.common >= contest.winner.length as usize + CUT_LEAD
            && let Some(piece) = fragments::cut(book, rivals.found, place.state)
        {
            contest.enter_rare(piece, byte_worth);
        }
        let resumed =
            (place.position < self.resume_until).then(|| fragments::resumption(model, place.cut_at, text));
        if let Some(offset) = resumed.flatten().or(rivals.fragment)
            && let Some(piece) = fragments::piece_from(
                model,
                offset,
                place,
                &text[..limit + OVERRUN],
                contest.winner.length as usize,
            )
        {
            contest.enter_rare(piece, byte_worth);
        }
        let winner = contest.winner;
        let reached = place.position + winner.length as usize;
        if (winner.distance != 0 || winner.symbol == Symbol::AGAIN)
            && (winner.length >= LONG_COPY || reached == memory.history.end)
        {
            self.again_until = reached + AGAIN_WITHIN;
        }
        if winner.transform == Some(Symbol::CUT) && winner.plain_length - winner.length >= 16 {
            self.resume_until = reached + RESUME_WITHIN;
        } else if winner.symbol == Symbol::RESUME {
            self.resume_until = 0;
        }
        winner
    }
}

#[inline(always)]
fn code_phrase(book: &Codebook, place: &Place, word: Word, first_byte: u8, steps: &mut StepList) -> Piece {
    let piece = word.plain_piece(place.state);
    book.routes.code_symbol(place.state, place.last_byte, piece.symbol, word.home(first_byte), steps);
    piece
}

/// Pieces that compete for a place. Each is really coded, and the winner's steps are kept.
struct Contest<'a> {
    book: &'a Codebook,
    text: &'a [u8],
    place: &'a Place,
    steps: &'a mut StepList,
    winner: Piece,
}

impl Contest<'_> {
    #[inline(always)]
    fn enter(&mut self, rival: Piece, byte_worth: Cost) {
        let rival_start = self.steps.start_rival();
        self.book.routes.code(&self.book.model, self.text, self.place, &rival, self.steps);
        let (held, offered) = self.steps.costs(rival_start);
        let wins = offered + self.winner.length * byte_worth < held + rival.length * byte_worth;
        self.steps.settle(rival_start, wins);
        if wins {
            self.winner = rival;
        }
    }

    /// Keeps the code for uncommon pieces out of the loop.
    #[inline(never)]
    fn enter_rare(&mut self, rival: Piece, byte_worth: Cost) {
        self.enter(rival, byte_worth);
    }
}
