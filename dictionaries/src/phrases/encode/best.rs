//! The parser of level `best`: a search for the cheapest path through the pieces that could be used.
//!
//! What a piece costs depends on the one before, so a position keeps a path for each state that it can
//! be reached in. A path is given up when another has got further for less. Copies can start only at
//! pieces that are settled, so the search settles a path as soon as it has no rival, or soon after.

use super::{
    Codebook, fragments,
    matching::{mix, word_at},
    memory::{Match, Memory},
    piece::{Piece, Place},
    spelling,
    step::{BIT, Cost, StepList},
    words::Found,
};
use crate::phrases::{
    history::{MAX_DISTANCE, peer_class},
    model::OVERRUN,
    symbol::{Length, Source, Symbol},
};

/// After this many pieces, the first half of the most promising path is settled.
const MOST_UNSETTLED: u32 = 10;
/// What a byte more is worth, when paths of different lengths must be compared.
const BYTE_WORTH: Cost = 3 * BIT / 4;
/// How much more a path may have cost than one that is as far or further, and still be kept.
const SLACK: Cost = 3 * BIT;
/// How many words are tried at a place, sources under each key, and counts of pieces for each source.
const MOST_WORDS: usize = 4;
const MOST_SOURCES: usize = 4;
const MOST_LENGTHS: usize = 2;
/// For how many pieces after a cut its phrase is looked for.
const RESUME_WITHIN: u8 = 12;

/// How many ways the pieces are indexed for copies.
const KEYS: usize = 3;
const HASH_BITS: u32 = 16;

pub(super) struct BestParser {
    /// For each hash, the number of the latest piece that has it.
    latest: Vec<u32>,
    /// For each piece, modulo the furthest distance, the numbers of the one before with each of its hashes.
    earlier: Vec<[u32; KEYS]>,
    /// The numbers of the latest copies, the latest first.
    copies: [u32; 4],
    nodes: Vec<Node>,
    /// The nodes that have not been extended, the furthest first.
    frontier: Vec<usize>,
}

/// The end of a path.
#[derive(Clone, Copy)]
struct Node {
    place: Place,
    cost: Cost,
    piece: Piece,
    previous: usize,
    /// How many pieces ago the path last cut a phrase.
    since_cut: u8,
    /// Whether the path has a copy that is not settled, and so not yet the latest.
    has_copy: bool,
}

impl BestParser {
    pub(super) fn new() -> Self {
        let latest = vec![u32::MAX; 1 << HASH_BITS];
        Self { latest, earlier: Vec::new(), copies: [u32::MAX; 4], nodes: Vec::new(), frontier: Vec::new() }
    }

    pub(super) fn parse(
        &mut self,
        book: &Codebook,
        memory: &mut Memory,
        place: Place,
        steps: &mut StepList,
        mut observe: impl FnMut(&Piece, &StepList),
    ) -> Place {
        let mut root = Node {
            place,
            cost: 0,
            piece: Piece::default(),
            previous: 0,
            since_cut: u8::MAX,
            has_copy: false,
        };
        let mut path = Vec::new();
        while root.place.position < memory.history.end {
            let (last, unsettled) = self.search(book, memory, root);
            path.extend(
                std::iter::successors(Some(last), |&node| Some(self.nodes[node].previous))
                    .take_while(|&node| node != 0)
                    .skip(unsettled),
            );
            while let Some(node) = path.pop() {
                let node = self.nodes[node];
                let piece = memory.renamed(&root.place, node.piece);
                steps.start_piece();
                book.routes.code(&book.model, &memory.history.bytes, &root.place, &piece, steps);
                observe(&piece, steps);
                self.index(book, memory, &root.place, &piece);
                root = Node {
                    place: memory.commit(&book.model, &root.place, &piece),
                    cost: 0,
                    has_copy: false,
                    ..node
                };
            }
        }
        root.place
    }

    /// Returns the last node of the path to settle, and how many of its last pieces to leave open.
    fn search(&mut self, book: &Codebook, memory: &Memory, root: Node) -> (usize, usize) {
        self.nodes.clear();
        self.nodes.push(root);
        self.frontier.clear();
        let mut from = 0;
        loop {
            self.extend(book, memory, from);
            from = self.frontier.pop().expect("a single byte always extends a path");
            let place = self.nodes[from].place;
            let is_at_end = place.position == memory.history.end;
            let is_deep = place.earlier - root.place.earlier >= MOST_UNSETTLED;
            if self.frontier.is_empty() || is_at_end || is_deep {
                let promise = |&node: &usize| {
                    let Node { place, cost, .. } = self.nodes[node];
                    place.position as i64 * i64::from(BYTE_WORTH) - i64::from(cost)
                };
                let best = self.frontier.iter().copied().chain([from]).max_by_key(promise).unwrap_or(from);
                let pieces = (self.nodes[best].place.earlier - root.place.earlier) as usize;
                return (best, if self.frontier.is_empty() || is_at_end { 0 } else { pieces / 2 });
            }
        }
    }

