//! Finds the areas among the samples.
//!
//! A group of samples is split in two for as long as that pays. [`traits`] and [`clusters`] propose splits,
//! [`Vocabulary`] estimates what each is worth without learning a dictionary, and [`layout`] works out how
//! the proxy would tell the parts apart. A split that it could not follow is not made.

mod clusters;
mod layout;
mod patterns;
mod traits;

use std::collections::BTreeMap;

pub(crate) use layout::{Plan, route};
use rayon::prelude::*;

use crate::{
    Options, TrainError,
    estimate::Vocabulary,
    samples::{MIN_SAMPLES, Sample},
};

/// Besides those that the operator labels.
const MAX_AREAS: usize = 8;
/// An area has at least one sample in this many. Clients would seldom use a smaller one's dictionary.
const SMALLEST_ONE_IN: usize = 50;
/// Any site has a few odd responses, so a split by similarity alone takes at least one sample in this many.
const SMALLEST_CLUSTER_ONE_IN: usize = 8;
/// Splits are decided on no more samples than this.
const MAX_CONSIDERED: usize = 4096;
/// A cluster must be worth this much more than a split by a trait, which new pages follow more surely.
const TRAIT_PREFERENCE: f64 = 1.1;

/// The areas, each with its samples. The first matches `/*` on any host.
pub(crate) fn find<'a>(samples: &'a [Sample], options: &Options) -> Result<Vec<Plan<'a>>, TrainError> {
    if options.one_area {
        return Ok(layout::plan(vec![(None, samples.iter().collect())]));
    }
    let mut labelled: BTreeMap<&str, Vec<&Sample>> =
        options.labels.values().map(|label| (label.as_str(), Vec::new())).collect();
    let mut others = Vec::new();
    for sample in samples {
        let group = options.labels.get(&sample.source).and_then(|label| labelled.get_mut(label.as_str()));
        group.unwrap_or(&mut others).push(sample);
    }
    if let Some((label, group)) = labelled.iter().find(|(_, group)| group.len() < MIN_SAMPLES) {
        return Err(TrainError::SmallArea { label: (*label).into(), found: group.len() });
    }

    let mut groups: Vec<_> = labelled.into_iter().map(|(label, group)| (Some(label), group)).collect();
    let considered = if others.len() < MIN_SAMPLES { 0 } else { others.len().min(MAX_CONSIDERED) };
    let (considered, left_over) = others.split_at(considered);
    groups.extend(divide(considered).into_iter().map(|group| (None, group)));
    let mut plans = layout::plan(groups);
    settle(&mut plans, left_over);
    Ok(plans)
}

/// Splits the largest groups first.
fn divide<'a>(samples: &[&'a Sample]) -> Vec<Vec<&'a Sample>> {
    let smallest = MIN_SAMPLES.max(samples.len() / SMALLEST_ONE_IN);
    let (mut open, mut whole) = (vec![samples.to_vec()], Vec::new());
    while let Some(group) = open.pop() {
        let may_split = group.len() >= 2 * smallest && open.len() + whole.len() + 2 <= MAX_AREAS;
        match may_split.then(|| best_split(&group, smallest)).flatten() {
            Some(parts) => open.extend(parts),
            None if group.is_empty() => {}
            None => whole.push(group),
        }
        open.sort_by_key(Vec::len);
    }
    whole
}

fn best_split<'a>(group: &[&'a Sample], smallest: usize) -> Option<[Vec<&'a Sample>; 2]> {
    let vocabulary = Vocabulary::of(group);
    let by_trait = traits::propose(group).into_iter().map(|part| (part, TRAIT_PREFERENCE, smallest));
    let smallest_cluster = smallest.max(group.len() / SMALLEST_CLUSTER_ONE_IN);
    let by_cluster = clusters::propose(&vocabulary).into_iter().map(|part| (part, 1.0, smallest_cluster));
    let mut proposals: Vec<_> = by_trait.chain(by_cluster).collect();
    proposals.retain(|(part, _, smallest)| part.len().min(group.len() - part.len()) >= *smallest);

    let mut paying: Vec<_> = proposals
        .par_iter()
        .filter_map(|(part, weight, _)| Some((vocabulary.worth_of_split(part)? * weight, part)))
        .collect();
    paying.sort_by(|a, b| b.0.total_cmp(&a.0));
    let parts_of = |part: &[usize]| {
        let mut parts = [Vec::new(), Vec::new()];
        for (index, &sample) in group.iter().enumerate() {
            parts[usize::from(part.binary_search(&index).is_ok())].push(sample);
        }
        parts
    };
    paying.into_iter().map(|(_, part)| parts_of(part)).find(layout::can_tell_apart)
}

/// Gives each unlabelled sample to the area that will serve it, unless that leaves its own too small.
fn settle<'a>(plans: &mut [Plan<'a>], left_over: &[&'a Sample]) {
    for from in 0..plans.len() {
        for index in (0..plans[from].samples.len()).rev() {
            let plan = &plans[from];
            if !plan.is_labelled && plan.samples.len() > MIN_SAMPLES {
                let to = layout::serving(plans, plan.samples[index]);
                let sample = plans[from].samples.swap_remove(index);
                plans[to].samples.push(sample);
            }
        }
    }
    for sample in left_over {
        let to = layout::serving(plans, sample);
        plans[to].samples.push(sample);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::prose;

    /// Pages in two vocabularies, which begin alike for longer than the proxy looks.
    fn samples(mark: fn(&mut Sample, usize)) -> Vec<Sample> {
        let sample = |number: usize| {
            let kind = number % 2;
            let body = format!("{:2048}{} {}", "", prose(kind, 200), prose(number + 2, 20));
            let mut sample = Sample { path: format!("/{number}"), body: body.into(), ..Sample::default() };
            mark(&mut sample, kind);
            sample
        };
        (0..40).map(sample).collect()
    }

    fn names(samples: &[Sample]) -> Vec<String> {
        let mut names: Vec<_> =
            find(samples, &Options::default()).unwrap().into_iter().map(|plan| plan.name).collect();
        names.sort();
        names
    }

    #[test]
    fn a_split_is_made_only_if_the_proxy_can_follow_it() {
        assert_eq!(names(&samples(|_, _| {})), ["/*"]);
        let by_language =
            samples(|sample, kind| sample.content_language = Some(["en-GB", "de"][kind].into()));
        assert_eq!(names(&by_language), ["/* de", "/* en"]);
        let by_type =
            samples(|sample, kind| sample.content_type = Some(["text/css", "text/html; a=b"][kind].into()));
        assert_eq!(names(&by_type), ["/* text/css", "/* text/html"]);
        let by_host = names(&samples(|sample, kind| sample.host = Some(["a.com", "a.de"][kind].into())));
        assert!(by_host == ["/*", "a.de/*"] || by_host == ["/*", "a.com/*"], "{by_host:?}");
    }

    #[test]
    fn the_thread_count_changes_nothing() {
        let samples =
            samples(|sample, kind| sample.body.splice(..0, prose(kind + 100, 9).bytes()).for_each(drop));
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let plans = pool.install(|| find(&samples, &Options::default())).unwrap();
            let paths =
                |plan: &Plan| plan.samples.iter().map(|sample| sample.path.clone()).collect::<Vec<_>>();
            plans.iter().map(|plan| (paths(plan), plan.profile.clone())).collect::<Vec<_>>()
        });
        assert!(one.len() == 2 && one == three);
    }
}
