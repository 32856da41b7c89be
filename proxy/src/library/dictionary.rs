//! One dictionary, of any source, ready to code with.

use std::sync::Arc;

use argot_dictionaries::{
    ArgotDictionary, Coding, DictionaryError, DictionaryHash, Level, Method, RawDictionary,
};
use argot_store::StoredDictionary;
use bytes::Bytes;
use tokio::sync::OnceCell;

use crate::{
    http::{Variant, Variants},
    observe::Kind,
    task::off_thread,
};

pub(crate) struct Dictionary {
    pub(crate) hash: DictionaryHash,
    pub(crate) size: usize,
    /// The file, if clients may fetch it. A base is never served.
    pub(crate) download: Option<Arc<Variants>>,
    /// Each with a mark that its `live` index has been built.
    methods: Vec<(Method, OnceCell<()>)>,
}

impl Dictionary {
    pub(super) fn trained(
        kind: Kind,
        hash: DictionaryHash,
        stored: StoredDictionary,
    ) -> Result<Self, DictionaryError> {
        let download = Variants::new(Bytes::copy_from_slice(&stored.file), || {});
        download.slot(Variant::without_dictionary(Coding::Brotli)).improve(stored.download.into());
        let (size, download) = (stored.file.len(), Some(download));
        if kind == Kind::Raw {
            return Ok(Self { download, ..Self::base(stored.file) });
        }
        let method = Method::Argot(Some(ArgotDictionary::parse(stored.file)?));
        Ok(Self { hash, size, download, methods: vec![(method, OnceCell::new())] })
    }

    pub(super) fn base(file: Vec<u8>) -> Self {
        let raw = RawDictionary::new(file);
        let (hash, size) = (raw.hash(), raw.bytes().len());
        let methods = [Method::Dcb(raw.clone()), Method::Dcz(raw)].map(|method| (method, OnceCell::new()));
        Self { hash, size, download: None, methods: methods.into() }
    }

    /// Builds its indexes on this thread, so that no request waits for them.
    pub(super) fn prepare(&self) {
        for (method, indexed) in &self.methods {
            method.prepare(Level::Live);
            let _ = indexed.set(());
        }
    }

    /// At its first use it is indexed on another thread.
    pub(crate) async fn live_method(&self, coding: Coding) -> Option<&Method> {
        let (method, indexed) = self.methods.iter().find(|(method, _)| method.coding() == coding)?;
        if !indexed.initialized() {
            let (method, index) =
                (method.clone(), |method: Method| off_thread(move || method.prepare(Level::Live)));
            Box::pin(indexed.get_or_try_init(|| index(method))).await.ok()?;
        }
        Some(method)
    }

    /// zstd's index for `best` is many times the size of its dictionary. So only a trained raw dictionary keeps one.
    /// Any other is copied for dcz, and the index is freed with the copy.
    pub(crate) fn best_method(&self, coding: Coding) -> Option<Method> {
        let copy = |file: &[u8]| Method::Dcz(RawDictionary::new(file.into()));
        match (self.methods.iter().find(|(method, _)| method.coding() == coding), &self.download) {
            (Some((Method::Dcz(raw), _)), None) => Some(copy(raw.bytes())),
            (Some((method, _)), _) => Some(method.clone()),
            (None, file) => file.as_ref().filter(|_| coding == Coding::Dcz).map(|file| copy(&file.plain)),
        }
    }
}
