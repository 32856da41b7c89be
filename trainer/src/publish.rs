//! Publishing only what is clearly better, since every client pays to fetch a new dictionary.

use std::{cmp::Reverse, collections::BTreeSet};

use argot_dictionaries::{
    ArgotDictionary, Coding, DictionaryHash, EncodeError, Level, Method, RawDictionary,
};
use argot_store::{NewArea, Pattern, Sizes, Store, StoreError};

use crate::{
    Area, Outcome, Report, TrainError,
    area::{MIN_HELD_OUT, rank},
    areas::{self, Plan},
    blocking::unblock,
    report::Fate,
    samples::Sample,
    sizes::Ladder,
};

/// A clearly better dictionary makes the held-out samples smaller by this share.
const CLEAR_GAIN: f64 = 0.03;
const ARGOT: &[Coding] = &[Coding::Argot];
const RAW: &[Coding] = &[Coding::Dcb, Coding::Dcz];

/// What came of publishing.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Publication {
    /// The generation of the catalogue that is current now.
    pub generation: u64,
    /// Whether anything was published.
    pub changed: bool,
    /// The outcome's report, with the gains over what was published before and the fate of each dictionary.
    pub report: Report,
}

impl Outcome {
    /// Makes these the current areas of `route`, all at once, if any is clearly better than what serves its
    /// samples now. Even then, a dictionary that is not clearly better leaves the published one in its place.
    /// [`Options::force`](crate::Options::force) publishes all.
    pub async fn publish(&self, store: &Store, route: &str) -> Result<Publication, TrainError> {
        let mut catalogue = store.catalogue().await?;
        let mut published = Vec::new();
        for entry in catalogue.routes.remove(route).unwrap_or_default().current {
            published.extend(Published::load(entry, store).await?);
        }
        let outcome = self.clone();
        let (areas, report) = unblock(move || decide(outcome, &published)).await?;
        let generation = match areas {
            Some(areas) => store.publish(route, areas).await?.generation,
            None => catalogue.generation,
        };
        let changed =
            report.areas.iter().flat_map(|area| &area.codings).any(|row| row.fate == Some(Fate::Published));
        Ok(Publication { generation, changed, report })
    }
}

/// A current area. A dictionary is absent if a size of it is lost or damaged, so that anything is better.
struct Published {
    entry: argot_store::Area,
    pattern: Pattern,
    argot: Option<ArgotDictionary>,
    raw: Option<RawDictionary>,
    argot_ladder: Ladder,
    raw_ladder: Ladder,
}

impl Published {
    /// Nothing if the proxy could not use the area.
    async fn load(entry: argot_store::Area, store: &Store) -> Result<Option<Self>, StoreError> {
        let file = async |hash: DictionaryHash| match store.dictionary(hash).await {
            Err(error @ StoreError::Access { .. }) => Err(error),
            result => Ok(result.ok().map(|dictionary| dictionary.file)),
        };
        let all_sizes = async |largest: DictionaryHash, sizes: &Sizes| {
            let mut ladder = Ladder { sizes: sizes.clone(), smaller: Vec::new() };
            for hash in sizes.smaller() {
                ladder.smaller.extend(file(hash).await?);
            }
            let is_whole = ladder.smaller.len() == sizes.smaller().count();
            Ok::<_, StoreError>((file(largest).await?.filter(|_| is_whole), ladder))
        };
        let (argot, argot_ladder) = all_sizes(entry.argot, &entry.argot_sizes).await?;
        let (raw, raw_ladder) = all_sizes(entry.raw, &entry.raw_sizes).await?;
        let (argot, raw) =
            (argot.and_then(|file| ArgotDictionary::parse(file).ok()), raw.map(RawDictionary::new));
        let pattern = Pattern::parse(&entry.pattern).ok();
        Ok(pattern.map(|pattern| Self { entry, pattern, argot, raw, argot_ladder, raw_ladder }))
    }
}

/// Held-out samples of a new area, each with the published area to measure it against.
struct Trial<'a> {
    area: &'a Area,
    samples: Vec<(&'a Sample, &'a Published)>,
}

