//! Learns the formats of messages: which keys come together, and how their masks are best sent.

use std::{cmp::Reverse, collections::BTreeMap};

use argot_dictionaries::internal::{Field, Format, Mask, Shape, VALUE_END, align, shapes};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{messages::Traced, parse::Spread};

/// What a key costs in a response whose format lacks it, and in the download.
const SPELLED_KEY_BITS: f32 = 8.0;
const STORED_KEY_BITS: f32 = 20.0;
/// What the odds of one value of one node of a mask add to the download.
const NODE_VALUE_BITS: f32 = 12.0;
/// Past this many, shapes are so rare that their formats would not pay.
const MOST_SHAPES: usize = 8192;
/// A shape is compared with this many of the families that have each of its keys.
const MOST_HOLDERS: usize = 256;

/// How a shape, a format or a field was seen.
#[derive(Clone, Default)]
struct Seen {
    /// In how many samples. Within one, the encoder learns it from the first message.
    samples: f32,
    spread: Spread,
}

impl Seen {
    fn add(&mut self, other: &Self) {
        self.samples += other.samples;
        self.spread |= other.spread;
    }

    fn pays(&self, price: f32) -> bool {
        self.samples * self.spread.foreseeable() * SPELLED_KEY_BITS > price * STORED_KEY_BITS
    }
}

/// Shapes that are becoming one format.
struct Family<'a> {
    shape: Shape<'a>,
    /// The keys under which they stand.
    parents: FxHashSet<&'a [u8]>,
    seen: Seen,
    keys_seen: FxHashMap<&'a [u8], Seen>,
}

/// The formats that pay for themselves in `samples`, the commonest first. Every key is in as many samples
/// as the privacy rule asks.
pub(super) fn find(samples: &[(&[u8], Spread)], price: f32) -> Vec<Format> {
    let mut families: Vec<Family> = Vec::new();
    let mut holders = FxHashMap::<Option<&[u8]>, Vec<usize>>::default();
    for ((parent, shape), seen) in count_shapes(samples) {
        // Lists have no keys, and are filed under none.
        let keys = || shape.keys.iter().copied().map(Some).chain(shape.keys.is_empty().then_some(None));
        let mut shared = FxHashMap::<usize, usize>::default();
        for &family in keys().filter_map(|key| holders.get(&key)).flatten() {
            *shared.entry(family).or_default() += 1;
        }
        let near = shared.into_iter().filter(|&(_, shared)| 3 * shared >= shape.keys.len());
        let nearest = near.filter_map(|(index, _)| Some((families[index].distance(parent, &shape)?, index)));
        let index = nearest.min().map(|(_, index)| index).unwrap_or_else(|| {
            let (parents, seen, keys_seen) = Default::default();
            families.push(Family { shape: shape.clone(), parents, seen, keys_seen });
            families.len() - 1
        });
        for key in keys() {
            let holders = holders.entry(key).or_default();
            if holders.len() < MOST_HOLDERS && !holders.contains(&index) {
                holders.push(index);
            }
        }
        families[index].adopt(parent, &shape, &seen);
    }
    families.sort_by(|a, b| b.seen.samples.total_cmp(&a.seen.samples));

    let (mut room, mut distinct) = (Format::MAX_ALL_FIELDS, FxHashSet::default());
    let formats = families.into_iter().filter(|family| family.seen.pays(price)).filter_map(|family| {
        // The file ends each key with this byte.
        let keys = family.shape.keys.iter().filter(|key| !key.contains(&VALUE_END));
        let keys = keys.filter(|&key| family.keys_seen[key].pays(price)).copied().collect::<Vec<_>>();
        // Families that differed only in their rare keys are now the same.
        distinct.insert((family.shape.punctuation.clone(), keys.clone())).then_some(())?;
        let fields: Vec<_> = keys.iter().map(|key| Field { key: key.to_vec(), rarity: 0 }).collect();
        room = room.checked_sub(fields.len())?;
        let is_whole = fields.is_empty() == family.shape.keys.is_empty();
        is_whole.then(|| Format {
            punctuation: family.shape.punctuation,
            fields,
            fan_out: *Format::FAN_OUTS.end(),
        })
    });
    formats.take(Format::MAX_COUNT).collect()
}

