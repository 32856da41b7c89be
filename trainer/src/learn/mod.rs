//! Learns an argot dictionary.
//!
//! The vocabulary grows by parsing: each round codes the samples with the current draft, joins pieces
//! that often come together and drops phrases that do not pay. Then the tables are fitted to the
//! parse. One number steers each stage, the *price*: how many bits of the samples a bit of download
//! must save. It is raised until the dictionary fits its budget.

mod ageing;
mod costs;
mod draft;
mod formats;
mod listing;
mod messages;
mod parse;
mod priors;
mod storage;
mod tables;
mod tally;
mod transforms;
mod vocabulary;

use argot_dictionaries::{
    Level, Method,
    internal::{Contents, Context, Symbol, download_size},
};
use rustc_hash::FxHashSet;

use self::{
    messages::MessageParts,
    parse::{Padded, Parse, Sample, Spread},
    tables::Fit,
    vocabulary::Revision,
};
use crate::MinSamples;

/// Which parts of the method a dictionary may use. Turning one off shows what it is worth.
#[derive(Clone, Copy, Debug)]
pub struct Features {
    /// Tables selected by the preceding byte.
    pub byte_contexts: bool,
    /// Tables selected by the previous phrase, or by a hash of its last bytes.
    pub specific_contexts: bool,
    /// Tables selected by the latest anchor.
    pub anchors: bool,
    /// Learned transforms. Cutting a phrase short is always possible.
    pub transforms: bool,
    /// Formats and priors for messages, with phrases and tables that are meant for their values.
    pub messages: bool,
}

impl Features {
    /// The whole method.
    pub const ALL: Self = Self {
        byte_contexts: true,
        specific_contexts: true,
        anchors: true,
        transforms: true,
        messages: true,
    };
}

/// Past this, more samples make a dictionary hardly better and only take time and memory.
const MOST_STUDIED: usize = 32 << 20;
/// Formats and priors take at most one part in this many of the budget.
const MESSAGES_SHARE: usize = 7;
/// The first rounds find only the commonest pairs of letters, which a part of the samples shows as well.
const FIRST_STUDIED: usize = 256 << 10;

/// The argot dictionary for `samples`, at most `budget` bytes after brotli 11 if even an empty one is.
/// Every phrase in it is in `min_samples` samples or more, and so is every entry of a context.
/// `progress` is told the share of the work that is done.
pub fn learn(
    samples: &[&[u8]],
    budget: usize,
    min_samples: MinSamples,
    features: Features,
    progress: &(dyn Fn(f32) + Sync),
) -> Vec<u8> {
    let learner = Learner { budget, min_samples, features, progress };
    let message_parts = if features.messages {
        MessageParts::within(samples, budget / MESSAGES_SHARE, min_samples)
    } else {
        MessageParts::default()
    };
    let samples = message_parts.apply(samples);
    let first = Contents { formats: message_parts.formats, priors: message_parts.priors, ..draft::empty() };
    let (draft, price) = learner.grow_vocabulary(&samples, first);
    learner.fit_tables(&evenly(&samples, MOST_STUDIED, min_samples), draft, price * 0.7)
}

struct Learner<'a> {
    budget: usize,
    min_samples: MinSamples,
    features: Features,
    progress: &'a (dyn Fn(f32) + Sync),
}

/// About how much of the work growing the vocabulary is.
const VOCABULARY_WORK: f32 = 0.55;

const ROUNDS: usize = 22;
/// The share of the budget for the phrases. The rest is for the contexts.
const VOCABULARY_SHARE: f32 = 0.62;
/// How often the samples are parsed again with the tables that were fitted to them.
const REFITS: usize = 3;
/// Below this price, a larger dictionary does not repay its download.
const LEAST_PRICE: f32 = 0.1;
/// How hard the price answers a miss of the budget. Size falls a little more slowly than price rises.
const CORRECTION: f32 = 1.2;
/// The share of the phrases that do not pay which each round drops.
const DROPPED: f32 = 0.67;

