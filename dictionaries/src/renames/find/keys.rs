//! Pairs the keys that an object's format lacks with those that it has between the same neighbours.

use std::cmp::Reverse;

use super::{
    census::Census,
    key_index::{Field, KeyIndex},
    likeness::{differ_only_in_style, likeness, plain_hash, shared_end, shared_start, stems},
    objects::shapes,
    pairs::Pairs,
};
use crate::renames::{
    bits::MAX_TEXT,
    names::{Scope, is_in_word},
};

/// The search looks at no more fields than this, and one for each byte of the content.
const SPARE_FIELDS: usize = 1 << 14;

struct Member<'a> {
    text: &'a [u8],
    /// The key's number, if any format has it.
    known: Option<usize>,
    /// Its place in the object's format, or that of the key which it is taken for.
    place: Option<usize>,
}

struct Object<'a> {
    format: &'a [Field],
    members: Vec<Member<'a>>,
}

impl Object<'_> {
    /// The greatest rarity of a field that is about as common as those which the object has. There is none if the
    /// object may well be of a format that the dictionary lacks.
    fn usual_rarity(&self) -> Option<usize> {
        let places = self.members.iter().filter_map(|member| member.place);
        let rarities: Vec<_> = places.map(|place| usize::from(self.format[place].rarity)).collect();
        (2 * rarities.len() >= self.members.len())
            .then(|| rarities.iter().sum::<usize>() / rarities.len() + 1)
    }
}

/// Whether a list can name `key`.
fn can_be_renamed(key: &[u8]) -> bool {
    key.first().is_some_and(|&byte| is_in_word(byte)) && key.len() <= MAX_TEXT && !key.contains(&b'"')
}

struct Search<'a, 'b> {
    index: &'a KeyIndex,
    census: &'b Census<'a>,
    pairs: &'b mut Pairs<'a>,
    is_present: Vec<bool>,
    /// The keys that are at home in some object, so that renaming them would do harm.
    is_settled: Vec<bool>,
    fields_left: usize,
}

pub(super) fn pair<'a>(index: &'a KeyIndex, census: &Census<'a>, content: &'a [u8], pairs: &mut Pairs<'a>) {
    if index.keys.is_empty() {
        return;
    }
    let none = vec![false; index.keys.len()];
    let fields_left = SPARE_FIELDS + content.len();
    let mut search = Search { index, census, pairs, is_present: none.clone(), is_settled: none, fields_left };
    let mut objects: Vec<_> = shapes(content).iter().filter_map(|keys| search.object(keys)).collect();
    // Each pair that is found narrows the gaps for the weaker evidence that follows.
    for choose in [Search::restyled, Search::most_alike, Search::by_place] {
        for object in &mut objects {
            search.fill_gaps(object, choose);
        }
    }
}

/// The fields between two placed members, for the first of the members between them.
struct Gap<'a> {
    format: &'a [Field],
    usual_rarity: Option<usize>,
    new: &'a [u8],
    /// How many members lie between the two, from this one on.
    members: usize,
    /// The places of the fields whose keys the content lacks.
    free: Vec<usize>,
}

