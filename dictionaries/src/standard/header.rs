//! The start of a dcb or dcz body: a magic number and the dictionary's hash (RFC 9842, sections 4 and 5).

use crate::{DecodeError, DictionaryHash};

pub(crate) const DCB_MAGIC: &[u8] = b"\xffDCB";
/// Also the start of a skippable zstd frame of 32 bytes.
pub(crate) const DCZ_MAGIC: &[u8] = b"\x5e\x2a\x4d\x18\x20\0\0\0";

pub(crate) struct Header {
    magic: &'static [u8],
    hash: DictionaryHash,
    /// How many of its bytes a decoder has seen.
    checked: usize,
}

impl Header {
    pub(crate) fn dcb(hash: DictionaryHash) -> Self {
        Self { magic: DCB_MAGIC, hash, checked: 0 }
    }

    pub(crate) fn dcz(hash: DictionaryHash) -> Self {
        Self { magic: DCZ_MAGIC, hash, checked: 0 }
    }

    #[cfg(feature = "encode")]
    pub(crate) fn write(&self, output: &mut Vec<u8>) {
        output.extend_from_slice(self.magic);
        output.extend_from_slice(self.hash.as_bytes());
    }

    /// Compares `input` with the part not yet seen, and returns how much of it belongs to the header.
    pub(crate) fn check(&mut self, input: &[u8]) -> Result<usize, DecodeError> {
        let start = self.checked;
        let expected = self.magic.iter().chain(self.hash.as_bytes()).skip(start);
        for (expected, found) in expected.zip(input) {
            if expected == found {
                self.checked += 1;
            } else if self.checked < self.magic.len() {
                return Err(DecodeError::Damaged("it lacks its coding's magic number"));
            } else {
                return Err(DecodeError::WrongDictionary);
            }
        }
        Ok(self.checked - start)
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.checked == self.magic.len() + self.hash.as_bytes().len()
    }
}
