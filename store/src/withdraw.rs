//! Undoing a publication: reversibly with a rollback, or permanently by revoking it.

use std::collections::BTreeSet;

use argot_dictionaries::DictionaryHash;
use bytes::Bytes;

use crate::{Area, Catalogue, HashPrefix, Store, StoreError, publish::REVOKED, store::unix_time};

impl Store {
    /// Makes an earlier publication of `route` current again: the latest that has the dictionary `to`, or else
    /// the one before the current. What it replaces retires as usual. Returns the catalogue that lists it.
    pub async fn roll_back(&self, route: &str, to: Option<&HashPrefix>) -> Result<Catalogue, StoreError> {
        let catalogue = self.catalogue().await?;
        let listed = catalogue.route(route)?;
        let known = listed.areas().flat_map(Area::dictionaries).chain(catalogue.revoked.keys().copied());
        let to = to.map(|prefix| find_hash(prefix, known)).transpose()?;
        catalogue.refuse_revoked(to)?;
        if to.is_some_and(|hash| listed.current.iter().any(|area| area.dictionaries().contains(&hash))) {
            return Ok(catalogue);
        }

        let nothing_earlier = || StoreError::NothingEarlier(route.into());
        let areas = listed.earlier(to).ok_or_else(nothing_earlier)?;
        for hash in areas.iter().flat_map(Area::dictionaries) {
            self.dictionary(hash).await?;
        }
        self.update(|catalogue| {
            let listed = catalogue.routes.entry(route.into()).or_default();
            listed.return_to(&areas, unix_time()).then_some(()).ok_or_else(nothing_earlier)
        })
        .await
    }

    /// Permanently revokes these dictionaries on every route, along with those learned from the same samples.
    /// Returns every dictionary that this revokes.
    pub async fn revoke(&self, prefixes: &[HashPrefix]) -> Result<BTreeSet<DictionaryHash>, StoreError> {
        // Areas that are already revoked are included, so that a retry finishes what an interrupted run began.
        let catalogue = self.catalogue_as_written().await?;
        let known: Vec<_> = catalogue.dictionaries().chain(catalogue.revoked.keys().copied()).collect();
        let find = |prefix: &HashPrefix| find_hash(prefix, known.iter().copied());
        let mut hashes = prefixes.iter().map(find).collect::<Result<BTreeSet<_>, _>>()?;
        let mut areas: Vec<_> = catalogue.areas().map(Area::dictionaries).collect();
        while let Some(index) = areas.iter().position(|area| area.iter().any(|hash| hashes.contains(hash))) {
            hashes.extend(areas.swap_remove(index));
        }

        for hash in &hashes {
            self.create(&format!("{REVOKED}/{hash}").into(), Bytes::new()).await?;
        }
        if !self.is_local() && !hashes.is_empty() {
            // Proxies watch a bucket for its next generation. If another writer makes that first, it serves as well.
            let mut next = self.catalogue_as_written().await?;
            next.generation = next.generation.saturating_add(1);
            self.generations().create(next.generation, next.to_json()).await?;
        }
        Ok(hashes)
    }
}

/// The only one of `hashes` that begins with `prefix`.
fn find_hash(
    prefix: &HashPrefix,
    hashes: impl Iterator<Item = DictionaryHash>,
) -> Result<DictionaryHash, StoreError> {
    let found: BTreeSet<_> = hashes.filter(|hash| prefix.matches(hash)).collect();
    match found.first() {
        None => Err(StoreError::Unknown(prefix.clone())),
        Some(&hash) if found.len() == 1 => Ok(hash),
        Some(_) => Err(StoreError::Ambiguous(prefix.clone())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_must_tell_one_hash_from_the_others() {
        let (one, mut other) = ([0xab; 32], [0xab; 32]);
        other[2] = 0;
        let find =
            |text: &str| find_hash(&text.parse().unwrap(), [one, one, other].map(Into::into).into_iter());
        assert_eq!(find(" ABABA ").unwrap(), one.into());
        assert_eq!(find("https://a.example/_argot/dictionaries/abab00").unwrap(), other.into());
        assert!(matches!(find("abab"), Err(StoreError::Ambiguous(_))));
        assert!(matches!(find("abab1"), Err(StoreError::Unknown(_))));
        assert!(
            ["", "aba", "wxyz", "abab/", &"a".repeat(65)]
                .iter()
                .all(|text| text.parse::<HashPrefix>().is_err())
        );
    }
}
