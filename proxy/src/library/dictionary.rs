//! One dictionary, of any source, ready to code with.

use std::{
    borrow::Cow,
    sync::{Arc, OnceLock},
};

use argot_dictionaries::{
    ArgotDictionary, Coding, DictionaryError, DictionaryHash, Level, Method, RawDictionary,
};
use argot_store::StoredDictionary;
use bytes::Bytes;
use tokio::sync::OnceCell;

use super::history::Sketch;
use crate::{
    http::{Variant, Variants},
    observe::Kind,
    task::off_thread,
};

/// A dictionary up to this long is indexed by the first encoder that uses it, in less time than a page takes.
const MAX_INDEXED_INLINE: usize = 64 << 10;

pub(crate) struct Dictionary {
    pub(crate) hash: DictionaryHash,
    pub(crate) size: usize,
    /// The file, if clients may fetch it. A base is never served.
    pub(crate) download: Option<Arc<Variants>>,
    /// Each with a mark that its `live` index has been built.
    methods: Vec<(Method, OnceCell<()>)>,
    /// Present if it is a base of [history](super::RouteBases).
    pub(crate) page: Option<Page>,
}

pub(crate) struct Page {
    pub(crate) is_private: bool,
    bytes: RawDictionary,
    sketch: OnceLock<Sketch>,
}

/// Lends a dictionary's bytes to its download, which spares a copy.
enum File {
    Argot(ArgotDictionary),
    Raw(RawDictionary),
}

impl AsRef<[u8]> for File {
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Argot(dictionary) => dictionary.bytes(),
            Self::Raw(dictionary) => dictionary.bytes(),
        }
    }
}

impl Dictionary {
    pub(super) fn trained(
        kind: Kind,
        hash: DictionaryHash,
        stored: StoredDictionary,
    ) -> Result<Self, DictionaryError> {
        let download = |file: File| {
            let variants = Variants::own(Bytes::from_owner(file));
            let in_brotli = variants.slot(Variant::without_dictionary(Coding::Brotli));
            variants.fill(&in_brotli, stored.download.into());
            Some(variants)
        };
        if kind == Kind::Raw {
            let raw = RawDictionary::new(stored.file);
            return Ok(Self { download: download(File::Raw(raw.clone())), ..Self::raw(raw) });
        }
        let argot = ArgotDictionary::parse(stored.file)?;
        let (size, download) = (argot.bytes().len(), download(File::Argot(argot.clone())));
        let methods = vec![(Method::Argot(Some(argot)), OnceCell::new())];
        Ok(Self { hash, size, download, methods, page: None })
    }

    pub(super) fn base(file: Vec<u8>) -> Self {
        Self::raw(RawDictionary::new(file))
    }

    fn raw(raw: RawDictionary) -> Self {
        let (hash, size) = (raw.hash(), raw.bytes().len());
        let methods = [Method::Dcb(raw.clone()), Method::Dcz(raw)].map(|method| (method, OnceCell::new()));
        Self { hash, size, download: None, methods: methods.into(), page: None }
    }

    /// It keeps no index for dcz, which browsers take only if they cannot have dcb.
    pub(super) fn page(file: Vec<u8>, is_private: bool) -> Self {
        let bytes = RawDictionary::new(file);
        let (hash, size, methods) =
            (bytes.hash(), bytes.bytes().len(), vec![(Method::Dcb(bytes.clone()), OnceCell::new())]);
        Self {
            hash,
            size,
            download: None,
            methods,
            page: Some(Page { is_private, bytes, sketch: OnceLock::new() }),
        }
    }

    pub(super) fn sketch(&self) -> Option<&Sketch> {
        self.page.as_ref().map(|page| page.sketch.get_or_init(|| Sketch::of(page.bytes.bytes())))
    }

    /// What the file costs in `br`, if clients may fetch it.
    pub(super) fn download_size(&self) -> Option<usize> {
        Some(self.download.as_ref()?.slot(Variant::without_dictionary(Coding::Brotli)).bytes()?.len())
    }

    /// Builds its indexes on this thread, so that no request waits for them.
    pub(super) fn prepare(&self) {
        for (method, indexed) in &self.methods {
            method.prepare(Level::Live);
            let _ = indexed.set(());
        }
    }

    /// At its first use, a long one is indexed on another thread.
    pub(crate) async fn live_method(&self, coding: Coding) -> Option<Cow<'_, Method>> {
        if let Some(page) = self.page.as_ref().filter(|_| coding == Coding::Dcz) {
            return Some(Cow::Owned(Method::Dcz(RawDictionary::new(page.bytes.bytes().into()))));
        }
        let (method, indexed) = self.methods.iter().find(|(method, _)| method.coding() == coding)?;
        if !indexed.initialized() && (self.size > MAX_INDEXED_INLINE || coding == Coding::Argot) {
            let (method, index) =
                (method.clone(), |method: Method| off_thread(move || method.prepare(Level::Live)));
            Box::pin(indexed.get_or_try_init(|| index(method))).await.ok()?;
        }
        Some(Cow::Borrowed(method))
    }

    /// zstd's index for `best` is many times the size of its dictionary. So dcz gets a copy, and the index is freed
    /// with that.
    pub(crate) fn best_method(&self, coding: Coding) -> Option<Method> {
        let copy = |file: &[u8]| Method::Dcz(RawDictionary::new(file.into()));
        match self.methods.iter().find(|(method, _)| method.coding() == coding) {
            Some((Method::Dcz(raw), _)) => Some(copy(raw.bytes())),
            Some((method, _)) => Some(method.clone()),
            None => self.download.as_ref().filter(|_| coding == Coding::Dcz).map(|file| copy(&file.plain)),
        }
    }
}
