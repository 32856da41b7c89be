//! Finds the length of the records at one place, from how often bytes are like those a fixed distance on.

use wide::u8x16;

/// Every length up to this is tried. Longer ones must be suggested by strings that recur.
const LONGEST_TRIED: usize = 128;
const LONGEST: usize = 32 << 10;
/// How many bytes the first look at a place takes in.
const GLANCE: usize = 256;
/// How many bytes a length is judged on.
pub(super) const SPAN: usize = 2048;
/// Fewer records than this gain nothing.
pub(super) const FEWEST_RECORDS: usize = 16;

/// The bits in which two bytes must agree to be alike. The others hold a float's sign, and a small step.
const MASK: u8 = 0x7E;

/// What the first bytes at a place look like. Ordinary pages pay for this and no more.
pub(super) enum Glance {
    Prose,
    Lines(usize),
    /// Binary, or text that is mostly padding.
    Data,
}

impl Glance {
    pub(super) fn at(content: &[u8]) -> Self {
        let Some(bytes) = content.first_chunk::<GLANCE>() else { return Self::Prose };
        let has_controls = count(bytes, |bytes| bytes.min(u8x16::splat(8)).simd_eq(bytes)) > 0;
        if has_controls || !is_utf8(&bytes[..48]) {
            return Self::Data;
        }
        let Some(first) = line_end(bytes) else {
            let padding = count(bytes, |bytes| (bytes | u8x16::splat(0x10)).simd_eq(u8x16::splat(b'0')));
            return if padding > GLANCE / 2 { Self::Data } else { Self::Prose };
        };
        let lines = &content[first + 1..];
        let length = line_end(&lines[..lines.len().min(2 * GLANCE)]).map_or(0, |end| end + 1);
        let is_regular = length > 1 && (2..12).all(|line| lines.get(line * length - 1) == Some(&b'\n'));
        if is_regular { Self::Lines(length) } else { Self::Prose }
    }
}

/// The length of the records at the start of `content`. The `known` one wins unless another is clearly better.
pub(super) fn search(content: &[u8], known: Option<usize>, long: &[usize]) -> Option<usize> {
    let window = content.get(..2 * GLANCE + LONGEST_TRIED)?;
    let mut tried: Vec<_> =
        (2..=LONGEST_TRIED).map(|lag| (alike(&window[..2 * GLANCE], &window[lag..]), lag)).collect();
    tried.select_nth_unstable_by(3, |a, b| b.0.cmp(&a.0).then(a.1.cmp(&b.1)));
    let mut lengths: Vec<_> = tried[..4].iter().map(|&(_, lag)| lag).chain(long.iter().copied()).collect();
    for index in 0..lengths.len() {
        let length = lengths[index];
        lengths.extend((2..=LONGEST_TRIED.min(length / 2)).filter(|&divisor| length.is_multiple_of(divisor)));
    }
    lengths.extend(known);
    lengths.retain(|length| 5 * length <= content.len());
    lengths.sort_unstable();
    lengths.dedup();

    let span = SPAN.max(2 * lengths.last()?);
    let chance = [7, 11, 23, 37].map(|lag| likeness(content, lag, span)).into_iter().fold(1.0, f32::min);
    let scores: Vec<_> =
        lengths.iter().map(|&length| (length, likeness(content, length, span) - chance)).collect();
    let &(winner, best) = scores.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    // A multiple of the true length scores as well or better, but leaves fewer rows to each column.
    let needed = |length: usize| match winner % length {
        0 => best * (0.88 - 0.06 * ((winner / length) as f32).log2()).max(0.5),
        _ => best * 0.88,
    };
    let kept = scores.iter().find(|&&(length, score)| Some(length) == known && score >= 0.9 * needed(length));
    let &(length, _) = kept.or_else(|| scores.iter().find(|&&(length, score)| score >= needed(length)))?;
    (best > 0.025 + 0.05 * chance).then_some(length)
}

/// The share of the first `span` bytes that are like those one, two and three records on.
pub(super) fn likeness(content: &[u8], length: usize, span: usize) -> f32 {
    let span = span.min(content.len().saturating_sub(3 * length));
    let alike =
        (1..=3).map(|records| alike(&content[..span], content.get(records * length..).unwrap_or_default()));
    alike.sum::<usize>() as f32 / (3 * span.max(1)) as f32
}

/// Long distances at which strings near the start of `content` often recur.
pub(super) fn long_lengths(content: &[u8]) -> Vec<usize> {
    const SLOT_BITS: u32 = 12;
    let longest = LONGEST.min(content.len() / FEWEST_RECORDS);
    let (mut latest, mut votes) = (vec![(0u32, 0u32); 1 << SLOT_BITS], vec![0u16; longest + 1]);
    let mut elected = Vec::new();
    for (place, bytes) in content[..2 * longest].array_windows::<4>().enumerate() {
        let word = u32::from_le_bytes(*bytes);
        // Padding recurs at every distance, so only its edges vote.
        if bytes[2] == bytes[3] {
            continue;
        }
        let slot = &mut latest[(word.wrapping_mul(0x9E37_79B1) >> (32 - SLOT_BITS)) as usize];
        let (seen, at) = std::mem::replace(slot, (word, place as u32));
        let distance = place - at as usize;
        if seen == word && (LONGEST_TRIED + 1..=longest).contains(&distance) {
            votes[distance] += 1;
            elected.extend((votes[distance] == 8).then_some(distance));
        }
    }
    elected.sort_by_key(|&distance| std::cmp::Reverse(votes[distance]));
    elected.truncate(3);
    elected
}

/// At how many places `a` and `b` have bytes that are alike, leaving out any last few.
pub(super) fn alike(a: &[u8], b: &[u8]) -> usize {
    let block = |(a, b): (&[u8], &[u8])| {
        let pairs = a.as_chunks().0.iter().zip(b.as_chunks().0);
        total(pairs.fold(u8x16::ZERO, |sums, (a, b)| {
            sums - ((u8x16::from_array(*a) ^ u8x16::from_array(*b)) & u8x16::splat(MASK)).simd_eq(u8x16::ZERO)
        }))
    };
    // A lane counts to 255.
    a.chunks(255 * 16).zip(b.chunks(255 * 16)).map(block).sum()
}

/// Whether `bytes` could have been cut out of UTF-8.
fn is_utf8(bytes: &[u8]) -> bool {
    let cut = bytes.iter().take(3).take_while(|&&byte| byte & 0xC0 == 0x80).count();
    str::from_utf8(&bytes[cut..]).err().is_none_or(|error| error.error_len().is_none())
}

fn count(bytes: &[u8; GLANCE], test: impl Fn(u8x16) -> u8x16) -> usize {
    total(bytes.as_chunks().0.iter().fold(u8x16::ZERO, |sums, bytes| sums - test(u8x16::from_array(*bytes))))
}

fn total(lanes: u8x16) -> usize {
    lanes.to_array().into_iter().map(u32::from).sum::<u32>() as usize
}

fn line_end(bytes: &[u8]) -> Option<usize> {
    bytes.as_chunks().0.iter().enumerate().find_map(|(index, bytes)| {
        let found = u8x16::from_array(*bytes).simd_eq(u8x16::splat(b'\n')).to_bitmask();
        (found != 0).then(|| 16 * index + found.trailing_zeros() as usize)
    })
}