    fn extend(&mut self, book: &Codebook, memory: &Memory, from: usize) {
        let model = &*book.model;
        let Node { place, since_cut, has_copy, .. } = self.nodes[from];
        let text = &memory.history.bytes[place.position..];
        let limit = memory.history.end - place.position;
        let found = book.words.longest(text, limit);
        let longest = found.word.length();

        for word in book.words.prefixes(found.word).take(MOST_WORDS) {
            self.offer(book, memory, from, book.words.piece(word, place.state));
        }
        if let Some(piece) = fragments::cut(book, found, place.state).filter(|_| found.common > longest + 2) {
            self.offer(book, memory, from, piece);
        }
        let resumed =
            (since_cut < RESUME_WITHIN).then(|| fragments::resumption(model, place.cut_at, text)).flatten();
        for offset in resumed.into_iter().chain(book.fragments.find(text)) {
            if let Some(piece) = fragments::piece_from(model, offset, &place, &text[..limit + OVERRUN], 3) {
                self.offer(book, memory, from, piece);
            }
        }
        if let Some((alphabet, length)) = spelling::find(&text[..limit]) {
            for length in [length, length - 1] {
                self.offer(
                    book,
                    memory,
                    from,
                    spelling::piece(model, alphabet, &text[..length], place.state),
                );
            }
        }
        if let Some(piece) = memory.again(model, &place).filter(|_| !has_copy) {
            self.offer(book, memory, from, piece);
        }
        self.offer_copies(book, memory, from, found);
    }

    fn offer_copies(&mut self, book: &Codebook, memory: &Memory, from: usize, found: Found) {
        let place = self.nodes[from].place;
        let next = memory.number_of(memory.history.marks.len() as u32);
        let mut longest = 0;
        let mut consider = |parser: &mut Self, number: u32| {
            let Some(found) = memory.match_at(&place, next.wrapping_sub(number)) else { return false };
            let is_near = || memory.source(&place, found.first).0 != Source::Distance;
            if found.length >= Length::MIN_BYTES as usize && (found.length > longest || is_near()) {
                longest = longest.max(found.length);
                parser.offer_lengths(book, memory, from, found);
            }
            for piece in memory.copies_in_other_cases(&book.model, &place, found) {
                parser.offer(book, memory, from, piece);
            }
            true
        };
        for number in self.copies {
            consider(self, number);
        }
        for (key, slot) in slots(memory, &place, found).into_iter().enumerate() {
            let mut number = self.latest[slot];
            for _ in 0..MOST_SOURCES {
                if !consider(self, number) {
                    break;
                }
                number = self.earlier[(number % MAX_DISTANCE) as usize][key];
            }
        }
    }

    fn offer_lengths(&mut self, book: &Codebook, memory: &Memory, from: usize, found: Match) {
        let place = self.nodes[from].place;
        let whole = memory.whole_pieces(found);
        for count in (1..=whole).rev().take(MOST_LENGTHS) {
            self.offer(book, memory, from, memory.copy_of_pieces(&place, found.first, count));
        }
        self.offer(book, memory, from, memory.copy_of_bytes(&book.model, &place, found));
    }

    /// Adds the path that goes on from a node with `piece`, unless another is better.
    fn offer(&mut self, book: &Codebook, memory: &Memory, from: usize, piece: Piece) {
        let before = self.nodes[from];
        let text = &memory.history.bytes;
        let node = Node {
            place: before.place.after(&book.model, text, &piece),
            cost: before.cost + book.routes.cost(&book.model, text, &before.place, &piece),
            piece,
            previous: from,
            has_copy: before.has_copy || piece.distance != 0,
            since_cut: if piece.transform == Some(Symbol::CUT) {
                0
            } else {
                before.since_cut.saturating_add(1)
            },
        };
        let nodes = &self.nodes;
        if self.frontier.iter().any(|&other| nodes[other].beats(&node)) {
            return;
        }
        self.frontier.retain(|&other| !node.beats(&nodes[other]));
        let rank = self.frontier.partition_point(|&other| nodes[other].place.position >= node.place.position);
        self.frontier.insert(rank, nodes.len());
        self.nodes.push(node);
    }

    /// Makes the piece at `place` a source for later copies.
    fn index(&mut self, book: &Codebook, memory: &Memory, place: &Place, piece: &Piece) {
        let found =
            book.words.longest(&memory.history.bytes[place.position..], memory.history.end - place.position);
        let number = memory.number_of(place.earlier);
        let links = slots(memory, place, found).map(|slot| std::mem::replace(&mut self.latest[slot], number));
        match self.earlier.get_mut((number % MAX_DISTANCE) as usize) {
            Some(old) => *old = links,
            None => self.earlier.push(links),
        }
        if piece.distance != 0 {
            self.copies.rotate_right(1);
            self.copies[0] = number;
        }
    }
}

impl Node {
    /// A path in another state, or further back, may still have the better future, so it gets some slack.
    fn beats(&self, other: &Self) -> bool {
        let slack = match self.place.position.cmp(&other.place.position) {
            std::cmp::Ordering::Less => return false,
            std::cmp::Ordering::Equal if self.place.state == other.place.state => 0,
            _ => SLACK,
        };
        self.cost + slack <= other.cost
    }
}

/// Where the text at `place` is indexed: among its peers, anywhere in any letter case, and by what follows its phrase.
fn slots(memory: &Memory, place: &Place, found: Found) -> [usize; KEYS] {
    let text = &memory.history.bytes[place.position..];
    let head = word_at(text, 0);
    let ahead = word_at(text, found.word.length());
    let keys = [
        head << 40 | (1 + peer_class(place.state) as u64),
        (head | 0x2020_2020) << 32,
        ahead << 48 | 1 << 16 | found.word.number() as u64,
    ];
    keys.map(|key| (mix(key) >> (32 - HASH_BITS)) as usize)
}
