//! Goes through a segment's content and takes the best step each time, with a look at the next word.

use super::{
    super::{
        range::Writer,
        run::Segment,
        step::{Kind, Step},
        window::Place,
    },
    choices::{Choice, Choices},
    index::Index,
    starts::next_start,
};

/// A copy of this length at a cursor is taken without a search.
const GOOD_AT_CURSOR: usize = 24;
/// After a copy of this length, the content is likely to go on a little later in the same source.
const LONG: usize = 32;
/// How much later, and for how many bytes of content that is tried.
const TRAIL: usize = 512;
const TRAIL_TRIED: usize = 32;
/// The inside of a longer copy is not new text, and is only sampled.
const KNOWN: usize = 64;
/// The most bytes that are worth spending to reach a better copy.
const LONGEST_WAIT: usize = 4;

pub(super) struct Parser<'a> {
    segment: Segment<'a, Writer>,
    text: &'a [u8],
    start: usize,
    index: &'a mut Index,
    number: u64,
    latest: &'a [usize],
    /// How far each table of the index has come in the text.
    indexed: usize,
    sampled: usize,
    /// A start that has been searched, and what it gave. It serves every place up to there.
    searched: Option<(usize, Choice)>,
    /// Where the last long copy ended, in the text and in its source.
    trail: Option<(usize, Place)>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(
        segment: Segment<'a, Writer>,
        text: &'a [u8],
        index: &'a mut Index,
        number: u64,
        latest: &'a [usize],
    ) -> Self {
        let start = segment.window.position();
        Self {
            segment,
            text,
            start,
            index,
            number,
            latest,
            indexed: 0,
            sampled: 0,
            searched: None,
            trail: None,
        }
    }

    /// Returns the payload.
    pub(super) fn run(mut self) -> Option<Vec<u8>> {
        let mut at = 0;
        while at < self.text.len() {
            let step = self.choose(at);
            self.segment.step(&step).ok()?;
            let end = at + step.length;
            if step.length >= LONG {
                self.trail = Some((end, step.from.plus(step.length)));
            }
            if step.length > KNOWN {
                self.index_until(at + 8);
                self.indexed = self.indexed.max(end - 8);
            }
            at = end;
        }
        self.index_until(at);
        self.segment.step(&Step { kind: Kind::End, ..Step::default() }).ok()?;
        // The steps were carried out as a decoder will, so this shows that it gets the text.
        let is_exact = self.segment.window.own.bytes[self.start..] == *self.text;
        debug_assert!(is_exact);
        is_exact.then(|| self.segment.coder.finish())
    }

    #[inline]
    fn choose(&mut self, at: usize) -> Step {
        let mut best = self.choices().at_cursors(at, self.segment.recent.bytes > 0);
        if best.step.length < GOOD_AT_CURSOR {
            let (start, found) = self.found(at);
            if found.gain > best.gain {
                best = self.unless_next_is_better(start, found);
            }
        }
        match best.step.kind {
            Kind::Byte => Step { byte: self.text[at], length: 1, ..Step::default() },
            Kind::Number => best.step,
            _ => Step { length: self.choices().trimmed(at, best.step), ..best.step },
        }
    }

    /// The next start, and the copy from `at` on that the index has for it.
    #[inline]
    fn found(&mut self, at: usize) -> (usize, Choice) {
        let (start, found) = self.searched.filter(|&(start, _)| start >= at).unwrap_or_else(|| {
            let start = next_start(self.text, at);
            let found = self.search(at, start);
            *self.searched.insert((start, found))
        });
        let choice = match at.checked_sub(found.at).filter(|_| found.gain > 0) {
            // It is named anew, as a step since the search may have put the cursors in another order.
            Some(passed) => {
                self.choices().addressed(at, found.step.from.plus(passed), found.step.length - passed)
            }
            None => Choice::default(),
        };
        (start, choice)
    }

    /// Gives a copy that the next start leads to instead, or nothing if that begins a little later.
    fn unless_next_is_better(&mut self, start: usize, found: Choice) -> Choice {
        if found.step.length >= LONG {
            return found;
        }
        let next = next_start(self.text, start + 1);
        if next >= found.end() {
            return found;
        }
        let later = self.search(found.at, next);
        if later.gain <= found.gain || later.end() <= found.end() || later.at > found.at + LONGEST_WAIT {
            return found;
        }
        self.searched = Some((next, later));
        if later.at == found.at { later } else { Choice::default() }
    }

    /// The best copy that covers `start`, and begins no sooner than `at`.
    fn search(&mut self, at: usize, start: usize) -> Choice {
        self.index_until(start);
        let (choices, rest, mut best) = (self.choices(), &self.text[start..], Choice::default());
        let mut consider = |place| best.improve(choices.around(at, start, place));
        self.index.find(rest, self.number).for_each(&mut consider);
        if let Some((end, place)) = self.trail
            && start - end < TRAIL_TRIED
            && let Some(key) = rest.first_chunk::<8>()
        {
            let trail = self.segment.window.from(place);
            let mut places = memchr::memchr_iter(key[0], &trail[..trail.len().min(TRAIL)]);
            if let Some(found) = places.find(|&found| trail[found..].first_chunk() == Some(key)) {
                consider(place.plus(found));
            }
        }
        if self.start + start == 0 {
            self.latest.iter().for_each(|&source| consider(Place { source, offset: 0 }));
        }
        best
    }

    #[inline]
    fn index_until(&mut self, end: usize) {
        if end > self.indexed {
            self.index.add_starts(self.text, self.indexed..end, self.start);
            self.sampled = self.index.add_samples(self.text, self.sampled..end, self.start);
            self.indexed = end;
        }
    }

    #[inline]
    fn choices(&self) -> Choices<'_> {
        let last_difference = self.segment.recent.difference;
        Choices { window: self.segment.window, text: self.text, start: self.start, last_difference }
    }
}
