//! How one route's areas are replaced, retire and come back. The time is always an argument.

use std::{mem, time::Duration};

use argot_dictionaries::DictionaryHash;
use serde::{Deserialize, Serialize};

use crate::{Area, hex_hash::short_name};

/// How long a client may keep a dictionary, and so how long a replaced one stays in the catalogue.
pub const DICTIONARY_LIFETIME: Duration = Duration::from_secs(30 * 24 * 60 * 60);

const MAX_EARLIER: usize = 64;

/// The areas of one route.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Route {
    /// The areas whose dictionaries are advertised.
    pub current: Vec<Area>,
    /// Replaced areas whose dictionaries clients may still hold, the latest to retire first.
    pub retiring: Vec<RetiringArea>,
    /// What a rollback can return to, the latest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    earlier: Vec<Publication>,
}

/// An area that has been replaced.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RetiringArea {
    /// The area as it was published.
    #[serde(flatten)]
    pub area: Area,
    /// When it was replaced, in seconds of Unix time.
    pub retired: u64,
}

/// Areas that were current together.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Publication {
    /// The [`id`] of each.
    areas: Vec<String>,
    /// It was rolled back, so a later rollback returns to it only when given its hash.
    withdrawn: bool,
}

impl Route {
    /// The current areas, and then those retiring.
    pub fn areas(&self) -> impl Iterator<Item = &Area> {
        self.current.iter().chain(self.retiring.iter().map(|old| &old.area))
    }

    /// The retiring areas that `area` has taken over from, the latest first.
    pub fn replaced_by<'a>(&'a self, area: &'a Area) -> impl Iterator<Item = &'a Area> {
        self.retiring.iter().map(|old| &old.area).filter(|old| old.name == area.name)
    }

    /// Drops the areas that no client can hold any longer.
    pub(crate) fn expire(&mut self, now: u64) {
        self.retiring.retain(|old| now.saturating_sub(old.retired) <= DICTIONARY_LIFETIME.as_secs());
        self.tidy_earlier();
    }

    /// Makes `areas` the current ones. An area that is current already keeps its date.
    pub(crate) fn replace(&mut self, areas: &[Area], now: u64) {
        let previous = mem::take(&mut self.current);
        let dated = |area: &Area| {
            let published = previous.iter().find(|old| old.is_same_as(area)).unwrap_or(area).published;
            Area { published, ..area.clone() }
        };
        self.current = areas.iter().map(dated).collect();
        self.earlier.insert(0, Publication { areas: ids(&previous), withdrawn: false });
        self.retiring.splice(..0, previous.into_iter().map(|area| RetiringArea { area, retired: now }));
        self.retiring.retain(|old| !areas.iter().any(|area| area.is_same_as(&old.area)));
        self.expire(now);
    }

    /// The areas of the latest earlier publication that has the dictionary `with`, or else that was not withdrawn.
    pub(crate) fn earlier(&self, with: Option<DictionaryHash>) -> Option<Vec<Area>> {
        self.earlier.iter().find_map(|publication| {
            let find = |wanted: &String| self.areas().find(|area| id(area) == *wanted).cloned();
            let areas: Vec<_> = publication.areas.iter().map(find).collect::<Option<_>>()?;
            let has = |hash| areas.iter().any(|area| area.dictionaries().contains(&hash));
            with.map_or(!publication.withdrawn, has).then_some(areas)
        })
    }

    /// Makes earlier `areas` current again, and withdraws what came after them.
    /// Returns `false`, and changes nothing, if they have expired or been revoked.
    pub(crate) fn return_to(&mut self, areas: &[Area], now: u64) -> bool {
        let (wanted, left) = (ids(areas), ids(&self.current));
        let Some(index) = self.earlier.iter().position(|publication| publication.areas == wanted) else {
            return wanted == left;
        };
        self.earlier[..index].iter_mut().for_each(|skipped| skipped.withdrawn = true);
        self.replace(areas, now);
        self.earlier.iter_mut().filter(|old| old.areas == left).for_each(|old| old.withdrawn = true);
        true
    }

    pub(crate) fn remove_where(&mut self, unwanted: impl Fn(&Area) -> bool) {
        self.current.retain(|area| !unwanted(area));
        self.retiring.retain(|old| !unwanted(&old.area));
        self.tidy_earlier();
    }

    /// Keeps the publications that differ from the current one, and whose areas are all still listed.
    fn tidy_earlier(&mut self) {
        let (listed, current) = (self.areas().map(id).collect::<Vec<_>>(), ids(&self.current));
        self.earlier.retain(|Publication { areas, .. }| {
            !areas.is_empty() && *areas != current && areas.iter().all(|id| listed.contains(id))
        });
        self.earlier.truncate(MAX_EARLIER);
    }
}

/// Equal for areas that look the same to a client.
fn id(area: &Area) -> String {
    let identity = format!("{}\n{}\n{}\n{}", area.name, area.pattern, area.argot, area.raw);
    short_name(&identity)
}

fn ids(areas: &[Area]) -> Vec<String> {
    areas.iter().map(id).collect()
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn version(number: u64) -> Vec<Area> {
        vec![Area::example("site", "/*", number), Area::example("api", "/api/*", number / 2 * 2)]
    }

    fn after(versions: &[u64]) -> Route {
        let mut route = Route::default();
        versions.iter().for_each(|&number| route.replace(&version(number), number));
        route
    }

    #[test]
    fn a_replaced_area_retires_for_as_long_as_a_client_may_hold_it() {
        let mut route = after(&[1, 2, 3]);
        assert!(route.replaced_by(&version(3)[0]).eq([&version(2)[0], &version(1)[0]]));
        route.expire(3 + DICTIONARY_LIFETIME.as_secs());
        assert_eq!(route.retiring, [RetiringArea { area: version(2)[0].clone(), retired: 3 }]);
        assert_eq!(route.earlier(Some(version(1)[0].raw)), None);
    }

    #[test]
    fn each_rollback_goes_further_back_unless_it_names_a_dictionary() {
        let mut route = after(&[1, 2, 3, 4]);
        for (with, expected) in [(None, 3), (None, 2), (Some(4), 4), (Some(2), 2), (None, 1)] {
            let areas = route.earlier(with.map(|number| version(number)[0].argot)).unwrap();
            assert!(route.return_to(&areas, 9));
            assert_eq!(route.current, version(expected));
        }
        assert_eq!(route.earlier(None), None);
    }

    #[test]
    fn no_rollback_leads_to_a_removed_area() {
        let mut route = after(&[1, 2, 3]);
        route.remove_where(|area| *area == version(2)[0]);
        assert!(!route.return_to(&version(2), 9));
        assert_eq!(route.earlier(None), Some(version(1)));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..ProptestConfig::default() })]

        #[test]
        fn every_area_that_was_ever_current_is_listed_once(steps in prop::collection::vec(0..6u64, 1..12)) {
            let mut route = Route::default();
            for &step in &steps {
                match route.earlier(None).filter(|_| step == 0) {
                    Some(areas) => prop_assert!(route.return_to(&areas, 9)),
                    None => route.replace(&version(step), 9),
                }
            }
            for area in steps.iter().filter(|&&step| step > 0).flat_map(|&step| version(step)) {
                prop_assert_eq!(route.areas().filter(|listed| listed.is_same_as(&area)).count(), 1);
            }
        }
    }
}
