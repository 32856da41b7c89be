//! One area: its samples go in, and its dictionaries come out.

use argot_dictionaries::{ArgotDictionary, RawDictionary};

use crate::{
    AreaReport, Budget, MinSamples, Progress, TrainError,
    learn::{self, Features},
    progress::Observer,
    raw,
    samples::Sample,
};

/// One sample in this many is held out. Each one withheld makes the dictionaries a little worse.
const HELD_OUT_ONE_IN: usize = 16;
const MIN_HELD_OUT: usize = 2;
/// Beyond the first two, held-out samples total no more than this, so that measuring is quick.
const MAX_HELD_OUT_BYTES: usize = 512 << 10;

/// Responses that share a vocabulary, with the dictionaries learned for them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Area {
    /// The URL pattern of the responses.
    pub pattern: String,
    /// The dictionary for the argot coding.
    pub argot: ArgotDictionary,
    /// The dictionary for dcb and dcz.
    pub raw: RawDictionary,
    /// The path and query of each sample that the dictionaries were not learned from.
    pub held_out: Vec<String>,
}

/// Learns both dictionaries from most of `samples`, and measures them on the rest.
pub(crate) fn learn(
    pattern: &str,
    samples: &[Sample],
    budget: Budget,
    min_samples: MinSamples,
    observer: &Observer,
) -> Result<(Area, AreaReport), TrainError> {
    let (held_out, studied) = hold_out(samples);
    let (unseen, studied) = (bodies(&held_out), bodies(&studied));

    observer(Progress::Learning { done: 0.0 });
    // The argot dictionary takes much the longer, so its progress stands for both.
    let (argot, raw) = rayon::join(
        || {
            learn::learn(&studied, budget.bytes(), min_samples, Features::ALL, &|done| {
                observer(Progress::Learning { done })
            })
        },
        || raw::learn(&studied, &unseen, budget.bytes(), min_samples),
    );
    let raw = raw?;
    observer(Progress::Learning { done: 1.0 });
    let area = Area {
        pattern: pattern.to_owned(),
        argot: ArgotDictionary::parse(argot)?,
        raw: RawDictionary::new(raw.bytes),
        held_out: held_out.iter().map(|sample| sample.path.clone()).collect(),
    };

    observer(Progress::Measuring);
    let report = AreaReport::measure(&area, raw.download, studied.len(), &unseen)?;
    Ok((area, report))
}

/// Splits samples into those held out and the rest. They come shuffled, so the first are as good as any.
fn hold_out(samples: &[Sample]) -> (Vec<&Sample>, Vec<&Sample>) {
    let wanted = (samples.len() / HELD_OUT_ONE_IN).max(MIN_HELD_OUT);
    let (mut count, mut bytes) = (0, 0);
    samples.iter().partition(|sample| {
        let fits =
            count < MIN_HELD_OUT || (count < wanted && bytes + sample.body.len() <= MAX_HELD_OUT_BYTES);
        if fits {
            count += 1;
            bytes += sample.body.len();
        }
        fits
    })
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
            let samples = vec![Sample { path: "/".into(), body: vec![0; size], ..Sample::default() }; count];
            let (held_out, studied) = hold_out(&samples);
            assert_eq!((held_out.len(), studied.len()), (held, count - held), "{count} of {size} bytes");
        }
    }
}
