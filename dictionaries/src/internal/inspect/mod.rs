//! Describes a dictionary, and how it codes a body, for people to read.
//!
//! Text in a report is escaped, so it is safe to print.

mod body;
mod dictionary;
mod escape;

pub use body::{FrameReport, MessagesReport, PieceKindReport, PieceReport, RecordsReport, SegmentReport};
pub use dictionary::{ArgotReport, ContextKindReport, PartReport, TransformReport};
use serde::Serialize;

use crate::{
    ArgotDictionary, DictionaryError, EncodeError, Level, Method, RawDictionary, internal::download_size,
};

/// Brotli 11 takes minutes over more than this.
const LARGEST_DOWNLOAD_MEASURED: usize = 16 << 20;

/// What there is to say of a dictionary file of either kind.
#[derive(Clone, Debug, Serialize)]
pub struct Inspection {
    /// The dictionary's hash.
    pub hash: String,
    /// The size of the file.
    pub bytes: usize,
    /// Its size after brotli 11, unless it is over 16 MiB.
    pub download: Option<usize>,
    /// What an argot dictionary holds. A raw dictionary has no structure.
    pub argot: Option<ArgotReport>,
    /// How it codes the content, if there was any.
    pub body: Option<BodyReport>,
}

/// How a dictionary codes some content.
#[derive(Clone, Debug, Serialize)]
pub struct BodyReport {
    /// The size of the content.
    pub bytes: usize,
    /// Its size in the dictionary's codings, and then in ordinary ones.
    pub codings: Vec<CodingReport>,
    /// Its frame, if the dictionary is an argot dictionary.
    pub frame: Option<FrameReport>,
}

/// The size of a body in one coding.
#[derive(Clone, Debug, Serialize)]
pub struct CodingReport {
    /// The coding and its level.
    pub coding: String,
    /// The size of the whole body.
    pub bytes: usize,
}

/// Why there is no [`Inspection`].
#[derive(Debug, thiserror::Error)]
pub enum InspectError {
    /// The file starts as an argot dictionary, but cannot be used as one.
    #[error(transparent)]
    Dictionary(#[from] DictionaryError),
    /// An encoder failed.
    #[error(transparent)]
    Encode(#[from] EncodeError),
    /// The content's frame did not decode.
    #[error(transparent)]
    Decode(#[from] crate::DecodeError),
}

impl Inspection {
    /// Inspects a dictionary `file`, and codes `content` with it at `level`.
    pub fn new(file: Vec<u8>, content: Option<&[u8]>, level: Level) -> Result<Self, InspectError> {
        let argot = ArgotDictionary::recognises(&file).then(|| ArgotReport::new(&file)).transpose()?;
        let (hash, bytes) = (crate::DictionaryHash::of(&file).to_string(), file.len());
        let download = (bytes <= LARGEST_DOWNLOAD_MEASURED).then(|| download_size(&file)).transpose()?;
        let body = content.map(|content| BodyReport::new(file, content, level)).transpose()?;
        Ok(Self { hash, bytes, download, argot, body })
    }
}

impl BodyReport {
    fn new(file: Vec<u8>, content: &[u8], level: Level) -> Result<Self, InspectError> {
        let mut codings = Vec::new();
        let mut encode = |method: Method| {
            let body = method.encode(level, content)?;
            codings.push(CodingReport { coding: method.label(level), bytes: body.len() });
            Ok::<_, EncodeError>(body)
        };
        let frame = if ArgotDictionary::recognises(&file) {
            let dictionary = ArgotDictionary::parse(file)?;
            let frame = encode(Method::Argot(Some(dictionary.clone())))?;
            Some(FrameReport::new(&dictionary, &frame, level)?)
        } else {
            let dictionary = RawDictionary::new(file);
            encode(Method::Dcb(dictionary.clone()))?;
            encode(Method::Dcz(dictionary))?;
            None
        };
        encode(Method::Brotli)?;
        encode(Method::Zstd)?;
        Ok(Self { bytes: content.len(), codings, frame })
    }
}
