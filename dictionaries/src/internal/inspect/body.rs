//! How a frame codes its content.

use std::{collections::BTreeMap, slice};

use serde::Serialize;

use super::{InspectError, escape::escape};
use crate::{
    ArgotDictionary, Level, Method,
    frame::{FrameDecoder, Kind},
    messages::Trace,
    phrases::{BIT, Cost, Piece, Symbol},
    records::Layout,
};

/// The segments of a frame, and the pieces of those that are in phrases or messages.
#[derive(Clone, Debug, Serialize)]
pub struct FrameReport {
    /// The segments, in order.
    pub segments: Vec<SegmentReport>,
    /// The pieces by kind, the costliest kind first.
    pub kinds: Vec<PieceKindReport>,
    /// The pieces, in order.
    pub pieces: Vec<PieceReport>,
}

/// A segment.
#[derive(Clone, Debug, Serialize)]
pub struct SegmentReport {
    /// `phrases`, `messages`, `records`, `zstd` or `stored`.
    pub kind: &'static str,
    /// Where its content starts.
    pub offset: usize,
    /// The size of its content.
    pub bytes: usize,
    /// Its size in the frame, with any header and checksum.
    pub coded_bytes: usize,
    /// Its layout, if it is of records.
    pub records: Option<RecordsReport>,
    /// What its whole run holds, if it starts a run of messages.
    pub messages: Option<MessagesReport>,
}

/// A run of messages segments.
#[derive(Clone, Debug, Serialize)]
pub struct MessagesReport {
    /// How many objects go as a mask and values.
    pub objects: usize,
    /// How many of those have a base.
    pub with_base: usize,
    /// How many values and keys go as text, in pieces.
    pub texts: usize,
    /// What all but that text costs: formats, masks and differences.
    pub structure_bits: f64,
}

/// The layout of a records segment.
#[derive(Clone, Debug, Serialize)]
pub struct RecordsReport {
    /// The bytes in a record.
    pub length: usize,
    /// How many records there are.
    pub count: usize,
    /// How many groups their columns are in.
    pub groups: usize,
    /// How many numbers in a record are kept as differences.
    pub differences: usize,
    /// How often other bytes come between the records.
    pub interruptions: usize,
}

/// The pieces of one kind.
#[derive(Clone, Debug, Default, Serialize)]
pub struct PieceKindReport {
    /// As in [`PieceReport::kind`].
    pub kind: &'static str,
    /// How many there are.
    pub pieces: usize,
    /// How much content they stand for.
    pub bytes: usize,
    /// What they cost.
    pub bits: f64,
}

/// A piece.
#[derive(Clone, Debug, Serialize)]
pub struct PieceReport {
    /// `phrase`, `byte`, `fragment`, `copy` or `spelling`.
    pub kind: &'static str,
    /// The number of its transform, if it has one of the dictionary's.
    pub transform: Option<usize>,
    /// Where in the content it starts. In messages, only the values that go as text count.
    pub offset: usize,
    /// Its length.
    pub bytes: usize,
    /// What it costs.
    pub bits: f64,
    /// The content that it stands for.
    pub text: String,
}

impl FrameReport {
    /// `frame` must have been encoded whole, with `dictionary` and at `level`.
    pub(super) fn new(
        dictionary: &ArgotDictionary,
        frame: &[u8],
        level: Level,
    ) -> Result<Self, InspectError> {
        let (mut segments, content) = decode(dictionary, frame)?;
        // Level `best` sends the frame of `live` unless its own is smaller.
        let is_live = level == Level::Live
            || Method::Argot(Some(dictionary.clone())).encode(Level::Live, &content)? == frame;
        let level = if is_live { Level::Live } else { level };

        let mut pieces = Vec::new();
        for run in segments.chunk_by_mut(|a, b| a.kind == b.kind) {
            let (start, length) = (run[0].offset, run.iter().map(|segment| segment.bytes).sum());
            let content = &content[start..][..length];
            let mut add_pieces = |text: &[u8], fields: &[u32]| {
                let mut offset = 0;
                for (piece, cost) in dictionary.codebook().parse(text, fields, level) {
                    pieces.push(PieceReport::new(&piece, cost, &text[offset..], start + offset));
                    offset += piece.length as usize;
                }
            };
            if run[0].kind == name_of(Kind::Phrases) {
                add_pieces(content, &[]);
            } else if run[0].kind == name_of(Kind::Messages) {
                let trace =
                    Trace::of(dictionary.agreement(), dictionary.format_index(), content).unwrap_or_default();
                add_pieces(&trace.text, &trace.fields);
                run[0].messages = Some(MessagesReport::new(&trace));
            }
        }
        Ok(Self { segments, kinds: by_kind(&pieces), pieces })
    }
}

