//! A dictionary in memory: ready to code with, and to be downloaded.

use std::sync::{Arc, OnceLock};

use argot_dictionaries::{
    ArgotDictionary, Coding, DictionaryError, EncodeError, Level, Method, RawDictionary,
};
use argot_store::StoredDictionary;
use bytes::Bytes;

use crate::{encode::off_thread, failure::Failure};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Argot,
    Raw,
}

impl Kind {
    pub(crate) const ALL: [Self; 2] = [Self::Argot, Self::Raw];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Argot => "argot",
            Self::Raw => "raw",
        }
    }
}

pub(crate) struct Loaded {
    pub(super) file: Bytes,
    pub(super) methods: Vec<Method>,
    pub(super) brotli: Bytes,
    zstd: CodedOnce,
    gzip: CodedOnce,
}

impl Loaded {
    pub(super) fn new(kind: Kind, stored: StoredDictionary) -> Result<Self, DictionaryError> {
        let file = Bytes::copy_from_slice(&stored.file);
        let methods = match kind {
            Kind::Argot => vec![Method::Argot(Some(ArgotDictionary::parse(stored.file)?))],
            Kind::Raw => {
                let raw = RawDictionary::new(stored.file);
                vec![Method::Dcb(raw.clone()), Method::Dcz(raw)]
            }
        };
        Ok(Self {
            file,
            methods,
            brotli: stored.download,
            zstd: CodedOnce::default(),
            gzip: CodedOnce::default(),
        })
    }

    /// Builds the encoders' indexes, which would otherwise hold up a serving thread.
    pub(super) fn prepare(&self) {
        self.methods.iter().for_each(|method| method.prepare(Level::Live));
    }

    /// The file in an ordinary coding, or in none.
    pub(crate) async fn download(&self, coding: Option<Coding>) -> Result<Bytes, Failure> {
        match coding {
            Some(Coding::Brotli) => Ok(self.brotli.clone()),
            Some(Coding::Zstd) => self.zstd.get(&self.file, || Method::Zstd).await,
            Some(Coding::Gzip) => self.gzip.get(&self.file, || Method::Gzip).await,
            _ => Ok(self.file.clone()),
        }
    }
}

/// A download that few clients want. It is made when the first one asks, and kept.
#[derive(Default)]
pub(crate) struct CodedOnce(Arc<OnceLock<Result<Bytes, EncodeError>>>);

impl CodedOnce {
    pub(crate) async fn get(
        &self,
        file: &Bytes,
        method: impl FnOnce() -> Method + Send + 'static,
    ) -> Result<Bytes, Failure> {
        if let Some(coded) = self.0.get() {
            return Ok(coded.clone()?);
        }
        // The result is kept by the thread that makes it, so it survives a client that leaves.
        let (cell, file) = (Arc::clone(&self.0), file.clone());
        off_thread(move || cell.get_or_init(|| method().encode(Level::Best, &file).map(Bytes::from)).clone())
            .await
    }
}
