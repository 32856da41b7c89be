//! A zstd file of any number of frames, read past the damaged ones. It may bring its dictionary along, as the IIPC's
//! "Zstandard Compression for WARC Files" describes.

use std::{
    io::{self, BufRead, ErrorKind, Read},
    ops::RangeInclusive,
};

use zstd_safe::{DCtx, DParameter, InBuffer, OutBuffer, ResetDirective, zstd_sys::ZSTD_ErrorCode};

use super::damage::Damage;

const FRAME: u32 = 0xfd2f_b528;
const SKIPPABLE_FRAMES: RangeInclusive<u32> = 0x184d_2a50..=0x184d_2a5f;
const DICTIONARY_FRAME: u32 = 0x184d_2a5d;
/// 128 MiB, which is what the `zstd` command accepts unless it is told otherwise.
const MAX_WINDOW_BITS: u32 = 27;
/// Twice what the specification asks for.
const MAX_DICTIONARY_BYTES: usize = 16 << 20;

const DAMAGED: &str = "its zstd data is damaged or cut off";
const WIDE_WINDOW: &str = "its zstd window is over 128 MiB; unpack it with zstd -d --long=31";
const NO_DICTIONARY: &str = "it needs a zstd dictionary that it does not hold; unpack it with zstd -d -D";
const BAD_DICTIONARY: &str = "its zstd dictionary is damaged or over 16 MiB; give the WARC plain or gzipped";

pub(super) fn is_start(bytes: &[u8]) -> bool {
    let magic = bytes.first_chunk().map(|&magic| u32::from_le_bytes(magic));
    magic.is_some_and(|magic| magic == FRAME || SKIPPABLE_FRAMES.contains(&magic))
}

/// A damaged frame fails one read with [`Damage`], and the next read gives the frame after it.
pub(super) struct Frames<R> {
    input: R,
    context: DCtx<'static>,
    place: Place,
    /// How many bytes the current frame has given.
    yielded: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    BetweenFrames,
    InFrame,
    AfterDamage,
}

impl<R: BufRead> Frames<R> {
    pub(super) fn new(input: R) -> io::Result<Self> {
        let mut context = DCtx::try_create().ok_or(ErrorKind::OutOfMemory)?;
        context.set_parameter(DParameter::WindowLogMax(MAX_WINDOW_BITS)).map_err(library_error)?;
        Ok(Self { input, context, place: Place::BetweenFrames, yielded: 0 })
    }

    /// Starts the next frame, or reads a skippable one. Returns false at the end of the file.
    fn advance(&mut self) -> io::Result<bool> {
        self.yielded = 0;
        if self.place == Place::AfterDamage {
            let mut last_four = 0;
            while last_four != FRAME {
                let Some(byte) = (&mut self.input).bytes().next().transpose()? else { return Ok(false) };
                last_four = last_four >> 8 | u32::from(byte) << 24;
            }
        } else if self.input.fill_buf()?.is_empty() {
            return Ok(false);
        } else {
            match self.read_number()? {
                FRAME => {}
                magic if SKIPPABLE_FRAMES.contains(&magic) => {
                    return self.read_skippable(magic).map(|()| true);
                }
                _ => return Err(self.damage(DAMAGED)),
            }
        }
        self.context.reset(ResetDirective::SessionOnly).map_err(library_error)?;
        self.context
            .decompress_stream(
                &mut OutBuffer::around(&mut [0][..]),
                &mut InBuffer::around(&FRAME.to_le_bytes()),
            )
            .map_err(library_error)?;
        self.place = Place::InFrame;
        Ok(true)
    }

    fn read_skippable(&mut self, magic: u32) -> io::Result<()> {
        let length = self.read_number()?;
        let mut payload = (&mut self.input).take(length.into());
        if magic != DICTIONARY_FRAME {
            let is_whole = io::copy(&mut payload, &mut io::sink())? == u64::from(length);
            return if is_whole { Ok(()) } else { Err(self.damage(DAMAGED)) };
        }
        let mut stored = Vec::new();
        payload.take(MAX_DICTIONARY_BYTES as u64).read_to_end(&mut stored)?;
        let dictionary = (stored.len() == length as usize).then_some(stored).and_then(unpack_dictionary);
        let loaded = dictionary.and_then(|dictionary| self.context.load_dictionary(&dictionary).ok());
        loaded.map(drop).ok_or_else(|| io::Error::other(BAD_DICTIONARY))
    }

    fn read_number(&mut self) -> io::Result<u32> {
        let mut bytes = [0; 4];
        match self.input.read_exact(&mut bytes) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(self.damage(DAMAGED)),
            read => read.map(|()| u32::from_le_bytes(bytes)),
        }
    }

    fn decode(&mut self, output: &mut [u8]) -> io::Result<usize> {
        let (mut input, mut output) = (InBuffer::around(self.input.fill_buf()?), OutBuffer::around(output));
        let wanted = self.context.decompress_stream(&mut output, &mut input);
        let (consumed, is_at_end) = (input.pos(), input.src.is_empty());
        match wanted {
            Ok(0) => self.place = Place::BetweenFrames,
            Ok(_) if is_at_end && output.pos() == 0 => return Err(self.damage(DAMAGED)),
            Ok(_) => {}
            Err(code) => return Err(self.damage(cause(code))),
        }
        self.input.consume(consumed);
        self.yielded += output.pos() as u64;
        Ok(output.pos())
    }

    fn damage(&mut self, cause: &'static str) -> io::Error {
        self.place = Place::AfterDamage;
        Damage { cause, spoiled: self.yielded }.into()
    }
}