impl<'a> Trial<'a> {
    /// Takes the samples that the published dictionaries cannot have been learned from. If there are too few
    /// of those it takes all, which can only favour what is published.
    fn new(area: &'a Area, published: &'a [Published]) -> Self {
        let serving = |sample| areas::route(published, |old| (&old.pattern, &old.entry.profile), sample);
        let samples = area.unseen.iter().map(|sample| Some((sample, &published[serving(sample)?])));
        let mut samples = samples.collect::<Option<Vec<_>>>().unwrap_or_default();
        let is_fair = |(sample, old): &(&Sample, &Published)| rank(sample) < old.entry.unseen_below;
        if samples.iter().filter(|pair| is_fair(pair)).count() >= MIN_HELD_OUT {
            samples.retain(is_fair);
        }
        Self { area, samples }
    }

    /// The same samples, all against one area.
    fn against(&self, old: &'a Published) -> Self {
        Self { area: self.area, samples: self.samples.iter().map(|&(sample, _)| (sample, old)).collect() }
    }

    /// How many of its samples `old` serves now.
    fn served_by(&self, old: &Published) -> usize {
        self.samples.iter().filter(|(_, serving)| std::ptr::eq(*serving, old)).count()
    }
}

/// By what share the new dictionaries make the samples smaller, if all have a published one to compare with.
fn gain(trials: &[Trial], codings: &[Coding]) -> Result<Option<f64>, EncodeError> {
    let method = |coding, argot: Option<&ArgotDictionary>, raw: Option<&RawDictionary>| match coding {
        Coding::Argot => argot.map(|argot| Method::Argot(Some(argot.clone()))),
        Coding::Dcb => raw.cloned().map(Method::Dcb),
        Coding::Dcz => raw.cloned().map(Method::Dcz),
        _ => None,
    };
    let (mut before, mut after) = (0, 0);
    for Trial { area, samples } in trials {
        for ((sample, old), &coding) in
            samples.iter().flat_map(|pair| codings.iter().map(move |coding| (pair, coding)))
        {
            let old = method(coding, old.argot.as_ref(), old.raw.as_ref());
            let Some((old, new)) = old.zip(method(coding, Some(&area.argot), Some(&area.raw))) else {
                return Ok(None);
            };
            before += old.encode(Level::Live, &sample.body)?.len();
            after += new.encode(Level::Live, &sample.body)?.len();
        }
    }
    Ok((before > 0).then(|| 1.0 - after as f64 / before as f64))
}

fn is_better(trials: &[Trial], codings: &[Coding]) -> Result<bool, EncodeError> {
    Ok(gain(trials, codings)?.is_none_or(|gain| gain >= CLEAR_GAIN))
}

/// The areas to publish, if any, and the report that says why.
fn decide(outcome: Outcome, published: &[Published]) -> Result<(Option<Vec<NewArea>>, Report), EncodeError> {
    let Outcome { areas, mut report, force } = outcome;
    // Few visitors repay a dictionary that has one size and no figures, however good it is.
    let force = force || published.iter().any(|old| old.entry.raw_sizes.list.is_empty());
    let trials: Vec<_> = areas.iter().map(|area| Trial::new(area, published)).collect();
    let predecessors = predecessors(&trials, published);
    // The areas with the same URLs as one, itself among them.
    let sharing =
        |area| (0..areas.len()).filter(|&other| areas[other].shares_urls_with(area)).collect::<Vec<_>>();

    let mut is_worthwhile = force;
    for (trial, report) in trials.iter().zip(&mut report.areas) {
        report.compared_on = trial.samples.len();
        for row in &mut report.codings {
            row.gain_over_published = gain(std::slice::from_ref(trial), &[row.coding])?;
        }
        let place: Vec<_> =
            sharing(trial.area).iter().map(|&index| Trial::new(&areas[index], published)).collect();
        is_worthwhile =
            is_worthwhile || is_better(std::slice::from_ref(trial), ARGOT)? || is_better(&place, RAW)?;
    }

    let mut new_areas = Vec::new();
    for (index, name) in names(&areas, &predecessors, published).into_iter().enumerate() {
        let (area, sharing) = (&areas[index], sharing(&areas[index]));
        let mut kept_argot = predecessors[index].filter(|_| !force);
        if let Some(old) = kept_argot
            && is_better(&[trials[index].against(old)], ARGOT)?
        {
            kept_argot = None;
        }
        // A browser remembers a raw dictionary's pattern, so it can be kept only for the same one.
        let mut heirs = sharing.iter().filter_map(|&other| predecessors[other]);
        let mut kept_raw = heirs.find(|old| !force && old.entry.pattern == area.pattern);
        if let Some(old) = kept_raw
            && is_better(&sharing.iter().map(|&other| trials[other].against(old)).collect::<Vec<_>>(), RAW)?
        {
            kept_raw = None;
        }

        let area_report = &mut report.areas[index];
        area_report.name.clone_from(&name);
        for row in area_report.codings.iter_mut().filter(|row| row.download.is_some()) {
            let kept = if row.coding == Coding::Argot { kept_argot } else { kept_raw };
            row.fate = Some(if is_worthwhile && kept.is_none() { Fate::Published } else { Fate::NoBetter });
        }
        new_areas.push(new_area(name, area, kept_argot, kept_raw));
    }
    Ok((is_worthwhile.then_some(new_areas), report))
}