impl RecordsReport {
    fn new(layout: &Layout) -> Self {
        Self {
            length: layout.length,
            count: layout.count,
            groups: layout.groups.len(),
            differences: layout.differences.len(),
            interruptions: layout.interruptions.len(),
        }
    }
}

impl MessagesReport {
    fn new(trace: &Trace) -> Self {
        Self {
            objects: trace.masks.len(),
            with_base: trace.masks.iter().filter(|&&(_, has_base, _)| has_base).count(),
            texts: trace.fields.len(),
            structure_bits: trace.bits.into(),
        }
    }
}

impl PieceReport {
    fn new(piece: &Piece, cost: Cost, text: &[u8], offset: usize) -> Self {
        let kind = match piece.symbol {
            symbol if symbol.as_copy().is_some() || symbol == Symbol::AGAIN => "copy",
            symbol if symbol.as_spelling().is_some() => "spelling",
            symbol => match symbol.as_phrase().filter(|_| piece.transform != Some(Symbol::CUT)) {
                Some(..256) => "byte",
                Some(_) => "phrase",
                None => "fragment",
            },
        };
        let bytes = piece.length as usize;
        Self {
            kind,
            transform: piece.transform.and_then(Symbol::as_transform),
            offset,
            bytes,
            bits: f64::from(cost) / f64::from(BIT),
            text: escape(&text[..bytes]),
        }
    }
}

/// The frame's segments and its content.
fn decode(
    dictionary: &ArgotDictionary,
    mut frame: &[u8],
) -> Result<(Vec<SegmentReport>, Vec<u8>), InspectError> {
    let mut decoder = FrameDecoder::new(slice::from_ref(dictionary));
    let (mut segments, mut content) = (Vec::new(), Vec::new());
    while !frame.is_empty() {
        let offset = content.len();
        let coded_bytes = decoder.decode(frame, &mut content)?;
        frame = &frame[coded_bytes..];
        let bytes = content.len() - offset;
        segments.extend(decoder.kind().map(|kind| SegmentReport {
            kind: name_of(kind),
            offset,
            bytes,
            coded_bytes,
            records: decoder.layout().map(RecordsReport::new),
            messages: None,
        }));
    }
    decoder.finish()?;
    Ok((segments, content))
}

fn name_of(kind: Kind) -> &'static str {
    match kind {
        Kind::Stored => "stored",
        Kind::Phrases => "phrases",
        Kind::Zstd => "zstd",
        Kind::Messages => "messages",
        Kind::Records => "records",
        Kind::Changes => "changes",
    }
}

fn by_kind(pieces: &[PieceReport]) -> Vec<PieceKindReport> {
    let mut kinds = BTreeMap::new();
    for &PieceReport { kind, bytes, bits, .. } in pieces {
        let total = kinds.entry(kind).or_insert_with(|| PieceKindReport { kind, ..Default::default() });
        total.pieces += 1;
        total.bytes += bytes;
        total.bits += bits;
    }
    let mut kinds: Vec<_> = kinds.into_values().collect();
    kinds.sort_by(|a, b| b.bits.total_cmp(&a.bits));
    kinds
}
