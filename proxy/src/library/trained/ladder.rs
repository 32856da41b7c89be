//! The sizes of one dictionary, and when each of them pays. Everything here is arithmetic.
//!
//! A reader has a *credit*: the bytes by which they are ahead of brotli, plus a small allowance. A size is due when
//!
//! - the credit covers its download, so that no one falls behind brotli by more than the allowance, and
//! - it is expected to repay the download. A reader is taken to read as much again as they have so far. That is the
//!   rule of ski rental, which never costs more than twice what foresight would.

use argot_dictionaries::DictionaryHash;
use argot_store::Sizes;

use crate::observe::Kind;

/// The share of brotli's bytes that a reader may be out of pocket. Without it, one with no history could never begin.
const ALLOWANCE: f64 = 0.025;
/// About what the link, the request for a dictionary and its response's head cost.
const OVERHEAD: u32 = 400;
/// Chromium fetches a dictionary without credentials, and so on a connection of its own. This is about what a full TLS
/// handshake costs it, with a public certificate's chain.
const HANDSHAKE: u32 = 5000;

/// A dictionary lasts for a month, and serves the first page of later visits too. So one that is clearly better, by
/// this share, is expected to serve at least this many pages.
const CLEAR_GAIN: f64 = 0.07;
const LEAST_PAGES: f64 = 30.0;

/// Sizes are shares of what the same responses take in brotli.
#[derive(Clone, Debug)]
pub(crate) struct Ladder {
    /// The bytes of a mean response in brotli.
    page: f64,
    plain: f64,
    history: f64,
    /// From the smallest up. There is at least one.
    rungs: Vec<Rung>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rung {
    pub(crate) hash: DictionaryHash,
    pub(crate) download: u32,
    /// What it costs as a delta from the rung below, and from a page.
    delta: u32,
    from_page: u32,
    share: f64,
}

/// What a reader's pages are coded with.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Holding {
    Nothing,
    History,
    /// One of this ladder's rungs, or of one that it has replaced.
    Rung(Rung),
}

/// A browser at the start of a page load.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reader {
    pub(crate) holding: Holding,
    pub(crate) credit: u32,
    /// The figures are of public pages, so for one who reads others only their own past counts.
    pub(crate) reads_public: bool,
    pub(crate) over_tls: bool,
}

impl Rung {
    /// The most that a browser pays for it.
    pub(crate) fn full_cost(&self, over_tls: bool) -> u32 {
        self.download.saturating_add(overhead(over_tls))
    }
}

fn overhead(over_tls: bool) -> u32 {
    OVERHEAD + if over_tls { HANDSHAKE } else { 0 }
}

impl Ladder {
    /// `download` is that of the `largest`. If nothing was measured, it is taken to do about as well as on most sites.
    pub(crate) fn new(kind: Kind, sizes: &Sizes, largest: DictionaryHash, download: usize) -> Self {
        let bytes = |bytes: u64| bytes.try_into().unwrap_or(u32::MAX);
        if sizes.list.last().is_none_or(|size| size.hash != largest) || sizes.brotli == 0 {
            let (download, share) = (bytes(download as u64), if kind == Kind::Argot { 0.35 } else { 0.5 });
            return Self {
                page: 0.0,
                plain: 4.0,
                history: 0.6,
                rungs: vec![Rung { hash: largest, download, delta: download, from_page: download, share }],
            };
        }
        let share = |coded: u64| coded.max(1) as f64 / sizes.brotli as f64;
        let rungs = sizes.list.iter().map(|size| Rung {
            hash: size.hash,
            download: bytes(size.download),
            delta: bytes(size.delta),
            from_page: bytes(size.from_page),
            share: share(size.coded),
        });
        let page = sizes.brotli as f64 / sizes.samples.max(1) as f64;
        Self { page, plain: share(sizes.plain), history: share(sizes.history), rungs: rungs.collect() }
    }

