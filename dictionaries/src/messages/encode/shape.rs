//! Matches an object's keys to a format.

use rustc_hash::FxHashMap;

use super::scan::{self, Kind, Tree, hash_of};
use crate::messages::{
    format::{Format, Formats, Layout, Member, Punctuation, Span},
    mask::Mask,
    question::Site,
};

/// How many keys and formats are tried for an object that does not fit its guide's format, and how many
/// formats for an extension.
const MOST_TRIED: usize = 24;
const MOST_ALIGNED: usize = 6;
const NEARBY: usize = 8;

/// An object or a list, apart from its values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Shape<'a> {
    /// Its punctuation. With a single member, the comma is a guess.
    pub punctuation: Punctuation<Vec<u8>>,
    /// Its keys. A list has none.
    pub keys: Vec<&'a [u8]>,
}

impl<'a> Shape<'a> {
    pub(super) fn of(content: &'a [u8], tree: Tree) -> Self {
        let mut punctuation = tree.punctuation().map(|part| content[part.range()].to_vec());
        if punctuation.comma.is_empty() {
            let space = [&punctuation.open, &punctuation.colon].into_iter().find(|part| part.len() > 1);
            punctuation.comma = [&b","[..], space.map_or(&[][..], |part| &part[1..])].concat();
        }
        let members = tree.members().filter(|_| tree.root().kind == Kind::Object);
        Self { punctuation, keys: members.map(|member| &content[member.root().key.range()]).collect() }
    }
}

/// The shape of each object and list in `content`, with the key under which it stands.
pub fn shapes(content: &[u8]) -> Vec<(&[u8], Shape<'_>)> {
    fn collect<'a>(content: &'a [u8], tree: Tree, key: &'a [u8], shapes: &mut Vec<(&'a [u8], Shape<'a>)>) {
        shapes.push((key, Shape::of(content, tree)));
        for member in tree.members().filter(|member| member.root().kind != Kind::Text) {
            let key =
                if tree.root().kind == Kind::Object { &content[member.root().key.range()] } else { key };
            collect(content, member, key, shapes);
        }
    }
    let (mut nodes, mut shapes) = (Vec::new(), Vec::new());
    scan::scan(content, 0, &mut nodes);
    scan::outermost(&nodes).for_each(|tree| collect(content, tree, b"", &mut shapes));
    shapes
}

/// The fewest of `keys` that `known` needs to hold them all in order, each with how many of `known` go before it.
pub fn align<'a>(known: &[&[u8]], keys: &[&'a [u8]]) -> Vec<(usize, &'a [u8])> {
    let entry = |hash: u32, place: usize| u64::from(hash) << 32 | place as u64;
    let sorted = std::cell::LazyCell::new(|| {
        let mut sorted: Vec<_> =
            known.iter().zip(0..).map(|(key, place)| entry(hash_of(key), place)).collect();
        sorted.sort_unstable();
        sorted
    });
    // Most keys follow the last one closely. The others are looked up, so that a large map takes no quadratic time.
    let place_of = |key: &[u8], from: usize| {
        let look_up = |from| {
            let hash = hash_of(key);
            let later = &sorted[sorted.partition_point(|&other| other < entry(hash, from))..];
            let alike = later.iter().take_while(|&&other| (other >> 32) as u32 == hash);
            alike.map(|&other| other as u32 as usize).find(|&place| known[place] == key)
        };
        let near = (from..known.len()).take(NEARBY).find(|&place| known[place] == key);
        near.or_else(|| look_up(from).or_else(|| look_up(0)))
    };

    // The longest run of keys whose places rise. `ends[n]` ends the best such run of `n + 1` keys.
    let (mut places, mut before) = (Vec::with_capacity(keys.len()), Vec::with_capacity(keys.len()));
    let (mut ends, mut from) = (Vec::<usize>::with_capacity(keys.len()), 0);
    for (index, key) in keys.iter().enumerate() {
        let place = place_of(key, from);
        let length = ends.partition_point(|&end| places[end] < place);
        places.push(place);
        before.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        if let Some(place) = place {
            from = place + 1;
            if length == ends.len() { ends.push(index) } else { ends[length] = index }
        }
    }

    // Each of the other keys goes between its neighbours: in sorted order, if the keys there allow.
    let mut matched = vec![None; keys.len()];
    std::iter::successors(ends.last().copied(), |&index| before[index])
        .for_each(|index| matched[index] = places[index]);
    let (mut new, mut place) = (Vec::new(), 0);
    let mut ahead = matched.iter().flatten().copied().peekable();
    for (&key, own) in keys.iter().zip(&matched) {
        if let Some(own) = own {
            place = own + 1;
            ahead.next();
        } else {
            let end = ahead.peek().copied().unwrap_or(known.len());
            place += known[place..end].iter().take_while(|&&other| other < key).count();
            new.push((place, key));
        }
    }
    new
}

