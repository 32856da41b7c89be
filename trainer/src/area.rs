//! Areas: their samples go in, and their dictionaries come out.

use std::{collections::BTreeMap, sync::Arc};

use argot_dictionaries::{ArgotDictionary, RawDictionary};
use argot_store::Profile;
use rayon::prelude::*;

use crate::{
    AreaReport, Options, Progress, TrainError,
    areas::Plan,
    learn::{self, Features},
    progress::Observer,
    raw,
    samples::{Sample, shuffle_key},
};

/// One sample in this many is held out. Each one withheld makes the dictionaries a little worse.
const HELD_OUT_ONE_IN: usize = 16;
pub(crate) const MIN_HELD_OUT: usize = 2;
/// Beyond the first two, an area's held-out samples total no more than this, so that measuring is quick.
const MAX_HELD_OUT_BYTES: usize = 512 << 10;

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

/// Learns each area's dictionaries from most of its samples, and measures them on the rest.
pub(crate) fn learn(
    plans: Vec<Plan>,
    options: &Options,
    observer: &Observer,
) -> Result<(Vec<Area>, Vec<AreaReport>), TrainError> {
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
            let learn = |(&place, Split { held_out, studied }): (&usize, &Split)| {
                let learned = raw::learn(
                    &bodies(studied),
                    &bodies(held_out),
                    options.budget.bytes(),
                    options.min_samples,
                )?;
                Ok((place, (RawDictionary::new(learned.bytes), learned.download)))
            };
            places.iter().map(learn).collect::<Result<BTreeMap<_, _>, TrainError>>()
        },
    );
    let raws = raws?;
    observer(Progress::Learning { done: 1.0 });

    observer(Progress::Measuring);
    let measure = |((plan, split), argot): ((Plan, Split), Vec<u8>)| {
        let (raw, raw_download) = raws[&plan.place].clone();
        let area = Area {
            name: plan.name,
            pattern: plan.pattern.as_str().into(),
            argot: ArgotDictionary::parse(argot)?,
            raw,
            held_out: split.held_out.iter().map(|sample| sample.path.clone()).collect(),
            is_labelled: plan.is_labelled,
            profile: plan.profile,
            unseen: split.held_out.into_iter().cloned().collect(),
            unseen_below: split.studied.first().map_or(0, |sample| rank(sample)),
        };
        let report = AreaReport::measure(&area, raw_download, &split.studied)?;
        Ok((area, report))
    };
    plans.into_par_iter().zip(splits).zip(argots).map(measure).collect()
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
fn learn_argots(splits: &[Split], options: &Options, observer: &Observer) -> Vec<Vec<u8>> {
    let learn = |(index, split): (usize, &Split)| {
        let progress =
            |done| observer(Progress::Learning { done: (index as f32 + done) / splits.len() as f32 });
        learn::learn(
            &bodies(&split.studied),
            options.budget.bytes(),
            options.min_samples,
            Features::ALL,
            &progress,
        )
    };
    splits.iter().enumerate().map(learn).collect()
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