/// Each shape under each key. The widely seen and large come first, since the others are fitted around them.
fn count_shapes<'a>(samples: &[(&'a [u8], Spread)]) -> Vec<((&'a [u8], Shape<'a>), Seen)> {
    let distinct = |&(sample, spread): &(&'a [u8], Spread)| {
        (shapes(sample).into_iter().collect::<FxHashSet<_>>(), spread)
    };
    let mut counts = BTreeMap::<_, Seen>::new();
    for (shapes, spread) in samples.par_iter().map(distinct).collect::<Vec<_>>() {
        shapes
            .into_iter()
            .for_each(|shape| counts.entry(shape).or_default().add(&Seen { samples: 1.0, spread }));
    }
    let mut counts: Vec<_> = counts.into_iter().collect();
    counts.sort_by_key(|((_, shape), seen)| Reverse(seen.samples as usize * shape.keys.len().max(1)));
    counts.truncate(MOST_SHAPES);
    counts
}

impl<'a> Family<'a> {
    /// How far `shape` is from fitting, if it is of this family at all. Under the same key, an object may
    /// have few of the fields. Under another, it must have most.
    fn distance(&self, parent: &[u8], shape: &Shape) -> Option<usize> {
        let (known, count) = (&self.shape.keys, shape.keys.len());
        let shared = shape.keys.iter().filter(|&key| self.keys_seen.contains_key(key)).count();
        let is_near = |shared: usize| {
            let is_sibling = !parent.is_empty() && self.parents.contains(parent);
            if is_sibling { 3 * shared >= count } else { 3 * shared >= 2 * count.max(known.len()) }
        };
        (self.shape.punctuation == shape.punctuation && is_near(shared)).then_some(())?;
        let new = align(known, &shape.keys).len();
        // Keys in another order would stand in the format twice.
        let is_in_order = 8 * (shared + new - count) <= count;
        (is_in_order && known.len() + new <= Format::MAX_FIELDS)
            .then_some(8 * new + known.len() - (count - new))
    }

    fn adopt(&mut self, parent: &'a [u8], shape: &Shape<'a>, seen: &Seen) {
        for (place, key) in align(&self.shape.keys, &shape.keys).into_iter().rev() {
            self.shape.keys.insert(place, key);
        }
        self.parents.insert(parent);
        self.seen.add(seen);
        shape.keys.iter().for_each(|key| self.keys_seen.entry(key).or_default().add(seen));
    }
}

/// Sorts each format's bits by how often `traces` set them, and gives it the fan-out that suits its masks.
/// The traces are of the formats as [`find`] left them, whose bits are in the order of their fields.
pub(super) fn tune(formats: &mut [Format], traces: &[Traced], price: f32) {
    let mut masks = vec![Vec::new(); formats.len()];
    for (format, has_base, mask) in traces.iter().flat_map(|traced| &traced.trace.masks) {
        if let Some(masks) = masks.get_mut(*format) {
            masks.push((*has_base, mask));
        }
    }
    formats.par_iter_mut().zip(masks).filter(|(_, masks)| !masks.is_empty()).for_each(|(format, masks)| {
        for (bit, field) in format.fields.iter_mut().enumerate() {
            let set = masks.iter().filter(|(_, mask)| mask.has(bit)).count();
            field.rarity = rarity(set, masks.len());
        }
        let bits = format.bits();
        let reordered = |&(has_base, old): &(bool, &Mask)| {
            let mut mask = Mask::default();
            bits.iter().enumerate().filter(|&(field, _)| old.has(field)).for_each(|(_, &bit)| mask.set(bit));
            (has_base, mask.make_sparse(bits.len()), mask)
        };
        let masks: Vec<_> = masks.iter().map(reordered).collect();
        let costs = Format::FAN_OUTS.map(|fan_out| (mask_bits(&masks, bits.len(), fan_out, price), fan_out));
        format.fan_out =
            costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(format.fan_out, |(_, fan_out)| fan_out);
    });
}

