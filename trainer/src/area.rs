//! Areas: their samples go in, and their dictionaries come out.

use std::{collections::BTreeMap, sync::Arc};

use argot_dictionaries::{ArgotDictionary, EncodeError, Method, RawDictionary, internal::download_size};
use argot_store::Profile;
use rayon::prelude::*;

use crate::{
    Options, Progress, TrainError,
    areas::Plan,
    learn::{self, Features},
    progress::Observer,
    raw,
    samples::{Sample, shuffle_key},
    sizes::{Candidate, Ladder, budgets_below},
};

/// One sample in this many is held out. Each one withheld makes the dictionaries a little worse.
const HELD_OUT_ONE_IN: usize = 16;
pub(crate) const MIN_HELD_OUT: usize = 2;
/// Beyond the first two, an area's held-out samples total no more than this, so that measuring is quick.
const MAX_HELD_OUT_BYTES: usize = 512 << 10;

/// Each size of an argot dictionary may cost this many times the one before it. They have little in common.
const ARGOT_STEP: usize = 4;
/// A smaller argot dictionary is learned from this many bytes of samples for each byte of its budget.
const STUDIED_PER_BYTE: usize = 128;

/// Responses that share a vocabulary, with the dictionaries learned for them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Area {
    /// The operator's label, or else a description such as `/docs/*` or `/* text/html ja`.
    pub name: String,
    /// The URL pattern of the responses.
    pub pattern: String,
    /// The dictionary for the argot coding.
    pub argot: ArgotDictionary,
    /// The dictionary for dcb and dcz. Areas that URLs cannot tell apart have the same one.
    pub raw: RawDictionary,
    /// The path and query of each sample that the dictionaries were not learned from.
    pub held_out: Vec<String>,
    pub(crate) argot_ladder: Ladder,
    pub(crate) raw_ladder: Ladder,
    pub(crate) is_labelled: bool,
    pub(crate) profile: Profile,
    /// Those samples, to measure the published dictionaries on.
    pub(crate) unseen: Arc<[Sample]>,
    /// The lowest [`rank`] among the samples that it was learned from.
    pub(crate) unseen_below: u32,
}

impl Area {
    /// Whether they have the same URLs, and so the same raw dictionary.
    pub(crate) fn shares_urls_with(&self, other: &Self) -> bool {
        (&self.pattern, &self.profile.hosts) == (&other.pattern, &other.profile.hosts)
    }
}

/// Learns each area's dictionaries from most of its samples, and has `measure` try them on the rest.
/// That is also given the samples that were learned from.
pub(crate) fn learn<R: Send>(
    plans: Vec<Plan>,
    options: &Options,
    observer: &Observer,
    measure: impl Fn(&Area, &[&Sample]) -> Result<R, EncodeError> + Sync,
) -> Result<(Vec<Area>, Vec<R>), TrainError> {
    let splits: Vec<_> = plans.iter().map(|plan| Split::of(&plan.samples)).collect();
    let mut places = BTreeMap::<usize, Split>::new();
    for (plan, split) in plans.iter().zip(&splits) {
        let (found, needed) = (split.studied.len(), options.min_samples.get());
        if found < needed {
            return Err(TrainError::BelowMinSamples { area: plan.name.clone(), found, needed });
        }
        let place = places.entry(plan.place).or_default();
        place.held_out.extend(&split.held_out);
        place.studied.extend(&split.studied);
        place.studied.sort_by_cached_key(|sample| rank(sample));
    }

    observer(Progress::Learning { done: 0.0 });
    // One of each kind at a time, which bounds the memory.
    let (argots, raws) = rayon::join(
        || learn_argots(&splits, options, observer),
        || {
            let learn = |(&place, split)| Ok((place, learn_raw(split, options)?));
            places.iter().map(learn).collect::<Result<BTreeMap<_, _>, TrainError>>()
        },
    );
    let (argots, raws) = (argots?, raws?);
    observer(Progress::Learning { done: 1.0 });

    observer(Progress::Measuring);
    let finish = |((plan, split), (argot, argot_ladder)): ((Plan, Split), (ArgotDictionary, Ladder))| {
        let (raw, raw_ladder) = raws[&plan.place].clone();
        let area = Area {
            name: plan.name,
            pattern: plan.pattern.as_str().into(),
            argot,
            raw,
            argot_ladder,
            raw_ladder,
            held_out: split.held_out.iter().map(|sample| sample.path.clone()).collect(),
            is_labelled: plan.is_labelled,
            profile: plan.profile,
            unseen: split.held_out.into_iter().cloned().collect(),
            unseen_below: split.studied.first().map_or(0, |sample| rank(sample)),
        };
        let report = measure(&area, &split.studied)?;
        Ok((area, report))
    };
    plans.into_par_iter().zip(splits).zip(argots).map(finish).collect()
}