    /// Takes out the smaller rungs that are not `wanted`.
    pub(super) fn keeping(mut self, wanted: impl Fn(DictionaryHash) -> bool) -> Self {
        let largest = self.largest().hash;
        self.rungs.retain(|rung| rung.hash == largest || wanted(rung.hash));
        self
    }

    /// For a pattern that does not cover downloads, in which a browser therefore cannot name the size that it holds.
    pub(super) fn without_deltas(mut self) -> Self {
        self.rungs.iter_mut().for_each(|rung| rung.delta = rung.download);
        self
    }

    pub(crate) fn rungs(&self) -> &[Rung] {
        &self.rungs
    }

    pub(crate) fn largest(&self) -> &Rung {
        &self.rungs[self.rungs.len() - 1]
    }

    /// What a response takes with `rung`, as a share of its plain size.
    pub(crate) fn share_of_plain(&self, rung: &Rung) -> f64 {
        rung.share / self.plain
    }

    /// The share of a reader's bytes that `rung` would save.
    pub(crate) fn saving(&self, holding: Holding, rung: &Rung) -> f64 {
        (1.0 - rung.share / self.share(holding)).max(0.0)
    }

    /// The rungs that a reader has yet to reach. For one whose dictionary has retired, the first is its successor.
    pub(crate) fn above(&self, holding: Holding) -> &[Rung] {
        let Holding::Rung(held) = holding else { return &self.rungs };
        let first = match self.position(held.hash) {
            Some(position) => position + 1,
            None => self
                .rungs
                .iter()
                .position(|rung| rung.download > held.download / 2)
                .unwrap_or(self.rungs.len() - 1),
        };
        &self.rungs[first..]
    }

    /// What a response adds to its reader's credit. What brotli would have made of it is estimated from both of its
    /// lengths, and the lower counts: a page may be unlike the base, or unlike the samples.
    pub(crate) fn earning(&self, holding: Holding, plain: u64, sent: u64) -> u32 {
        let brotli = (sent as f64 / self.share(holding)).min(plain as f64 / self.plain).max(sent as f64);
        (brotli * (1.0 + ALLOWANCE) - sent as f64) as u32
    }

    /// The rung that a reader should fetch now, if any.
    pub(crate) fn due(&self, reader: &Reader) -> Option<&Rung> {
        let Reader { holding, credit, reads_public, .. } = *reader;
        let share = self.share(holding);
        let read = f64::from(credit) / (1.0 + ALLOWANCE - share.min(1.0));
        // History follows a reader wherever they go, and there is no way back to it.
        let ahead = if matches!(holding, Holding::History) { read / 2.0 } else { read };
        let gain = |rung: &Rung| {
            let is_clear = reads_public && rung.share <= share * (1.0 - CLEAR_GAIN);
            let ahead = if is_clear { ahead.max(LEAST_PAGES * self.page) } else { ahead };
            ahead * (share - rung.share) - f64::from(self.cost(reader, rung))
        };
        let affordable = || self.above(holding).iter().filter(|rung| self.cost(reader, rung) <= credit);
        let best = affordable().filter(|rung| gain(rung) >= 0.0).max_by(|a, b| gain(a).total_cmp(&gain(b)));
        // A dictionary that has retired will soon be gone, so its successor need not be any better.
        best.or_else(|| affordable().next().filter(|_| self.has_replaced(holding)))
    }

    pub(crate) fn has_replaced(&self, holding: Holding) -> bool {
        matches!(holding, Holding::Rung(held) if self.position(held.hash).is_none())
    }

    /// About what it costs a reader to get `rung`.
    fn cost(&self, reader: &Reader, rung: &Rung) -> u32 {
        let holding = reader.holding;
        let bytes = match holding {
            Holding::History => rung.from_page,
            Holding::Rung(_) if !self.has_replaced(holding) => {
                let steps = self.above(holding).iter().take_while(|step| step.download <= rung.download);
                steps.fold(0, |sum, step| step.delta.saturating_add(sum)).min(rung.download)
            }
            _ => rung.download,
        };
        bytes.saturating_add(overhead(reader.over_tls))
    }

