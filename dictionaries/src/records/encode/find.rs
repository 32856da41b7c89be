//! Finds the tables in some content: where each starts and ends, and the length of its records.
//!
//! The content is probed at intervals. Probes that agree make a table, whose ends are then searched for.

use std::ops::Range;

use super::length::{self, FEWEST_RECORDS, Glance, SPAN, alike, likeness};

/// Less content than this is not looked at, and no table is shorter.
const SHORTEST: usize = 4 << 10;
/// The distance between probes. It grows while they find nothing.
const STEP: usize = 8 << 10;
const LONGEST_STEP: usize = 32 << 10;
/// How often long records are looked for, which costs as much as many probes.
const LONG_STEP: usize = 1 << 20;

/// Records of one length, end to end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Table {
    pub(crate) bytes: Range<usize>,
    pub(crate) length: usize,
}

/// Probes in a row that saw the same records.
struct Sighting {
    length: usize,
    first: usize,
    last: usize,
    /// As the last search found it.
    likeness: f32,
}

/// The tables in `content`, in order.
pub(crate) fn find(content: &[u8]) -> Vec<Table> {
    let sightings = probe(content);
    let mut tables: Vec<Table> = Vec::new();
    for (index, sighting) in sightings.iter().enumerate() {
        let length = sighting.length;
        let floor = tables.last().map_or(0, |table| table.bytes.end);
        let ceiling = sightings.get(index + 1).map_or(content.len(), |next| next.first);
        let reach = LONGEST_STEP + 2 * length;
        let start = edge(
            content,
            sighting.first,
            length,
            floor.max(sighting.first.saturating_sub(reach))..sighting.first,
        );
        let end = edge(content, sighting.last, length, sighting.last..ceiling.min(sighting.last + reach));
        // A short stretch up to the end of the content is likelier to be a few odd records than something else.
        let slack = STEP.max(4 * length).min((end - start) / 8);
        let end = if ceiling == content.len() && ceiling - end < slack { ceiling } else { end };
        if end - start >= SHORTEST.max((FEWEST_RECORDS + 1) * length) {
            let start = start + first_column(&content[start..end], length);
            tables.push(Table { bytes: start..end - (end - start) % length, length });
        }
    }
    tables
}

fn probe(content: &[u8]) -> Vec<Sighting> {
    let mut sightings: Vec<Sighting> = Vec::new();
    let (mut long, mut long_due) = (Vec::new(), 0);
    // The first bytes are often a header.
    let (mut place, mut step, mut misses) = (SHORTEST / 4, STEP, usize::MAX);
    while place + SHORTEST * 3 / 4 <= content.len() {
        let rest = &content[place..];
        // One odd probe does not end a table.
        let known = sightings.last().filter(|_| misses < 2);
        if known.is_some_and(|known| rest.len() < 5 * known.length) {
            break;
        }
        let likeness = |length: usize| likeness(rest, length, SPAN.max(length));
        let unchanged = known.filter(|known| (likeness(known.length) / known.likeness - 1.0).abs() < 0.12);
        let found = unchanged.map(|known| (known.length, known.likeness)).or_else(|| {
            let length = match Glance::at(rest) {
                Glance::Lines(length) => Some(length),
                Glance::Prose if known.is_none() => None,
                _ => {
                    if place >= long_due {
                        (long, long_due) = (length::long_lengths(rest), place + LONG_STEP);
                    }
                    length::search(rest, known.map(|known| known.length), &long)
                }
            }?;
            Some((length, likeness(length)))
        });
        if let Some((length, likeness)) = found {
            join(&mut sightings, Sighting { length, first: place, last: place, likeness });
            (step, misses) = (STEP.max(2 * length), 0);
        } else {
            (step, misses) = (LONGEST_STEP.min(step * 3 / 2), misses.saturating_add(1));
        }
        place += step;
    }
    sightings
}

/// Adds `new` to a recent sighting whose records it continues, dropping a few odd probes between the two.
fn join(sightings: &mut Vec<Sighting>, new: Sighting) {
    let is_near = |old: &&Sighting| new.first - old.last <= 2 * LONGEST_STEP.max(4 * new.length);
    let back = sightings.iter().rev().take_while(is_near).position(|old| old.length == new.length);
    match back.map(|back| sightings.len() - 1 - back) {
        Some(index) => {
            sightings[index] = Sighting { first: sightings[index].first, ..new };
            sightings.truncate(index + 1);
        }
        None => sightings.push(new),
    }
}

/// Where in `range`, which lies on one side of `probe`, the records stop looking like those at the probe.
fn edge(content: &[u8], probe: usize, length: usize, range: Range<usize>) -> usize {
    const BLOCK: usize = 64;
    let is_end = range.start >= probe;
    let blocks = range.len() / BLOCK;
    let period = length * 256usize.div_ceil(length);
    let score = |place: usize| {
        let model = probe + (place + period * (probe / period + 1) - probe) % period;
        // The nearest record serves for numbers that drift, and the probe's for columns that have shifted.
        let near = if is_end { place.saturating_sub(length) } else { place + length };
        let block = &content[place..][..BLOCK];
        [model, near]
            .map(|other| alike(block, content.get(other..).unwrap_or_default()))
            .iter()
            .sum::<usize>() as f32
    };
    let place =
        |block: usize| if is_end { range.start + block * BLOCK } else { range.end - (block + 1) * BLOCK };
    let inside = (probe + period..content.len() - BLOCK).step_by(BLOCK).take(SPAN.max(length) / BLOCK / 2);
    let usual = inside.clone().map(score).sum::<f32>() / inside.count().max(1) as f32;

    let (mut sum, mut most, mut kept) = (0.0, 0.0, 0);
    for block in 0..blocks {
        sum += score(place(block)) - 0.72 * usual;
        if sum >= most {
            (most, kept) = (sum, block + 1);
        }
    }
    // A few bytes cost less in the table than in a segment of their own.
    let kept = if blocks - kept <= 2 { range.len() } else { kept * BLOCK };
    if is_end { range.start + kept } else { range.end - kept }
}

/// The column that most looks like a record's first: a lively one after quiet ones. Starting there keeps a
/// field from being cut in two.
fn first_column(table: &[u8], length: usize) -> usize {
    let mut changes = vec![0i32; length];
    let rows = table.len() / length;
    for pair in table.windows(2 * length).step_by(length * ((rows / (65_536 / length).clamp(16, 256)) | 1)) {
        let (above, record) = pair.split_at(length);
        changes.iter_mut().zip(above.iter().zip(record)).for_each(|(sum, (a, b))| *sum += i32::from(a != b));
    }
    let wrapped: Vec<_> = changes.iter().cycle().skip(5 * (length - 1)).take(length + 5).collect();
    let score = |around: &[&i32]| {
        around.iter().zip([-1, -1, -1, -1, -8, 6]).map(|(&sum, weight)| sum * weight).sum::<i32>()
    };
    wrapped.windows(6).enumerate().min_by_key(|(_, around)| -score(around)).map_or(0, |(column, _)| column)
}