impl Learner<'_> {
    /// Adds phrases to `draft`. Returns it with no contexts, and the price that it came to.
    fn grow_vocabulary(&self, samples: &[Sample], mut draft: Contents) -> (Contents, f32) {
        let share = if self.features.specific_contexts { VOCABULARY_SHARE } else { 0.85 };
        let fixed = rough_download(&draft);
        let mut price: f32 = 0.5;
        let mut harmful = FxHashSet::default();
        for round in 0..ROUNDS {
            let rounds_left = ROUNDS - round - 1;
            let studied = evenly(samples, MOST_STUDIED.min(FIRST_STUDIED << round.min(8)), self.min_samples);
            let parse = Parse::new(&draft, &studied);
            let excess =
                (rough_download(&draft) - fixed).max(1.0) / ((self.budget as f32 - fixed).max(1.0) * share);
            price = (price * excess.powf(CORRECTION).clamp(if round < 6 { 1.0 } else { 0.6 }, 2.0))
                .max(LEAST_PRICE);

            let revision = Revision::new(&parse, price);
            let mut phrases = revision.survivors(DROPPED, &mut harmful);
            let growth = match rounds_left {
                0..2 => 0,
                2..6 => phrases.len() / 8,
                _ => phrases.len() / 2 + 1000,
            };
            phrases.extend(revision.newcomers(growth, &harmful));
            let transforms = match rounds_left {
                4 if self.features.transforms => transforms::candidates(&phrases),
                3 => transforms::paying(&draft.transforms, |symbol| revision.saved_by(symbol), parse.bits()),
                _ => draft.transforms.clone(),
            };
            draft = draft::next(&parse, revision.counts(), phrases, transforms);
            (self.progress)(VOCABULARY_WORK * (round + 1) as f32 / ROUNDS as f32);
        }
        (draft, price)
    }

    /// Fits tables to the parse and the parse to the tables in turn, and returns the file.
    fn fit_tables(&self, samples: &[Padded], mut draft: Contents, mut price: f32) -> Vec<u8> {
        let mut bare = download(&draft.to_file());
        while bare > self.budget * 9 / 10 && !draft.phrases.is_empty() {
            draft = self.shrink(samples, &draft, bare);
            bare = download(&draft.to_file());
        }
        let samples = ageing::aged(&Parse::new(&draft, samples));
        let mut is_anchor = self.possible_anchors(&draft);
        let mut refits = REFITS;
        loop {
            let parse = Parse::new(&draft, &samples);
            let (tallies, numbers) = (tally::tally(&parse, &is_anchor), tally::count_numbers(&parse));
            // Fits tables at `price`, and then corrects that by how far they missed.
            let mut fit = || {
                let fitted = Fit::new(&draft, &tallies, self.features, price).contents(&numbers);
                let file = fitted.to_file();
                let size = if Contents::from_file(&file).is_ok() { download(&file) } else { 2 * self.budget };
                let excess =
                    size.saturating_sub(bare) as f32 / (self.budget as f32 * 0.995 - bare as f32).max(1.0);
                price = (price * excess.powf(CORRECTION).clamp(0.3, 3.0)).max(LEAST_PRICE);
                (fitted, (size <= self.budget).then_some(file))
            };
            if refits == 0 {
                return (0..12).find_map(|_| fit().1).unwrap_or_else(|| draft::empty().to_file());
            }
            let fitted = fit().0;
            is_anchor.fill(false);
            for (context, _) in &fitted.contexts {
                if let Context::Anchor(symbol) = context {
                    is_anchor[symbol.index()] = true;
                }
            }
            draft = fitted;
            (self.progress)(1.0 - (1.0 - VOCABULARY_WORK) * refits as f32 / (REFITS + 1) as f32);
            refits -= 1;
        }
    }

    /// Drops the least used phrases, for the rare vocabulary that the price did not hold to its share.
    fn shrink(&self, samples: &[Padded], draft: &Contents, download: usize) -> Contents {
        let parse = Parse::new(draft, samples);
        let revision = Revision::new(&parse, 0.0);
        let mut phrases = revision.survivors(0.0, &mut FxHashSet::default());
        phrases.sort_by(|a, b| b.1.total_cmp(&a.1));
        phrases.truncate(phrases.len() * self.budget / download * 3 / 4);
        draft::next(&parse, revision.counts(), phrases, draft.transforms.clone())
    }

    /// By symbol, whether it may become an anchor. A phrase of the text between the markup must not,
    /// or it would hide the markup before it.
    fn possible_anchors(&self, draft: &Contents) -> Vec<bool> {
        let is_markup =
            |phrase: &Vec<u8>| phrase.len() >= 4 && phrase.iter().any(|byte| b"<>\"{}".contains(byte));
        let mut is_anchor = vec![false; Symbol::phrase(256).index()];
        is_anchor.extend(draft.phrases.iter().map(|phrase| self.features.anchors && is_markup(phrase)));
        is_anchor
    }
}

/// About `most` bytes of the samples: all of them, or some from all along the list, or their starts.
fn evenly(samples: &[Sample], most: usize, min_samples: MinSamples) -> Vec<Padded> {
    let (stride, longest) = thinning(samples.iter().map(|sample| sample.text.len()), most, min_samples);
    let taken = samples.iter().step_by(stride).enumerate();
    taken.map(|(number, sample)| sample.start(longest, Spread::of(number, min_samples))).collect()
}

/// The same of bodies, which stay whole: their ends are much alike, and a small dictionary needs those.
pub(crate) fn part_of<'a>(bodies: &[&'a [u8]], most: usize, min_samples: MinSamples) -> Vec<&'a [u8]> {
    let (stride, _) = thinning(bodies.iter().map(|body| body.len()), most, min_samples);
    bodies.iter().step_by(stride).copied().collect()
}

/// One in how many samples to take, and how much of each at most.
fn thinning(
    lengths: impl ExactSizeIterator<Item = usize>,
    most: usize,
    min_samples: MinSamples,
) -> (usize, usize) {
    let (fewest, count, total) = ((2 * min_samples.get()).max(32), lengths.len(), lengths.sum::<usize>());
    let stride = total.div_ceil(most).clamp(1, (count / fewest).max(1));
    (stride, if total / stride > most { most / count.min(fewest) } else { most })
}

fn download(file: &[u8]) -> usize {
    download_size(file).unwrap_or(file.len())
}

/// Within a few percent of [`download`], in a fiftieth of the time.
fn rough_download(draft: &Contents) -> f32 {
    0.88 * quick_size(&draft.to_file())
}

/// The size of `text` after brotli's quick level.
fn quick_size(text: &[u8]) -> f32 {
    Method::Brotli.encode(Level::Live, text).map_or(text.len(), |coded| coded.len()) as f32
}