    pub(crate) fn rung(&self, hash: DictionaryHash) -> Option<&Rung> {
        self.rungs.iter().find(|rung| rung.hash == hash)
    }

    fn position(&self, hash: DictionaryHash) -> Option<usize> {
        self.rungs.iter().position(|rung| rung.hash == hash)
    }

    fn share(&self, holding: Holding) -> f64 {
        match holding {
            Holding::Nothing => 1.0,
            Holding::History => self.history,
            Holding::Rung(rung) => rung.share,
        }
    }
}

#[cfg(test)]
mod tests {
    use argot_store::Size;
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    /// A page is 20,000 bytes, and 4,000 in brotli.
    fn ladder(history: u64, coded: &[u64]) -> Ladder {
        let size = |(index, &coded): (usize, &u64)| {
            let download = 2000_u64 << (2 * index);
            Size {
                hash: [index as u8; 32].into(),
                download,
                delta: download * 4 / 5,
                from_page: download - 500,
                coded,
            }
        };
        let sizes = Sizes {
            samples: 1,
            plain: 20_000,
            brotli: 4000,
            history,
            list: coded.iter().enumerate().map(size).collect(),
        };
        Ladder::new(Kind::Raw, &sizes, sizes.list[coded.len() - 1].hash, 0)
    }

    /// The share of brotli's bytes after each page, and what the reader holds in the end.
    fn read(ladder: &Ladder, holding: Holding, over_tls: bool, pages: u32) -> (Vec<f64>, Holding) {
        let mut reader = Reader { holding, credit: 0, reads_public: true, over_tls };
        let (mut spent, mut shares) = (0, Vec::new());
        for page in 1..=pages {
            let (sent, due) = ((4000.0 * ladder.share(reader.holding)) as u32, ladder.due(&reader));
            reader.credit += ladder.earning(reader.holding, 20_000, sent.into());
            spent += sent;
            if let Some(rung) = due {
                let cost = ladder.cost(&reader, rung);
                (reader.credit, spent, reader.holding) =
                    (reader.credit - cost, spent + cost, Holding::Rung(*rung));
            }
            shares.push(f64::from(spent) / f64::from(4000 * page));
        }
        (shares, reader.holding)
    }

    #[test]
    fn a_size_that_history_beats_is_never_fetched() {
        let ladder = ladder(1000, &[3000, 2000, 1100]);
        assert!(matches!(read(&ladder, Holding::History, false, 5000).1, Holding::History));
    }

    #[test]
    fn the_holder_of_a_retired_size_gets_its_successor_once_the_credit_covers_it() {
        let ladder = ladder(2400, &[3000, 2000, 1500]);
        let old = Holding::Rung(Rung { hash: [9; 32].into(), ..ladder.rungs[1] });
        for (over_tls, cost) in [(false, 8400), (true, 13_400)] {
            let reader = |credit| Reader { holding: old, credit, reads_public: true, over_tls };
            let due = |credit| ladder.due(&reader(credit)).map(|rung| rung.download);
            assert_eq!([cost - 1, cost, 200_000].map(due), [None, Some(8000), Some(32_000)]);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..ProptestConfig::default() })]

        #[test]
        fn a_reader_is_never_far_behind_brotli_and_ends_with_the_largest(
            gains in prop::collection::vec(100..700_u64, 1..5),
            history in 0..1000_u64,
            has_history: bool,
            over_tls: bool,
        ) {
            let coded: Vec<_> = gains.iter().scan(4000, |coded, gain| { *coded -= gain; Some(*coded) }).collect();
            let ladder = ladder((coded[coded.len() - 1] + 100 + history).min(4000), &coded);
            let (shares, held) = read(&ladder, if has_history { Holding::History } else { Holding::Nothing }, over_tls, 20_000);
            prop_assert!(shares.iter().all(|&share| share <= 1.0 + ALLOWANCE));
            prop_assert!(matches!(held, Holding::Rung(held) if held.hash == ladder.largest().hash));
        }
    }
}
