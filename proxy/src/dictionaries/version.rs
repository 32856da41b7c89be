//! A previous version of a file, as a dictionary.

use std::sync::Arc;

use argot_dictionaries::{Coding, Level, Method, RawDictionary};
use tokio::sync::OnceCell;

use super::Dictionaries;
use crate::{encode::off_thread, failure::Failure, negotiate::Variant};

pub(super) struct Version {
    raw: RawDictionary,
    methods: [Method; 2],
    /// One for each method.
    indexed: [OnceCell<()>; 2],
}

impl Dictionaries {
    /// The set that a delta is coded with, in place of the route's.
    pub(crate) fn of_version(file: Vec<u8>) -> Self {
        let raw = RawDictionary::new(file);
        let methods = [Method::Dcb(raw.clone()), Method::Dcz(raw.clone())];
        Self { version: Some(Version { raw, methods, indexed: Default::default() }), ..Self::default() }
    }

    /// The memory that its version may come to take: the file, zstd's copy of it, and both live indexes.
    pub(crate) fn version_size(&self) -> usize {
        self.version.as_ref().map_or(0, |version| 7 * version.raw.bytes().len() + (1 << 20))
    }

    /// Indexes its version for `coding`, which would otherwise hold up the serving thread.
    pub(crate) async fn index_version(self: &Arc<Self>, coding: Coding) -> Result<(), Failure> {
        let Some(version) = &self.version else { return Ok(()) };
        for (method, indexed) in version.methods.iter().zip(&version.indexed) {
            // Under load, dcb gives way to dcz.
            if [coding, Coding::Dcz].contains(&method.coding()) {
                let index = || {
                    let method = method.clone();
                    off_thread(move || {
                        method.prepare(Level::Live);
                        Ok::<_, Failure>(())
                    })
                };
                indexed.get_or_try_init(index).await?;
            }
        }
        Ok(())
    }

    /// The method for one body at `best`. zstd's index for that level is many times the size of its
    /// dictionary, so a version's is built on a copy and freed with it.
    pub(crate) fn best_method(&self, variant: Variant) -> Option<Method> {
        Some(match self.method(variant)? {
            Method::Dcz(raw) if self.version.is_some() => Method::Dcz(RawDictionary::new(raw.bytes().into())),
            method => method.clone(),
        })
    }
}

impl Version {
    pub(super) fn method(&self, variant: Variant) -> Option<&Method> {
        let method = self.methods.iter().find(|method| method.coding() == variant.coding);
        method.filter(|_| variant.dictionary == Some(self.raw.hash()))
    }
}
