//! The bits, numbers and texts that a list of renames is packed in.

/// The characters that take five bits. The four codes left over start the other ASCII characters.
const SHORT: &[u8; 28] = b"abcdefghijklmnopqrstuvwxyz_-";
const MAX_ZEROS: u32 = 16;
const LENGTH_ORDER: u32 = 2;
pub(super) const MAX_TEXT: usize = 255;

pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    taken: usize,
}

impl<'a> BitReader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, taken: 0 }
    }

    pub(super) fn bits(&mut self, count: u32) -> Result<usize, &'static str> {
        (0..count).try_fold(0, |value, _| {
            let byte = self.bytes.get(self.taken / 8).ok_or("the renames are cut short")?;
            let bit = byte >> (7 - self.taken % 8) & 1;
            self.taken += 1;
            Ok(2 * value + usize::from(bit))
        })
    }

    /// An exponential Golomb code, in which the numbers below `1 << order` are the shortest.
    pub(super) fn number(&mut self, order: u32) -> Result<usize, &'static str> {
        for width in order..=order + MAX_ZEROS {
            if self.bits(1)? == 1 {
                return Ok((1 << width) - (1 << order) + self.bits(width)?);
            }
        }
        Err("a number in the renames is too long")
    }

    pub(super) fn text(&mut self) -> Result<Vec<u8>, &'static str> {
        let length = self.number(LENGTH_ORDER)?;
        if length > MAX_TEXT {
            return Err("a rename's text is too long");
        }
        (0..length).map(|_| self.character()).collect()
    }

    fn character(&mut self) -> Result<u8, &'static str> {
        let code = self.bits(5)?;
        match SHORT.get(code) {
            Some(&character) => Ok(character),
            None => Ok((32 * (code - SHORT.len()) + self.bits(5)?) as u8),
        }
    }

    /// The bytes of which no bit has been taken.
    pub(super) fn rest(self) -> &'a [u8] {
        &self.bytes[self.taken.div_ceil(8)..]
    }
}

#[cfg(feature = "encode")]
#[derive(Default)]
pub(super) struct BitWriter {
    pub(super) bytes: Vec<u8>,
    pub(super) written: usize,
}

#[cfg(feature = "encode")]
impl BitWriter {
    pub(super) fn bits(&mut self, value: usize, count: u32) {
        for place in (0..count).rev() {
            self.bytes.resize(self.written / 8 + 1, 0);
            self.bytes[self.written / 8] |= ((value >> place & 1) as u8) << (7 - self.written % 8);
            self.written += 1;
        }
    }

    pub(super) fn number(&mut self, value: usize, order: u32) {
        let marked = value + (1 << order);
        self.bits(0, marked.ilog2() - order);
        self.bits(marked, marked.ilog2() + 1);
    }

    /// `text` must be ASCII.
    pub(super) fn text(&mut self, text: &[u8]) {
        self.number(text.len(), LENGTH_ORDER);
        for &character in text {
            match SHORT.iter().position(|&short| short == character) {
                Some(code) => self.bits(code, 5),
                None => self.bits(32 * SHORT.len() + usize::from(character), 10),
            }
        }
    }
}
