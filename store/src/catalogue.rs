//! The list of the dictionaries that are current or retiring.

use std::{collections::BTreeMap, time::Duration};

use serde::{Deserialize, Serialize};

use crate::Area;

/// The name of the one route that `argot serve --origin` makes.
pub const DEFAULT_ROUTE: &str = "default";

/// How long a client may keep a dictionary, and so how long a replaced one stays in the catalogue.
pub const DICTIONARY_LIFETIME: Duration = Duration::from_secs(30 * 24 * 60 * 60);

const VERSION: u32 = 1;

/// The areas of every route, as one generation lists them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Catalogue {
    /// Counts publications from 1. An empty store is at 0.
    pub generation: u64,
    /// The routes, by name.
    pub routes: BTreeMap<String, Route>,
}

/// The areas of one route.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Route {
    /// The areas whose dictionaries are advertised.
    pub current: Vec<Area>,
    /// Replaced areas whose dictionaries clients may still hold, the latest to retire first.
    pub retiring: Vec<RetiringArea>,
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

impl Route {
    /// The area that `area` took over from, while that one is retiring.
    pub fn replaced_by(&self, area: &Area) -> Option<&Area> {
        self.retiring.iter().map(|old| &old.area).find(|old| old.name == area.name)
    }

    /// Makes `areas` the current ones. An area that is current already keeps its date.
    pub(crate) fn replace(&mut self, areas: &[Area], now: u64) {
        let previous = std::mem::take(&mut self.current);
        let dated = |area: &Area| {
            let published = previous.iter().find(|old| old.is_same_as(area)).unwrap_or(area).published;
            Area { published, ..area.clone() }
        };
        self.current = areas.iter().map(dated).collect();
        self.retiring.splice(..0, previous.into_iter().map(|area| RetiringArea { area, retired: now }));
        self.retiring.retain(|old| {
            let may_be_held = now.saturating_sub(old.retired) <= DICTIONARY_LIFETIME.as_secs();
            may_be_held && !areas.iter().any(|area| area.is_same_as(&old.area))
        });
    }
}

impl Catalogue {
    pub(crate) fn parse(generation: u64, file: &[u8]) -> Result<Self, String> {
        let file = file.strip_prefix("\u{feff}".as_bytes()).unwrap_or(file);
        let damaged = |error| format!("{error}; delete it to go back to the generation before");
        // The version comes first, since a later one may lay its routes out in any way.
        let File::<serde::de::IgnoredAny> { version, .. } = serde_json::from_slice(file).map_err(damaged)?;
        if version != VERSION {
            return Err(format!("it has version {version} and this release reads {VERSION}; upgrade Argot"));
        }
        let File { routes, .. } = serde_json::from_slice(file).map_err(damaged)?;
        Ok(Self { generation, routes })
    }

    pub(crate) fn to_json(&self) -> String {
        let file = File { version: VERSION, routes: &self.routes };
        serde_json::to_string_pretty(&file).expect("every key is a string") + "\n"
    }
}

#[derive(Serialize, Deserialize)]
struct File<Routes> {
    version: u32,
    routes: Routes,
}

#[cfg(test)]
mod tests {
    use argot_dictionaries::DictionaryHash;
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    const GOLDEN: &str = include_str!("../tests/golden/catalogue-1.json");

    fn area(name: &str, pattern: &str, published: u64) -> Area {
        let hash = |kind| DictionaryHash::of(format!("{name} {kind} {published}").as_bytes());
        Area {
            name: name.into(),
            pattern: pattern.into(),
            argot: hash("argot"),
            raw: hash("raw"),
            published,
            profile: Default::default(),
            unseen_below: 0,
        }
    }

    #[test]
    fn version_1_is_written_and_read_as_in_the_golden_file() {
        let mut route = Route::default();
        route.replace(&[area("site", "/*", 1_700_000_000)], 1_700_000_000);
        route.replace(
            &[area("site", "/*", 1_700_086_400), area("api", "/api/*", 1_700_086_400)],
            1_700_086_400,
        );
        let catalogue = Catalogue { generation: 2, routes: [(DEFAULT_ROUTE.into(), route)].into() };
        assert_eq!(catalogue.to_json(), GOLDEN);
        assert_eq!(Catalogue::parse(2, GOLDEN.as_bytes()).as_ref(), Ok(&catalogue));
        let resaved = format!("\u{feff}{}", GOLDEN.replace('\n', "\r\n"));
        assert_eq!(Catalogue::parse(2, resaved.as_bytes()), Ok(catalogue));
    }

    #[test]
    fn a_later_version_asks_for_an_upgrade() {
        assert!(Catalogue::parse(1, br#"{"version": 2, "routes": []}"#).unwrap_err().contains("upgrade"));
    }

    #[test]
    fn a_replaced_area_retires_for_as_long_as_a_client_may_hold_it() {
        let [first, second, third] = [1, 2, 3].map(|time| [area("site", "/*", time)]);
        let mut route = Route::default();
        route.replace(&first, 1);
        route.replace(&second, 2);
        route.replace(&third, 3);
        assert_eq!(route.replaced_by(&third[0]), Some(&second[0]));
        assert_eq!(route.retiring.len(), 2);
        route.replace(&third, 3 + DICTIONARY_LIFETIME.as_secs());
        assert_eq!(route.retiring, [RetiringArea { area: second[0].clone(), retired: 3 }]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_names_survive(route: String, name: String, pattern: String, published: u64) {
            let areas = Route { current: vec![area(&name, &pattern, published)], retiring: Vec::new() };
            let catalogue = Catalogue { generation: 1, routes: [(route, areas)].into() };
            prop_assert_eq!(Catalogue::parse(1, catalogue.to_json().as_bytes()), Ok(catalogue));
        }

        #[test]
        fn a_cut_off_file_is_refused(length in 0..GOLDEN.trim_end().len()) {
            prop_assert!(Catalogue::parse(1, &GOLDEN.as_bytes()[..length]).is_err());
        }
    }
}
