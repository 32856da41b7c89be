//! Puts a frame's header, lengths and checksums around its segments.

use super::{Checksum, Format, HAS_DICTIONARY, Tag};
use crate::{ArgotDictionary, varint};

#[derive(Clone)]
pub(super) struct Writer {
    format: Format,
    prefix: Option<[u8; 2]>,
    /// The last segment's tag.
    tag: Option<Tag>,
    checksum: Checksum,
}

impl Writer {
    pub(super) fn new(format: Format, dictionary: Option<&ArgotDictionary>) -> Self {
        let prefix = dictionary.map(|dictionary| dictionary.hash().prefix());
        Self { format, prefix, tag: None, checksum: Checksum::new(dictionary) }
    }

    pub(super) fn write(&mut self, tag: Tag, payload: &[u8], content: &[u8], output: &mut Vec<u8>) {
        output.reserve(payload.len() + 12);
        let start = output.len();
        let previous = self.tag.replace(tag);
        if previous.is_none() {
            output.push(self.format as u8 | self.prefix.map_or(0, |_| HAS_DICTIONARY) | tag.bits());
            output.extend(self.prefix.iter().flatten());
        }
        let has_own_tag = previous.is_some_and(|previous| previous != tag);
        varint::write((payload.len() as u32) << 1 | u32::from(has_own_tag), output);
        if has_own_tag {
            output.push(tag.bits());
        }
        output.extend_from_slice(payload);
        let checksum = self.checksum.add(tag, &output[start..], content);
        output.extend(checksum.iter().flatten());
    }
}
