//! Writes the changes segments that a frame in format 2 may start with.

use super::{Format, Kind, MAX_PAYLOAD, Tag, writer::Writer};
use crate::{
    ArgotDictionary,
    changes::{Addition, ChangeEncoder, Sources},
    segment::MAX_SEGMENT,
};

pub(crate) struct ChangeStream {
    encoder: ChangeEncoder,
    pub(super) writer: Writer,
    /// The content that has been written.
    length: usize,
}

impl ChangeStream {
    pub(crate) fn new(dictionary: Option<&ArgotDictionary>, sources: &Sources) -> Self {
        Self { encoder: ChangeEncoder::new(sources), writer: Writer::new(Format::Two, dictionary), length: 0 }
    }

    /// Writes as much of `content` as goes as changes, and returns the rest, if any. After that it can write no more.
    pub(crate) fn write<'a>(
        &mut self,
        mut content: &'a [u8],
        is_last: bool,
        output: &mut Vec<u8>,
    ) -> Option<&'a [u8]> {
        loop {
            let (segment, rest) = content.split_at(content.len().min(MAX_SEGMENT));
            // What does not shrink is left to the quicker kinds, but a short event may be a poor sample.
            let longest = (segment.len().max(64) + 16).min(MAX_PAYLOAD);
            let Some(payload) = self.encoder.encode(segment).filter(|payload| payload.len() <= longest)
            else {
                return Some(content);
            };
            self.writer.write(Tag::new(Kind::Changes, is_last && rest.is_empty()), &payload, segment, output);
            (content, self.length) = (rest, self.length + segment.len());
            if rest.is_empty() {
                return None;
            }
        }
    }

    #[cfg(feature = "encode")]
    pub(super) fn written(&self) -> &[u8] {
        &self.encoder.content()[..self.length]
    }

    pub(crate) fn finish(self) -> Addition {
        self.encoder.finish()
    }
}