/// Steps of about half, which are few enough to cost the download little.
fn rarity(set: usize, masks: usize) -> u8 {
    if set == masks { 0 } else { 1 + ((masks + 1) * 4 / (set + 1) / 3).ilog2().min(9) as u8 }
}

/// What the masks cost with this fan-out, with the odds of their nodes.
fn mask_bits(masks: &[(bool, bool, Mask)], length: usize, fan_out: u8, price: f32) -> f32 {
    let mut nodes = FxHashMap::<_, [f32; 16]>::default();
    for (has_base, is_inverted, mask) in masks {
        mask.write(length, fan_out.into(), |node, value| {
            nodes.entry((has_base, is_inverted, node)).or_default()[value] += 1.0
        });
    }
    let bits = |counts: &[f32; 16]| {
        let total: f32 = counts.iter().sum();
        let used = counts.iter().filter(|&&count| count > 0.0);
        used.map(|count| count * (total / count).log2() + price.max(0.5) * NODE_VALUE_BITS).sum::<f32>()
    };
    nodes.values().map(bits).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{MinSamples, learn::messages::MessageParts};

    #[test]
    fn a_format_has_no_key_that_is_private_or_that_a_file_cannot_hold() {
        let sample = |number| format!("{{\"id\":1,\"a\x1Fb\":2,\"name\":3,\"user{number}\":4}}");
        let samples: Vec<_> = (0..20).map(sample).collect();
        let spreads = (0..).map(|number| Spread::of(number, MinSamples::default()));
        let formats = find(&samples.iter().map(String::as_bytes).zip(spreads).collect::<Vec<_>>(), 0.01);
        let keys: Vec<_> =
            formats.iter().flat_map(|format| &format.fields).map(|field| &field.key[..]).collect();
        assert_eq!(keys, [&b"id"[..], b"name"]);
    }

    #[test]
    fn rare_fields_come_last_in_the_mask() {
        let sample = |number: usize| {
            let optional = |key: &str, one_in| {
                if number.is_multiple_of(one_in) { format!("\"{key}\":1,") } else { String::new() }
            };
            format!(
                "{{{}{}\"a\":1,\"b\":1,\"c\":1,\"d\":{number}}}",
                optional("rare", 20),
                optional("half", 2)
            )
        };
        let samples: Vec<_> = (0..200).map(sample).collect();
        let spreads = (0..).map(|number| Spread::of(number, MinSamples::default()));
        let samples: Vec<_> = samples.iter().map(String::as_bytes).zip(spreads).collect();
        let formats = MessageParts::learn(&samples, 0.3).0.formats;
        let [format] = &formats[..] else { panic!("{formats:?}") };
        let mut by_bit: Vec<_> =
            format.bits().into_iter().zip(format.fields.iter().map(|field| &field.key[..])).collect();
        by_bit.sort();
        assert_eq!(by_bit[4..], [(4, &b"half"[..]), (5, b"rare")]);
    }

    #[test]
    fn the_fan_out_is_that_of_the_fields_which_come_together() {
        let mut random = fastrand::Rng::with_seed(1);
        let mask = |_| {
            let mut mask = Mask::default();
            (0..27)
                .step_by(3)
                .filter(|_| random.u8(..4) == 0)
                .flat_map(|bit| [bit, bit + 2])
                .for_each(|bit| mask.set(bit));
            (false, false, mask)
        };
        let masks: Vec<_> = (0..500).map(mask).collect();
        let [two, three, four] = [2, 3, 4].map(|fan_out| mask_bits(&masks, 27, fan_out, 1.0));
        assert!(three < two.min(four), "{two} {three} {four}");
    }
}