/// For each key, the formats that have it. Lists are under a key of their own.
#[derive(Default)]
pub(crate) struct FormatIndex(FxHashMap<Site, Vec<u16>>);

const LISTS: Site = Site::LINE;

impl FormatIndex {
    pub(crate) fn new(formats: &[Format]) -> Self {
        let mut index = Self::default();
        for (number, format) in formats.iter().enumerate() {
            index.add(number, format.fields.iter().map(|field| &field.key[..]));
        }
        index
    }

    /// Notes keys that a format has gained, or that it is a list if there are none.
    pub(super) fn add<'a>(&mut self, format: usize, keys: impl ExactSizeIterator<Item = &'a [u8]>) {
        let list = (keys.len() == 0).then_some(LISTS);
        for site in keys.map(Site::of_key).chain(list) {
            self.0.entry(site).or_default().push(format as u16);
        }
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    fn formats(&self, site: Site) -> &[u16] {
        self.0.get(&site).map_or(&[], Vec::as_slice)
    }
}

/// What it takes for a message to have a format.
pub(super) enum Fit<'a> {
    Known(usize),
    Extended(usize, Vec<(usize, &'a [u8])>),
    New(Shape<'a>),
}

/// The search for one message's format.
pub(super) struct Search<'a, 'f> {
    pub(super) content: &'a [u8],
    pub(super) tree: Tree<'f>,
    pub(super) formats: &'f Formats<'f>,
    pub(super) indexes: [&'f FormatIndex; 2],
}

impl<'a, 'f> Search<'a, 'f> {
    /// Tries the formats that are `expected` at the message's site first. Fails at the limits on formats.
    pub(super) fn run(&self, expected: [Option<usize>; 2]) -> Option<Fit<'a>> {
        let punctuation = self.tree.punctuation().map(|part| &self.content[part.range()]);
        let candidate = |number: usize| {
            let layout = self.formats.layout(number)?;
            // Parts are a byte or two, which is too little to repay a call of `memcmp`.
            let is =
                |own: &[u8], part: Span| own.len() == part.len() && own.iter().eq(self.formats.text(part));
            let Punctuation { open, colon, comma, close } = layout.punctuation;
            (is(punctuation.colon, colon)
                && is(punctuation.open, open)
                && is(punctuation.close, close)
                && (punctuation.comma.is_empty() || is(punctuation.comma, comma)))
            .then_some((number, layout))
        };
        let expected = expected.into_iter().flatten().filter_map(candidate);
        if let Some((number, _)) = expected.clone().find(|(_, layout)| self.fits(layout)) {
            return Some(Fit::Known(number));
        }

        // A format that fits has every key, so it is among the few that have the rarest.
        let keys = self.tree.members().map(|member| &self.content[member.root().key.range()]);
        let is_list = self.tree.root().kind == Kind::List;
        let sites = keys
            .take(if is_list { 1 } else { MOST_TRIED })
            .map(|key| if is_list { LISTS } else { Site::of_key(key) });
        let holders = sites.map(|site| self.indexes.map(|index| index.formats(site)));
        let rarity = |[learned, own]: &[&[u16]; 2]| learned.len() + own.len();
        let formats_of = |[learned, own]: [&'f [u16]; 2]| {
            own.iter()
                .rev()
                .chain(learned)
                .take(8 * MOST_TRIED)
                .filter_map(|&number| candidate(number.into()))
        };
        let count = self.tree.members().count();
        let mut fitting: Option<(usize, Layout)> = None;
        for (number, layout) in formats_of(holders.clone().min_by_key(rarity)?).take(MOST_TRIED) {
            let is_smaller = fitting.is_none_or(|(_, best)| layout.members.len() < best.members.len());
            if is_smaller && (is_list || layout.members.len() >= count) && self.fits(&layout) {
                fitting = Some((number, layout));
            }
        }
        if let Some((number, _)) = fitting {
            return Some(Fit::Known(number));
        }

        let (shape, mut holders) = (Shape::of(self.content, self.tree), holders.collect::<Vec<_>>());
        holders.sort_by_key(rarity);
        let mut tried: Vec<_> = expected.collect();
        for other in holders.into_iter().flat_map(|holders| formats_of(holders).take(2)) {
            if tried.iter().all(|&(number, _)| number != other.0) {
                tried.push(other);
            }
            if tried.len() == MOST_ALIGNED {
                break;
            }
        }
        self.extension(&shape.keys, &tried).or_else(|| {
            (self.formats.has_room_for_format() && self.formats.has_room_for_fields(shape.keys.len()))
                .then_some(Fit::New(shape))
        })
    }

    /// The first of `formats` that needs the fewest new keys, if those are half of `keys` at most.
    fn extension(&self, keys: &[&'a [u8]], formats: &[(usize, Layout)]) -> Option<Fit<'a>> {
        let sites: Vec<_> = keys.iter().map(|key| Site::of_key(key)).collect();
        let (mut best, mut most) = (None, keys.len() / 2);
        for (number, layout) in formats {
            let members = self.formats.members(layout);
            if surely_lacking(members, &sites) > most {
                continue;
            }
            let known: Vec<_> = members.iter().map(|&member| self.formats.text(layout.key(member))).collect();
            let new = align(&known, keys);
            if (1..=most).contains(&new.len()) && self.formats.has_room_for_fields(known.len() + new.len()) {
                most = new.len() - 1;
                best = Some(Fit::Extended(*number, new));
            }
        }
        best
    }

    /// Whether the format has the message's keys in their order.
    fn fits(&self, layout: &Layout) -> bool {
        layout.is_list() || places(self.content, self.tree, self.formats, layout).all(|place| place.is_some())
    }
}

/// For each of an object's members, the place of its field in the format.
pub(super) fn places<'a>(
    content: &'a [u8],
    tree: Tree<'a>,
    formats: &'a Formats,
    layout: &'a Layout,
) -> impl Iterator<Item = Option<usize>> {
    let mut fields = formats.members(layout).iter().enumerate();
    let Punctuation { colon, comma, .. } = layout.punctuation;
    let (before, around) = (comma.len() + 1, comma.len() + colon.len() + 2);
    tree.members().map(
        #[inline(always)]
        move |member| {
            let key = &content[member.root().key.range()];
            let length = key.len() + around;
            loop {
                let (place, field) = fields.find(|(_, field)| field.lead.len() == length)?;
                if formats.text_from(field.lead.start)[before..].starts_with(key) {
                    return Some(place);
                }
            }
        },
    )
}

/// How many of `sites` no member has, or a few less. That is far quicker to tell than an alignment.
fn surely_lacking(members: &[Member], sites: &[Site]) -> usize {
    let bit = |site: Site| site.folded(Format::MAX_FIELDS.ilog2()) as usize;
    let mut held = Mask::default();
    members.iter().for_each(|member| held.set(bit(member.site)));
    sites.iter().filter(|&&site| !held.has(bit(site))).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn aligning_adds_the_fewest_keys() {
        for (known, keys, expected) in [
            ("abc", "ac", "abc"),
            ("acd", "abd", "abcd"),
            ("abd", "ac", "abcd"),
            ("abcde", "eabcd", "eabcde"),
            ("ab", "aab", "aab"),
            ("", "ba", "ba"),
        ] {
            let split = |text: &'static str| text.as_bytes().chunks(1).collect::<Vec<_>>();
            let mut merged = split(known);
            for (place, key) in align(&split(known), &split(keys)).into_iter().rev() {
                merged.insert(place, key);
            }
            assert_eq!(merged, split(expected), "{keys} into {known}");
        }
    }
}
