//! Finds one page under several URLs.
//!
//! Text may enter a dictionary once two samples have it, so a page counted twice would publish itself.
//! Overall similarity cannot tell a copy from a page on the same template, which may be 99% alike too.
//! Two samples are copies if
//!
//! - they are equal but for dates and times, or
//! - they differ in a few short fields (a request id, a nonce, their own URL) and share much more
//!   text than that which is their own. The more samples have a text, the less it is their own.

use std::{borrow::Cow, cmp::Ordering, sync::LazyLock};

use rayon::prelude::*;
use regex::bytes::Regex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Sample;

/// A copy has at most this many shingles that the original lacks, and the other way round.
const MAX_DIFFERENCE: usize = 256;
/// Copies share this many times more text of their own than they differ in.
const OWN_TEXT_PER_DIFFERENCE: f32 = 2.0;
/// Shingles are thinned to about this many in all.
const MAX_SHINGLES: usize = 4 << 20;
/// How many earlier samples each one is compared with.
const SUSPECTS: usize = 3;

static TIMESTAMP: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?x-u)
          \d{4}[-/]\d\d[-/]\d\d | \d\d?[./]\d\d?[./]\d{4}
        | \d\d?:\d\d (:\d\d([.,]\d+)?)? (\ ?[AP]M)?
        | ((Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,?\ )? (\d\d?\ )?
          (Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*\ +\d+ (,\ \d{4})?
        | \b (1[5-9]|2[01]) \d{8} (\d{3}){0,3} (\.\d+)? \b  # Unix time, in seconds or finer";
    Regex::new(pattern).expect("the pattern is valid")
});

/// Removes every sample that is a copy of an earlier one.
pub(super) fn remove(samples: &mut Vec<Sample>) {
    let texts: Vec<Cow<[u8]>> =
        samples.par_iter().map(|sample| TIMESTAMP.replace_all(&sample.body, b"\0")).collect();
    let mut seen = FxHashSet::default();
    let distinct: Vec<usize> = (0..texts.len()).filter(|&index| seen.insert(&texts[index])).collect();

    let census = Census::new(distinct.iter().map(|&index| &*texts[index]).collect());
    let originals: FxHashSet<usize> = distinct
        .par_iter()
        .enumerate()
        .filter(|&(text, _)| !census.is_copy(text))
        .map(|(_, &index)| index)
        .collect();
    let mut indices = 0..;
    samples.retain(|_| indices.next().is_some_and(|index| originals.contains(&index)));
}

/// Eight consecutive bytes of a text.
type Shingle = u64;

/// Which texts have which shingles.
struct Census<'a> {
    texts: Vec<&'a [u8]>,
    /// Only one shingle in this many is counted, the same ones in every text.
    one_in: u64,
    /// Those of each text, sorted.
    shingles: Vec<Vec<Shingle>>,
    holders: FxHashMap<Shingle, Holders>,
}

struct Holders {
    first: u32,
    count: u32,
}

impl<'a> Census<'a> {
    fn new(texts: Vec<&'a [u8]>) -> Self {
        let bytes: usize = texts.iter().map(|text| text.len()).sum();
        let one_in = (bytes / MAX_SHINGLES + 1).next_power_of_two() as u64;
        let shingles: Vec<_> = texts.par_iter().map(|text| shingles_of(text, one_in)).collect();
        let mut holders = FxHashMap::default();
        for (first, shingles) in (0..).zip(&shingles) {
            for &shingle in shingles {
                holders.entry(shingle).or_insert(Holders { first, count: 0 }).count += 1;
            }
        }
        Self { texts, one_in, shingles, holders }
    }

    fn is_copy(&self, text: usize) -> bool {
        let mut votes = FxHashMap::<usize, f32>::default();
        for shingle in &self.shingles[text] {
            let holders = &self.holders[shingle];
            if (holders.first as usize) < text {
                *votes.entry(holders.first as usize).or_default() += self.ownership(holders);
            }
        }
        let mut suspects: Vec<_> = votes.into_iter().filter(|&(_, votes)| votes > 0.0).collect();
        suspects.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        suspects.iter().take(SUSPECTS).any(|&(suspect, _)| self.are_copies(text, suspect))
    }

    fn are_copies(&self, a: usize, b: usize) -> bool {
        let (shared, thinned_difference) = compare(&self.shingles[a], &self.shingles[b]);
        if thinned_difference * self.one_in as usize > 2 * MAX_DIFFERENCE {
            return false;
        }
        let own_text: f32 = shared.iter().map(|shingle| self.ownership(&self.holders[shingle])).sum();
        // Thinning could miss a short difference altogether.
        let (_, difference) = compare(&shingles_of(self.texts[a], 1), &shingles_of(self.texts[b], 1));
        difference <= MAX_DIFFERENCE
            && own_text * self.one_in as f32 >= OWN_TEXT_PER_DIFFERENCE * difference as f32
    }