impl<'a> Search<'a, '_> {
    /// Fits `keys` to the format that has most of them, and returns the object if some are left over.
    fn object(&mut self, keys: &[&'a [u8]]) -> Option<Object<'a>> {
        let index = self.index;
        let member = |&text| Member { text, known: index.numbers.get(text).copied(), place: None };
        let mut members: Vec<_> = keys.iter().map(member).collect();
        let mut votes = vec![0_u32; index.formats.len()];
        for member in &members {
            if let Some(key) = member.known {
                self.is_present[key] = true;
            }
            let Some(key) = member.known.or_else(|| self.guess(member.text)) else { continue };
            for &(format, _) in &index.keys[key].places {
                votes[format] += if member.known.is_some() { 2 } else { 1 };
            }
        }
        let voted = (0..votes.len()).filter(|&format| votes[format] > 0);
        let format = voted.min_by_key(|&format| {
            (Reverse(votes[format]), index.formats[format].len().abs_diff(keys.len()))
        })?;
        for member in &mut members {
            let Some(key) = member.known else { continue };
            member.place = index.keys[key].places.iter().find(|it| it.0 == format).map(|it| it.1);
            self.is_settled[key] |= member.place.is_some();
        }
        let has_strays = members.iter().any(|member| member.place.is_none());
        has_strays.then(|| Object { format: &index.formats[format], members })
    }

    /// The key of any format that is most like `new`.
    fn guess(&self, new: &[u8]) -> Option<usize> {
        self.index.by_plain_hash.get(&plain_hash(new)).copied().or_else(|| {
            let keys = stems(new).into_iter().filter_map(|stem| self.index.by_stem.get(&stem)).flatten();
            Some(keys.filter_map(|&key| Some((likeness(new, &self.index.keys[key].text)?, key))).max()?.1)
        })
    }

    fn fill_gaps(&mut self, object: &mut Object<'a>, choose: fn(&Self, &Gap<'a>) -> Option<usize>) {
        let (format, usual_rarity) = (object.format, object.usual_rarity());
        let mut start = 0;
        for at in 0..object.members.len() {
            let Member { text: new, known, place } = object.members[at];
            if let Some(place) = place {
                start = place + 1;
                continue;
            }
            if known.is_some_and(|key| self.is_settled[key]) || !can_be_renamed(new) || self.fields_left == 0
            {
                continue;
            }
            let members = object.members[at..].iter().take_while(|member| member.place.is_none()).count();
            let end = object.members.get(at + members).and_then(|next| next.place).unwrap_or(format.len());
            self.fields_left = self.fields_left.saturating_sub(members + end.saturating_sub(start));
            let is_free = |&place: &usize| !self.is_present[format[place].key];
            let gap =
                Gap { format, usual_rarity, new, members, free: (start..end).filter(is_free).collect() };
            let Some(place) = choose(self, &gap) else { continue };
            let old = self.text(&gap, place);
            if can_be_renamed(old) {
                self.add(new, old);
                object.members[at].place = Some(place);
                start = place + 1;
            }
        }
    }

    fn text(&self, gap: &Gap<'a>, place: usize) -> &'a [u8] {
        &self.index.keys[gap.format[place].key].text
    }

    fn restyled(&self, gap: &Gap<'a>) -> Option<usize> {
        gap.free.iter().copied().find(|&place| differ_only_in_style(gap.new, self.text(gap, place)))
    }

    fn most_alike(&self, gap: &Gap<'a>) -> Option<usize> {
        let alike = |&place: &usize| Some((likeness(gap.new, self.text(gap, place))?, Reverse(place)));
        gap.free.iter().filter_map(alike).max().map(|(_, Reverse(place))| place)
    }

    /// The only field that is left for the member, or else a common one. A rare field is missing from most
    /// objects, so its absence is no sign of a rename.
    fn by_place(&self, gap: &Gap<'a>) -> Option<usize> {
        let usual_rarity = gap.usual_rarity?;
        let rarity = |place: usize| gap.format[place].rarity;
        let mut free = gap.free.clone();
        free.retain(|&place| !self.pairs.is_taken(self.text(gap, place)));
        if free.len() > gap.members {
            free.retain(|&place| usize::from(rarity(place)) <= usual_rarity);
            free.sort_by_key(|&place| rarity(place));
            free.truncate(gap.members);
        }
        free.into_iter().min()
    }

    /// Renames just the word in which the keys differ if it can, as other keys and values may have it too.
    fn add(&mut self, new: &'a [u8], old: &'a [u8]) {
        let outside = |byte: &u8| !is_in_word(*byte);
        let start = new[..shared_start(new, old)].iter().rposition(outside).map_or(0, |at| at + 1);
        let tail = &new[new.len() - shared_end(&new[start..], &old[start..])..];
        let end = tail.iter().position(outside).map_or(0, |at| tail.len() - at);
        let (new_word, old_word) = (&new[start..new.len() - end], &old[start..old.len() - end]);
        let is_new_word =
            !new_word.is_empty() && !new_word.iter().any(outside) && !self.census.knows(new_word);
        if is_new_word && self.census.misses(old_word) {
            self.pairs.add(Scope::Word, new_word, old_word);
        }
        if self.pairs.old(Scope::Word, new_word) != Some(old_word) {
            self.pairs.add(Scope::Key, new, old);
        }
    }
}