fn new_area(
    name: String,
    area: &Area,
    kept_argot: Option<&Published>,
    kept_raw: Option<&Published>,
) -> NewArea {
    let unseen_below =
        |kept: Option<&Published>| kept.map_or(area.unseen_below, |old| old.entry.unseen_below);
    let argot_ladder = kept_argot.map_or(&area.argot_ladder, |old| &old.argot_ladder);
    let raw_ladder = kept_raw.map_or(&area.raw_ladder, |old| &old.raw_ladder);
    NewArea {
        name,
        pattern: area.pattern.clone(),
        argot: kept_argot.and_then(|old| old.argot.as_ref()).unwrap_or(&area.argot).bytes().to_vec(),
        raw: kept_raw.and_then(|old| old.raw.as_ref()).unwrap_or(&area.raw).bytes().to_vec(),
        profile: area.profile.clone(),
        unseen_below: unseen_below(kept_argot).min(unseen_below(kept_raw)),
        argot_sizes: argot_ladder.sizes.clone(),
        raw_sizes: raw_ladder.sizes.clone(),
        smaller: [&argot_ladder.smaller[..], &raw_ladder.smaller].concat(),
    }
}

/// For each new area, the published one that it takes over from: the one with its label, or else the one that
/// serves most of its samples. None has two heirs.
fn predecessors<'a>(trials: &[Trial], published: &'a [Published]) -> Vec<Option<&'a Published>> {
    let mut claims = Vec::new();
    for (new, trial) in trials.iter().enumerate() {
        for (old, candidate) in published.iter().enumerate() {
            let has_label = trial.area.is_labelled && trial.area.name == candidate.entry.name;
            let served = trial.served_by(candidate);
            let is_main = 2 * served > trial.samples.len();
            if has_label || served > 0 {
                claims.push((
                    Reverse((has_label, is_main, trial.area.pattern == candidate.entry.pattern, served)),
                    new,
                    old,
                ));
            }
        }
    }
    claims.sort();
    let (mut predecessors, mut taken) = (vec![None; trials.len()], BTreeSet::new());
    for (_, new, old) in claims {
        if predecessors[new].is_none() && taken.insert(old) {
            predecessors[new] = Some(&published[old]);
        }
    }
    predecessors
}

/// An area takes its predecessor's name, by which the catalogue knows what its dictionaries replace.
fn names(areas: &[Area], predecessors: &[Option<&Published>], published: &[Published]) -> Vec<String> {
    let labels = areas.iter().filter(|area| area.is_labelled).map(|area| area.name.clone());
    let mut taken: BTreeSet<_> = published.iter().map(|old| old.entry.name.clone()).chain(labels).collect();
    let name = |(area, predecessor): (&Area, &Option<&Published>)| match predecessor {
        _ if area.is_labelled => area.name.clone(),
        Some(old) => old.entry.name.clone(),
        None => Plan::unused_name(&area.name, &mut taken),
    };
    areas.iter().zip(predecessors).map(name).collect()
}
