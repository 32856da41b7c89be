//! A tree of sections that share a crawl's requests as parties share seats, by Sainte-Laguë's method.
//!
//! Each turn goes to the branch that has had fewest for its weight. That is the square root of its votes, times the
//! share of its answers that were worth much. The square root keeps a large archive from crowding out its small neighbour,
//! and a section whose pages link to each other from voting itself all the turns.

use std::collections::{BTreeMap, BTreeSet};

/// What has come of a section's turns.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    /// Of a section with subsections, only the votes of those that have entries left. Or else a list whose items
    /// have all been fetched would spend their votes on its sort orders.
    votes: f64,
    /// A long answer counts as several.
    turns: f32,
    pub(super) answered: u32,
    /// The answers that were worth [at least](Worth::Little) a little, and those that were worth [much](Worth::Much).
    pub(super) usable: u32,
    pub(super) useful: u32,
}

/// What an answer was worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Worth {
    /// It is no sample, and leads to no new page.
    Nothing,
    /// It is a sample, but seemingly not what readers come for.
    Little,
    Much,
}

/// A section is named by its path from the root. Only those that were last in a path hold entries.
pub(super) struct Section<T> {
    pub(super) tally: Tally,
    entries: BTreeMap<u64, T>,
    subsections: BTreeMap<String, Section<T>>,
    /// The subsections that have entries left, by [`Tally::place`].
    queue: BTreeSet<(u32, String)>,
}

impl Tally {
    /// The lowest has the next turn. Positive floats are in the order of their bits.
    fn place(&self) -> u32 {
        let worth = (self.useful + 1) as f32 / (self.answered + 1) as f32;
        ((self.turns + 0.5) / ((self.votes as f32).max(f32::EPSILON).sqrt() * worth)).to_bits()
    }
}

impl<T> Default for Section<T> {
    fn default() -> Self {
        let (entries, subsections, queue) = Default::default();
        Self { tally: Tally::default(), entries, subsections, queue }
    }
}

impl<T> Section<T> {
    /// A section's entries come out in the order of their keys.
    pub(super) fn push(&mut self, path: &[String], key: u64, entry: T) {
        match path.split_first() {
            None => _ = self.entries.insert(key, entry),
            Some((name, deeper)) => {
                self.subsections.entry(name.clone()).or_default();
                self.change(name, |subsection| subsection.push(deeper, key, entry));
            }
        }
    }

    pub(super) fn pop(&mut self) -> Option<T> {
        self.tally.turns += 1.0;
        match self.queue.first().cloned() {
            Some((_, name)) => self.change(&name, Self::pop)?,
            None => self.entries.pop_first().map(|(_, entry)| entry),
        }
    }

    /// Votes for a section that does not exist are lost.
    pub(super) fn vote(&mut self, path: &[String], votes: f32) {
        match path.split_first() {
            None => self.tally.votes += f64::from(votes),
            Some((name, deeper)) => _ = self.change(name, |subsection| subsection.vote(deeper, votes)),
        }
    }

    pub(super) fn note_answer(&mut self, path: &[String], worth: Worth, further_turns: f32) {
        self.tally.answered += 1;
        self.tally.usable += u32::from(worth >= Worth::Little);
        self.tally.useful += u32::from(worth == Worth::Much);
        self.tally.turns += further_turns;
        if let Some((name, deeper)) = path.split_first() {
            self.change(name, |subsection| subsection.note_answer(deeper, worth, further_turns));
        }
    }

    pub(super) fn get(&self, path: &[String]) -> Option<&Self> {
        path.iter().try_fold(self, |section, name| section.subsections.get(name))
    }

    /// Every change to a subsection passes through here, which keeps the queue and the votes right.
    fn change<R>(&mut self, name: &str, change: impl FnOnce(&mut Self) -> R) -> Option<R> {
        let subsection = self.subsections.get_mut(name)?;
        let mut place = (subsection.tally.place(), name.to_owned());
        if self.queue.remove(&place) {
            self.tally.votes -= subsection.tally.votes;
        }
        let result = change(subsection);
        if !(subsection.entries.is_empty() && subsection.queue.is_empty()) {
            place.0 = subsection.tally.place();
            self.queue.insert(place);
            self.tally.votes += subsection.tally.votes;
        }
        Some(result)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of 60 turns go to the first of two sections.
    fn turns_of_first(votes: [f32; 2], worths: [Worth; 2]) -> usize {
        let (mut root, paths) = (Section::default(), [["a".to_owned()], ["b".to_owned()]]);
        for (index, path) in paths.iter().enumerate() {
            (0..100).for_each(|key| root.push(path, key, index));
            root.vote(path, votes[index]);
        }
        let mut take = || root.pop().inspect(|&index| root.note_answer(&paths[index], worths[index], 0.0));
        (0..60).filter(|_| take() == Some(0)).count()
    }

    #[test]
    fn turns_follow_the_votes_and_the_answers() {
        assert_eq!(turns_of_first([1.0, 1.0], [Worth::Much; 2]), 30);
        assert_eq!(turns_of_first([25.0, 1.0], [Worth::Much; 2]), 50);
        assert_eq!(turns_of_first([1.0, 1.0], [Worth::Much, Worth::Little]), 53);
    }
}
