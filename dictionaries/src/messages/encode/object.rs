//! Writes an object: its base, the mask of the fields that differ from it, and their values.

use super::{
    scan::{Node, Tree},
    segment::Segment,
    shape,
    sink::Sink,
};
use crate::messages::{
    format::{Formats, Layout, Member, Span},
    mask::Mask,
    memory::{Memory, Message},
    question::{Question, Site, Topic},
};

/// How many comparisons of fields the search for a base may take.
const BASE_SEARCH: usize = 320;
/// About what an answer costs that is not the expected one.
const CHOICE_BITS: u32 = 4;

/// A field that an object has.
#[derive(Clone, Copy)]
pub(super) struct Present {
    bit: usize,
    hash: u32,
    /// About how many bits it saves if the base has the same.
    worth: u32,
    text: Span,
}

impl<S: Sink> Segment<'_, S> {
    pub(super) fn write_fields(
        &mut self,
        site: Site,
        format: usize,
        layout: &Layout,
        guide: Option<Message>,
        tree: Tree,
    ) -> Option<Span> {
        let (count, first) = (layout.members.len(), self.notes.present.len());
        let Memory { formats, content, .. } = self.memory;
        let formats = Formats { learned: &self.agreement.formats, own: formats };
        for (place, member) in shape::places(content, tree, &formats, layout).zip(tree.members()) {
            let (Member { bit, .. }, &Node { text, hash, .. }) =
                (formats.members(layout)[place?], member.root());
            let worth = 4 + text.len().min(40) as u32 / 2;
            self.notes.present.push(Present { bit: bit.into(), hash, worth, text });
        }

        let base = self.write_base(site, format, guide, first);
        let values = self.start_message(count, base.unwrap_or_default().values)?;
        let remembered = &self.memory.values[values.range()];
        let (mut changed, mut is_present) = (Mask::default(), Mask::default());
        for field in &self.notes.present[first..] {
            is_present.set(field.bit);
            self.notes.hashes[values.start as usize + field.bit] = field.hash;
            if !self.is_same(remembered[field.bit], field.text) {
                changed.set(field.bit);
            }
        }
        let were_present =
            (0..base.unwrap_or_default().values.len().min(count)).filter(|&bit| remembered[bit].exists());
        were_present.filter(|&bit| !is_present.has(bit)).for_each(|bit| changed.set(bit));
        self.write_mask(format, layout, base.is_some(), changed.clone());
        self.notes.present.truncate(first);

        let mut members = tree.members();
        for index in 0..count {
            let Member { site, bit, .. } = self.formats().members(layout)[index];
            let member = is_present.has(bit.into()).then(|| members.next()).flatten();
            let place = values.start as usize + usize::from(bit);
            if changed.has(bit.into()) {
                self.memory.values[place] = self.write_value(site, self.memory.values[place], member)?;
            } else if member.is_some() {
                self.memory.set_latest(site, self.memory.values[place]);
            }
        }
        Some(values)
    }

    fn write_mask(&mut self, format: usize, layout: &Layout, has_base: bool, mut mask: Mask) {
        self.sink.mask(format, has_base, &mask);
        let (count, question) =
            (layout.members.len(), Question::of_format(format, Topic::Mask).given(has_base.into()));
        let is_inverted = usize::from(mask.make_sparse(count));
        self.answer(question, 2, is_inverted);
        mask.write(count, layout.fan_out.into(), |node, value| {
            self.answer(question.given(is_inverted).given(node.name()), node.choices(), value);
        });
    }

    /// Chooses the earlier message that shares most with the fields from `first` on, by their hashes.
    fn write_base(
        &mut self,
        site: Site,
        format: usize,
        guide: Option<Message>,
        first: usize,
    ) -> Option<Message> {
        let (present, hashes) = (&self.notes.present[first..], &self.notes.hashes);
        let shared = |base: &Message| -> u32 {
            let hashes = &hashes[base.values.range()];
            present
                .iter()
                .map(|field| field.worth * u32::from(hashes.get(field.bit) == Some(&field.hash)))
                .sum()
        };
        let mut best = guide.map(|guide| (shared(&guide) + CHOICE_BITS, guide, None));
        let all: u32 = present.iter().map(|field| field.worth).sum();
        for (rank, base) in self.memory.ranked(format).take(4 + BASE_SEARCH / present.len()).enumerate() {
            let rank_bits = 2 * (rank as u32 + 1).ilog2();
            if best.is_some_and(|(most, ..)| most + rank_bits >= all) {
                break;
            }
            let saved = shared(&base).saturating_sub(rank_bits);
            if best.is_none_or(|(most, ..)| saved > most) {
                best = Some((saved, base, Some(rank as u64)));
            }
        }
        let has_choice = best.is_some();
        // Each field that the base has and this message lacks must be taken away.
        let best = best.filter(|(saved, base, _)| {
            let hashes = &hashes[base.values.range()];
            let both =
                present.iter().filter(|field| hashes.get(field.bit).is_some_and(|&hash| hash != 0)).count();
            let lacking = hashes.iter().filter(|&&hash| hash != 0).count() - both;
            *saved >= CHOICE_BITS * lacking as u32
        });

        let inherits = matches!(best, Some((_, _, None)));
        if guide.is_some() {
            self.answer(site.ask(Topic::Inherits), 2, usize::from(!inherits));
        }
        if has_choice && !inherits {
            self.amount(site.ask(Topic::Rank), best.and_then(|(_, _, rank)| rank).map_or(0, |rank| rank + 1));
        }
        best.map(|(_, base, _)| base)
    }
}
