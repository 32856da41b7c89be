//! A gzip file of any number of members, read past the damaged ones.

use std::io::{self, BufRead, Read};

use flate2::bufread::GzDecoder;

use super::damage::Damage;

pub(super) const MAGIC: [u8; 2] = [0x1f, 0x8b];
const DAMAGED: &str = "its gzip data is damaged or cut off";

/// A damaged member fails one read with [`Damage`], and the next read gives the member after it.
pub(super) struct Members<R> {
    /// `None` after the last.
    member: Option<GzDecoder<R>>,
    /// How many bytes the current member has given.
    yielded: u64,
    has_ended: bool,
}

impl<R: BufRead> Members<R> {
    pub(super) fn new(input: R) -> Self {
        Self { member: Some(GzDecoder::new(input)), yielded: 0, has_ended: false }
    }

    fn next_member(&mut self, mut input: R) -> io::Result<()> {
        loop {
            let buffered = input.fill_buf()?;
            // The magic bytes and the method, or as much of them as the buffer ends with.
            let is_start = |&at: &usize| buffered[at..].iter().zip([0x1f, 0x8b, 8]).all(|(&a, b)| a == b);
            match ((0..buffered.len()).find(is_start), buffered.len()) {
                (_, 0) => return Ok(()),
                (None, length) => input.consume(length),
                (Some(start), _) => {
                    input.consume(start);
                    *self = Self::new(input);
                    return Ok(());
                }
            }
        }
    }
}

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.member.as_mut().filter(|_| !output.is_empty()) {
            if self.has_ended {
                self.member.take().map_or(Ok(()), |member| self.next_member(member.into_inner()))?;
                continue;
            }
            match member.read(output) {
                Ok(0) => self.has_ended = true,
                Ok(length) => {
                    self.yielded += length as u64;
                    return Ok(length);
                }
                Err(error) if error.raw_os_error().is_some() => return Err(error),
                Err(_) => {
                    self.has_ended = true;
                    return Err(Damage { cause: DAMAGED, spoiled: self.yielded }.into());
                }
            }
        }
        Ok(0)
    }
}
