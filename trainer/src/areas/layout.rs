//! Describes groups of samples as the catalogue will, and follows that description as the proxy will.

use std::{cmp::Reverse, collections::BTreeSet};

use argot_store::{FirstBytes, Pattern, Profile};

use super::{
    patterns::{Address, addresses},
    traits::{head, language},
};
use crate::samples::Sample;

/// The proxy must find the right area for all but one response in this many.
const MISTAKEN_ONE_IN: usize = 10;
/// An area with more types or languages than this admits any.
const MAX_LISTED: usize = 16;

/// An area whose dictionaries are yet to be learned.
pub(crate) struct Plan<'a> {
    pub(crate) name: String,
    pub(crate) is_labelled: bool,
    pub(crate) pattern: Pattern,
    pub(crate) profile: Profile,
    /// Areas with the same place cannot be told apart by URL, and so have one raw dictionary.
    pub(crate) place: usize,
    pub(crate) samples: Vec<&'a Sample>,
}

/// The area that the proxy would choose for a sample.
pub(crate) fn route<A>(
    areas: &[A],
    describe: fn(&A) -> (&Pattern, &Profile),
    sample: &Sample,
) -> Option<usize> {
    let shortlist = head(sample).shortlist(areas, describe);
    let chosen = shortlist.into_iter().min_by_key(|area| describe(area).1.misfit(&sample.body))?;
    areas.iter().position(|area| std::ptr::eq(area, chosen))
}

pub(super) fn serving(plans: &[Plan], sample: &Sample) -> usize {
    route(plans, |plan| (&plan.pattern, &plan.profile), sample).unwrap_or(0)
}

/// Takes each group with its label. Those that match `/*` on any host come first, and then the larger.
pub(super) fn plan<'a>(mut groups: Vec<(Option<&str>, Vec<&'a Sample>)>) -> Vec<Plan<'a>> {
    groups.sort_by_key(|(_, samples)| Reverse(samples.len()));
    let heads: Vec<Vec<_>> =
        groups.iter().map(|group| group.1.iter().map(|sample| head(sample)).collect()).collect();
    let addresses = addresses(&heads);
    let urls: Vec<_> = addresses.iter().map(|address| (&address.hosts, address.pattern())).collect();

    let mut names: BTreeSet<String> = groups.iter().filter_map(|group| group.0.map(String::from)).collect();
    let mut plans = Vec::new();
    for ((label, samples), address) in groups.into_iter().zip(&addresses) {
        let pattern = address.pattern();
        let is_here =
            |&index: &usize| (urls[index].0, urls[index].1.as_str()) == (&address.hosts, pattern.as_str());
        let sharing: Vec<_> = (0..urls.len()).filter(is_here).collect();
        let mut profile = Profile { hosts: address.hosts.clone(), ..Profile::default() };
        if sharing.len() > 1 {
            profile.types = values(&samples, |sample| head(sample).media_type());
            profile.languages = values(&samples, |sample| head(sample).language());
            profile.first_bytes = Some(FirstBytes::learn(samples.iter().map(|sample| &sample.body[..])));
        }
        let name = match label {
            Some(label) => label.into(),
            None => Plan::unused_name(&describe(address, &profile, &samples), &mut names),
        };
        plans.push(Plan { name, is_labelled: label.is_some(), pattern, profile, place: sharing[0], samples });
    }
    plans.sort_by_key(|plan| (!plan.profile.hosts.is_empty(), plan.pattern.as_str() != "/*"));
    plans
}

/// Whether a description of half of each part finds the right one for the other half.
pub(super) fn can_tell_apart(parts: &[Vec<&Sample>; 2]) -> bool {
    let labelled = || ["a", "b"].into_iter().zip(parts);
    let halves = labelled().map(|(label, part)| (Some(label), part.iter().copied().step_by(2).collect()));
    let plans = plan(halves.collect());
    labelled().all(|(label, part)| {
        let tried = part.iter().skip(1).step_by(2);
        let mistakes = tried.clone().filter(|sample| plans[serving(&plans, sample)].name != label);
        mistakes.count() * MISTAKEN_ONE_IN <= tried.count()
    })
}

impl Plan<'_> {
    /// `name`, with a number if that is `taken` already. It is taken from then on.
    pub(crate) fn unused_name(name: &str, taken: &mut BTreeSet<String>) -> String {
        let (mut unused, mut number) = (name.to_owned(), 1);
        while !taken.insert(unused.clone()) {
            number += 1;
            unused = format!("{name} #{number}");
        }
        unused
    }
}

/// A name such as `/docs/*`, `example.de/*` or `/* text/html ja`.
fn describe(address: &Address, profile: &Profile, samples: &[&Sample]) -> String {
    let mut name = format!("{}{}*", address.hosts.first().map_or("", String::as_str), address.folder);
    if profile.first_bytes.is_some() {
        for list in [&profile.types, &values(samples, language)] {
            if let [only] = &list[..] {
                name = format!("{name} {only}");
            }
        }
    }
    name
}

/// The values that the samples have, or none if one lacks it or has an odd one.
fn values(samples: &[&Sample], value: fn(&Sample) -> &str) -> Vec<String> {
    let values: BTreeSet<_> = samples.iter().map(|sample| value(sample).to_ascii_lowercase()).collect();
    let is_token = |value: &String| {
        (1..=100).contains(&value.len()) && value.bytes().all(|byte| byte.is_ascii_graphic())
    };
    if values.len() <= MAX_LISTED && values.iter().all(is_token) {
        values.into_iter().collect()
    } else {
        Vec::new()
    }
}
