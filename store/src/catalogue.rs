//! The list of the dictionaries that are current or retiring.

use std::collections::BTreeMap;

use argot_dictionaries::DictionaryHash;
use serde::{Deserialize, Serialize};

use crate::{Area, Route, StoreError};

/// The name of the one route that `argot serve --origin` makes.
pub const DEFAULT_ROUTE: &str = "default";

const VERSION: u32 = 1;

/// The areas of every route, as one generation lists them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Catalogue {
    /// Counts publications from 1. An empty store is at 0.
    pub generation: u64,
    /// The routes, by name.
    pub routes: BTreeMap<String, Route>,
    /// When each revoked dictionary was revoked, in seconds of Unix time. No route lists any of them.
    pub revoked: BTreeMap<DictionaryHash, u64>,
}

impl Catalogue {
    /// The route with this name. The error names those that there are.
    pub fn route(&self, name: &str) -> Result<&Route, StoreError> {
        let unknown =
            || StoreError::NoRoute { name: name.into(), known: self.routes.keys().cloned().collect() };
        self.routes.get(name).ok_or_else(unknown)
    }

    /// The current and retiring areas of every route.
    pub fn areas(&self) -> impl Iterator<Item = &Area> {
        self.routes.values().flat_map(Route::areas)
    }

    pub(crate) fn dictionaries(&self) -> impl Iterator<Item = DictionaryHash> {
        self.areas().flat_map(Area::dictionaries)
    }

    pub(crate) fn expire(&mut self, now: u64) {
        self.routes.values_mut().for_each(|route| route.expire(now));
    }

    pub(crate) fn without_revoked(mut self) -> Self {
        let is_revoked = |area: &Area| area.dictionaries().iter().any(|hash| self.revoked.contains_key(hash));
        if !self.revoked.is_empty() {
            self.routes.values_mut().for_each(|route| route.remove_where(is_revoked));
        }
        self
    }

    pub(crate) fn refuse_revoked(
        &self,
        hashes: impl IntoIterator<Item = DictionaryHash>,
    ) -> Result<(), StoreError> {
        let revoked = hashes.into_iter().find(|hash| self.revoked.contains_key(hash));
        revoked.map_or(Ok(()), |hash| Err(StoreError::Revoked(hash)))
    }

    pub(crate) fn parse(generation: u64, file: &[u8]) -> Result<Self, String> {
        let file = file.strip_prefix("\u{feff}".as_bytes()).unwrap_or(file);
        let damaged = |error| format!("{error}; delete this file to go back to the previous generation");
        // The version comes first, since a later one may lay its routes out in any way.
        let File::<serde::de::IgnoredAny> { version, .. } = serde_json::from_slice(file).map_err(damaged)?;
        if version != VERSION {
            return Err(format!("it has version {version} and this release reads {VERSION}; upgrade Argot"));
        }
        let File { routes, .. } = serde_json::from_slice(file).map_err(damaged)?;
        Ok(Self { generation, routes, ..Self::default() })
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
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;
    use crate::{Size, Sizes};

    const GOLDEN: &str = include_str!("../tests/golden/catalogue-1.json");

    #[test]
    fn version_1_is_written_and_read_as_in_the_golden_file() {
        let mut route = Route::default();
        route.replace(&[Area::example("site", "/*", 1_700_000_000)], 1_700_000_000);
        route.replace(
            &[Area::example("site", "/*", 1_700_086_400), Area::example("api", "/api/*", 1_700_086_400)],
            1_700_086_400,
        );
        let catalogue = Catalogue {
            generation: 2,
            routes: [(DEFAULT_ROUTE.into(), route)].into(),
            ..Catalogue::default()
        };
        assert_eq!(catalogue.to_json(), GOLDEN);
        assert_eq!(Catalogue::parse(2, GOLDEN.as_bytes()).as_ref(), Ok(&catalogue));
        let resaved = format!("\u{feff}{}", GOLDEN.replace('\n', "\r\n"));
        assert_eq!(Catalogue::parse(2, resaved.as_bytes()), Ok(catalogue));
    }

    #[test]
    fn sizes_are_written_and_read_as_in_the_golden_file() {
        const GOLDEN: &str = include_str!("../tests/golden/catalogue-1-sizes.json");
        let mut area = Area::example("site", "/*", 1_700_000_000);
        let size = |hash, download| Size {
            hash,
            download,
            delta: download - 1,
            from_page: download - 2,
            coded: 9000 - download,
        };
        let list = vec![size(DictionaryHash::of(b"small"), 2000), size(area.raw, 4000)];
        area.raw_sizes = Sizes { samples: 3, plain: 50_000, brotli: 10_000, history: 8000, list };
        let mut route = Route::default();
        route.replace(&[area], 1_700_000_000);
        let catalogue = Catalogue {
            generation: 1,
            routes: [(DEFAULT_ROUTE.into(), route)].into(),
            ..Catalogue::default()
        };
        assert_eq!(catalogue.to_json(), GOLDEN);
        assert_eq!(Catalogue::parse(1, GOLDEN.as_bytes()), Ok(catalogue));
    }

    #[test]
    fn a_later_version_asks_for_an_upgrade() {
        assert!(Catalogue::parse(1, br#"{"version": 2, "routes": []}"#).unwrap_err().contains("upgrade"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_names_survive(route: String, name: String, pattern: String, published: u64) {
            let mut areas = Route::default();
            areas.replace(&[Area::example(&name, &pattern, published)], published);
            let catalogue = Catalogue { generation: 1, routes: [(route, areas)].into(), ..Catalogue::default() };
            prop_assert_eq!(Catalogue::parse(1, catalogue.to_json().as_bytes()), Ok(catalogue));
        }

        #[test]
        fn a_cut_off_file_is_refused(length in 0..GOLDEN.trim_end().len()) {
            prop_assert!(Catalogue::parse(1, &GOLDEN.as_bytes()[..length]).is_err());
        }
    }
}