impl<R: BufRead> Read for Frames<R> {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        while !output.is_empty() {
            if self.place != Place::InFrame {
                if !self.advance()? {
                    break;
                }
            } else if let length @ 1.. = self.decode(output)? {
                return Ok(length);
            }
        }
        Ok(0)
    }
}

fn unpack_dictionary(stored: Vec<u8>) -> Option<Vec<u8>> {
    if !stored.starts_with(&FRAME.to_le_bytes()) {
        return Some(stored);
    }
    let mut dictionary = Vec::with_capacity(MAX_DICTIONARY_BYTES);
    zstd_safe::decompress(&mut dictionary, &stored).ok().map(|_| dictionary)
}

fn cause(code: zstd_safe::ErrorCode) -> &'static str {
    match code.wrapping_neg() {
        code if code == ZSTD_ErrorCode::ZSTD_error_frameParameter_windowTooLarge as usize => WIDE_WINDOW,
        code if code == ZSTD_ErrorCode::ZSTD_error_dictionary_wrong as usize => NO_DICTIONARY,
        _ => DAMAGED,
    }
}

fn library_error(code: zstd_safe::ErrorCode) -> io::Error {
    io::Error::other(zstd_safe::get_error_name(code))
}

#[cfg(test)]
mod tests {
    use std::io::BufReader;

    use proptest::{prelude::*, sample::Index};
    use zstd_safe::{CCtx, CParameter};

    use super::*;
    use crate::testing::prose;

    fn frame(content: &[u8], dictionary: &[u8]) -> Vec<u8> {
        let (mut context, mut frame) =
            (CCtx::create(), Vec::with_capacity(zstd_safe::compress_bound(content.len())));
        context.set_parameter(CParameter::ChecksumFlag(true)).unwrap();
        context.load_dictionary(dictionary).unwrap();
        context.compress2(&mut frame, content).unwrap();
        frame
    }

    fn skippable(magic: u32, payload: &[u8]) -> Vec<u8> {
        [&magic.to_le_bytes(), &(payload.len() as u32).to_le_bytes(), payload].concat()
    }

    /// What is left once the spoiled bytes are taken back, and the errors.
    fn read(file: &[u8], buffer: usize) -> (Vec<u8>, Vec<String>) {
        let mut frames = Frames::new(BufReader::with_capacity(buffer, file)).unwrap();
        let (mut content, mut errors) = (Vec::new(), Vec::new());
        while let Err(error) = frames.read_to_end(&mut content) {
            errors.push(error.to_string());
            let Some(damage) = Damage::of(&error) else { break };
            content.truncate(content.len() - damage.spoiled as usize);
        }
        (content, errors)
    }

    #[test]
    fn refuses_what_would_take_too_much_memory() {
        let large = vec![0; MAX_DICTIONARY_BYTES + 1];
        for (file, cause) in [
            ([&FRAME.to_le_bytes()[..], &[0, 18 << 3, 1, 0, 0]].concat(), WIDE_WINDOW),
            ([&FRAME.to_le_bytes()[..], &[1, 0, 7, 1, 0, 0]].concat(), NO_DICTIONARY),
            (skippable(DICTIONARY_FRAME, &large), BAD_DICTIONARY),
            (skippable(DICTIONARY_FRAME, &frame(&large, b"")), BAD_DICTIONARY),
        ] {
            assert_eq!(read(&file, 4096).1, [cause]);
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn reads_joined_files_each_with_its_dictionary(packed in prop::collection::vec(any::<bool>(), 1..4), buffer in 1..99_usize) {
            let (mut file, mut content) = (Vec::new(), Vec::new());
            for (seed, is_packed) in packed.into_iter().enumerate() {
                let text = prose(seed, 40).into_bytes();
                file.extend(skippable(DICTIONARY_FRAME, &if is_packed { frame(&text, b"") } else { text.clone() }));
                file.extend([frame(&text, &text), skippable(0x184d_2a50, b"index"), frame(b"", b""), frame(&text, &text)].concat());
                content.extend(text.repeat(2));
            }
            prop_assert_eq!(read(&file, buffer), (content, vec![]));
        }

        #[test]
        fn damage_costs_whole_frames_and_is_reported(at: Index, bit in 0..8_u8, is_cut: bool, buffer in 1..999_usize) {
            let lines: Vec<_> = (0..6).map(|seed| prose(seed, 40) + "\n").collect();
            let mut file: Vec<_> = lines.iter().flat_map(|line| frame(line.as_bytes(), b"")).collect();
            let at = at.index(file.len());
            file[at] ^= 1 << bit;
            file.truncate(if is_cut { at + 1 } else { file.len() });
            let (content, errors) = read(&file, buffer);
            let found: Vec<_> = str::from_utf8(&content).unwrap().split_inclusive('\n').map(String::from).collect();
            prop_assert!(found.iter().all(|line| lines.contains(line)));
            prop_assert!(found == lines || !errors.is_empty());
        }
    }
}