/// The lowest are held out, so every training holds out much the same URLs. Catalogues depend on this hash.
pub(crate) fn rank(sample: &Sample) -> u32 {
    (shuffle_key(sample.path.as_bytes()) >> 32) as u32
}

/// An area's samples, in order of rank.
#[derive(Default)]
struct Split<'a> {
    held_out: Vec<&'a Sample>,
    studied: Vec<&'a Sample>,
}

impl<'a> Split<'a> {
    fn of(samples: &[&'a Sample]) -> Self {
        let mut samples = samples.to_vec();
        samples.sort_by_cached_key(|sample| rank(sample));
        let wanted = (samples.len() / HELD_OUT_ONE_IN).max(MIN_HELD_OUT);
        let (mut count, mut bytes) = (0, 0);
        let (held_out, studied) = samples.into_iter().partition(|sample| {
            let fits =
                count < MIN_HELD_OUT || (count < wanted && bytes + sample.body.len() <= MAX_HELD_OUT_BYTES);
            if fits {
                count += 1;
                bytes += sample.body.len();
            }
            fits
        });
        Self { held_out, studied }
    }
}

/// These take much longer than the raw dictionaries, so their progress stands for all.
fn learn_argots(
    splits: &[Split],
    options: &Options,
    observer: &Observer,
) -> Result<Vec<(ArgotDictionary, Ladder)>, TrainError> {
    let learn = |(index, split): (usize, &Split)| {
        let progress =
            |done| observer(Progress::Learning { done: (index as f32 + done) / splits.len() as f32 });
        learn_argot(split, options, &progress)
    };
    splits.iter().enumerate().map(learn).collect()
}

fn learn_argot(
    split: &Split,
    options: &Options,
    progress: &(dyn Fn(f32) + Sync),
) -> Result<(ArgotDictionary, Ladder), TrainError> {
    let (studied, budget, min_samples) =
        (bodies(&split.studied), options.budget.bytes(), options.min_samples);
    let mut files = vec![learn::learn(&studied, budget, min_samples, Features::ALL, progress)];
    for budget in budgets_below(budget, download_size(&files[0])?, ARGOT_STEP).filter(|_| !options.one_size) {
        let part = learn::part_of(&studied, STUDIED_PER_BYTE * budget, min_samples);
        files.push(learn::learn(&part, budget, min_samples, Features::ALL, &|_| {}));
    }
    let parsed = files.into_iter().map(ArgotDictionary::parse).collect::<Result<Vec<_>, _>>()?;
    let candidate = |size: &ArgotDictionary| Candidate {
        file: size.bytes().into(),
        method: Method::Argot(Some(size.clone())),
    };
    let ladder = Ladder::measure(parsed.iter().map(candidate).collect(), &bodies(&split.held_out), &studied)?;
    Ok((parsed[0].clone(), ladder))
}

fn learn_raw(split: &Split, options: &Options) -> Result<(RawDictionary, Ladder), TrainError> {
    let (studied, held_out) = (bodies(&split.studied), bodies(&split.held_out));
    let sizes =
        raw::learn(&studied, &held_out, options.budget.bytes(), options.min_samples, !options.one_size)?;
    let largest = RawDictionary::new(sizes[0].bytes.clone());
    let candidate = |size: raw::Learned| Candidate {
        method: Method::Dcb(RawDictionary::new(size.bytes.clone())),
        file: size.bytes,
    };
    Ok((largest, Ladder::measure(sizes.into_iter().map(candidate).collect(), &held_out, &studied)?))
}

fn bodies<'a>(samples: &[&'a Sample]) -> Vec<&'a [u8]> {
    samples.iter().map(|sample| sample.body.as_slice()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn holds_out_few_samples() {
        for (count, size, held) in [(8, 100, 2), (160, 100, 10), (160, 128 << 10, 4), (8, 1 << 20, 2)] {
            let sample = Sample { path: "/".into(), body: vec![0; size], ..Sample::default() };
            let Split { held_out, studied } = Split::of(&vec![&sample; count]);
            assert_eq!((held_out.len(), studied.len()), (held, count - held), "{count} of {size} bytes");
        }
    }
}