    /// How far a shingle belongs to two of its holders: wholly if no third has it, not at all if most do.
    fn ownership(&self, holders: &Holders) -> f32 {
        if holders.count as usize * 2 > self.texts.len() { 0.0 } else { 1.0 / (holders.count - 1) as f32 }
    }
}

/// The sorted shingles of `text`, thinned to one in `one_in`, a power of two.
pub(crate) fn shingles_of(text: &[u8], one_in: u64) -> Vec<Shingle> {
    let is_kept = |shingle: &Shingle| (shingle.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 48) & (one_in - 1) == 0;
    let mut shingles: Vec<_> =
        text.array_windows().map(|&bytes| Shingle::from_le_bytes(bytes)).filter(is_kept).collect();
    shingles.sort_unstable();
    shingles.dedup();
    shingles
}

/// What two sorted sets share, and how many more the larger one has.
fn compare(a: &[Shingle], b: &[Shingle]) -> (Vec<Shingle>, usize) {
    let (mut i, mut j, mut shared) = (0, 0, Vec::new());
    while i < a.len() && j < b.len() {
        match a[i].cmp(&b[j]) {
            Ordering::Less => i += 1,
            Ordering::Greater => j += 1,
            Ordering::Equal => {
                shared.push(a[i]);
                (i, j) = (i + 1, j + 1);
            }
        }
    }
    let difference = a.len().max(b.len()) - shared.len();
    (shared, difference)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{samples::shuffle_key, testing::prose};

    fn count_different(bodies: impl IntoIterator<Item = String>) -> usize {
        let mut samples = bodies
            .into_iter()
            .map(|body| Sample { path: "/".into(), body: body.into(), ..Sample::default() })
            .collect();
        remove(&mut samples);
        samples.len()
    }

    fn page(content: &str, footer: &str) -> String {
        format!("<nav>{}</nav><main>{content}</main><footer>{footer}</footer>", prose(1000, 600))
    }

    fn record(user: usize, extra: &str) -> String {
        format!(r#"{{"id":{user},"name":"{}","active":true,"role":"member"{extra}}}"#, prose(user, 2))
    }

    #[test]
    fn another_timestamp_is_the_same_page() {
        for stamps in [
            ["2026-01-31T23:59:59.999Z", "2026-02-01T00:00:00.02Z"],
            ["Sat, 31 Jan 2026 23:59:59 GMT", "Sun, 01 Feb 2026 00:00:00 GMT"],
            ["January 31, 2026 11:59 PM", "February 1, 2026 12:00 AM"],
            ["Sat Jan 31 23:59:59 2026", "Sun Feb  1 00:00:00 2026"],
            ["31.01.2026 23:59", "1.2.2026 0:00"],
            ["1769903999", "1769904000.25"],
            ["1769903999999", "1769904000000"],
        ] {
            let pages = (0..10).flat_map(|seed| stamps.map(|stamp| page(&prose(seed, 5), stamp)));
            assert_eq!(count_different(pages), 10, "{stamps:?}");
            let records = stamps.map(|stamp| record(1, &format!(r#","at":"{stamp}""#)));
            assert_eq!(count_different(records), 1, "{stamps:?}");
        }
    }

    #[test]
    fn another_request_id_is_the_same_page() {
        let id = |request: usize| format!("{:016x}", shuffle_key(&request.to_le_bytes()));
        let pages = (0..40).map(|request| page(&prose(request % 10, 60), &id(request)));
        assert_eq!(count_different(pages), 10);

        let extra = |request: usize| {
            format!(r#","key":"{}","request":"{}""#, prose(request % 20 + 50, 8), id(request))
        };
        assert_eq!(count_different((0..22).map(|request| record(request % 20, &extra(request)))), 20);
    }

    #[test]
    fn a_shared_template_is_not_the_same_page() {
        for count in [8, 200] {
            for words in [1, 30] {
                assert_eq!(count_different((0..count).map(|seed| page(&prose(seed, words), ""))), count);
            }
            assert_eq!(count_different((0..count).map(|number| page(&format!("Item {number}"), ""))), count);
            assert_eq!(count_different((0..count).map(|user| record(user, ""))), count);
            assert_eq!(
                count_different((0..count).map(|id| format!(r#"{{"sensor":{id},"value":{}}}"#, id % 7))),
                count
            );
        }
    }
}
