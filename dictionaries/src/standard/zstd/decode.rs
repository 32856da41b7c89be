//! Decodes zstd and dcz.

use zstd_safe::{DCtx, DParameter, InBuffer, OutBuffer, ResetDirective, zstd_sys::ZSTD_ErrorCode};

use super::PORTABLE_WINDOW_BITS;
use crate::{DecodeError, RawDictionary, pool::Pool, standard::decode_step};

/// One that has the buffers for a wide window is not kept.
const LARGEST_IDLE_CONTEXT: usize = 1 << 20;

thread_local! {
    static IDLE: Pool<DCtx<'static>> = const { Pool::new() };
}

/// Decodes any number of frames, each against the dictionary.
pub(crate) struct Decoder {
    /// Points into `dictionary`, so it comes first and is dropped first.
    context: DCtx<'static>,
    dictionary: Option<RawDictionary>,
    place: Place,
    /// The last step filled its room. The library fails if it is called often with nothing to do.
    may_have_output: bool,
}

impl Decoder {
    pub(crate) fn new(dictionary: Option<&RawDictionary>) -> Result<Self, DecodeError> {
        let mut context = Pool::take(&IDLE).or_else(DCtx::try_create).ok_or(DecodeError::OutOfMemory)?;
        let size = dictionary.map_or(0, |dictionary| dictionary.bytes().len());
        context.set_parameter(DParameter::WindowLogMax(most_window_bits(size))).map_err(decode_error)?;
        Ok(Self { context, dictionary: dictionary.cloned(), place: Place::Start, may_have_output: false })
    }

    pub(crate) fn decode(&mut self, input: &[u8], output: &mut Vec<u8>) -> Result<usize, DecodeError> {
        match (self.place, input.first()) {
            (Place::InFrame, Some(_)) => {}
            (Place::InFrame, None) if self.may_have_output => {}
            (_, None) => return Ok(0),
            // The first byte of a frame's magic number, or of a skippable frame's.
            (Place::Start, _) | (Place::AfterFrame, Some(0x28 | 0x50..=0x5f)) => self.start_frame()?,
            (Place::AfterFrame, _) => return Err(DecodeError::TrailingBytes),
        }
        let mut input = InBuffer::around(input);
        let wanted = decode_step(output, |room| {
            let mut room = OutBuffer::around(room);
            let wanted = self.context.decompress_stream(&mut room, &mut input);
            self.may_have_output = room.pos() == room.capacity();
            (room.pos(), wanted)
        });
        if wanted.map_err(decode_error)? == 0 {
            self.place = Place::AfterFrame;
        }
        Ok(input.pos())
    }

    /// Returns whether the last frame has ended.
    pub(crate) fn finish(mut self) -> bool {
        // The reset drops the context's pointer to the dictionary.
        if self.context.sizeof() <= LARGEST_IDLE_CONTEXT
            && self.context.reset(ResetDirective::SessionAndParameters).is_ok()
        {
            Pool::put(&IDLE, self.context);
        }
        self.place == Place::AfterFrame
    }

    #[allow(unsafe_code)]
    fn start_frame(&mut self) -> Result<(), DecodeError> {
        self.place = Place::InFrame;
        if let Some(dictionary) = &self.dictionary {
            // SAFETY: only the context gets this reference. The bytes never move or change, and
            // `self.dictionary` keeps them until the context has been dropped or reset.
            let bytes: &'static [u8] = unsafe { &*std::ptr::from_ref(dictionary.bytes()) };
            self.context.ref_prefix(bytes).map_err(decode_error)?;
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Start,
    InFrame,
    AfterFrame,
}

/// A dcz client accepts a window of 1.25 times the dictionary, up to 128 MiB (RFC 9842, section 5).
fn most_window_bits(dictionary_size: usize) -> u32 {
    (dictionary_size + dictionary_size / 4).next_power_of_two().ilog2().clamp(PORTABLE_WINDOW_BITS, 27)
}

/// What an error of the library means.
pub(crate) fn decode_error(code: zstd_safe::ErrorCode) -> DecodeError {
    match code.wrapping_neg() == ZSTD_ErrorCode::ZSTD_error_memory_allocation as usize {
        true => DecodeError::OutOfMemory,
        false => DecodeError::Damaged(zstd_safe::get_error_name(code)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg(feature = "encode")]
    fn a_context_that_is_used_again_has_forgotten_its_body_and_dictionary() {
        use crate::{
            Level,
            standard::{Operation, zstd::Encoder},
        };

        let text = b"A decoder must not remember this, once its body has been cut off.";
        let dictionary = RawDictionary::new(text.to_vec());
        let (mut encoder, mut frame) =
            (Encoder::new(Some(&dictionary), Level::Live, None).unwrap(), Vec::new());
        encoder.run(Operation::Finish, text, &mut frame).unwrap();
        let frame = &frame[..];
        let decode = |dictionary, input| {
            let (mut decoder, mut output) = (Decoder::new(dictionary).unwrap(), Vec::new());
            decoder.decode(input, &mut output).map(|_| (decoder.finish(), output))
        };
        assert_eq!(decode(Some(&dictionary), &frame[..2]), Ok((false, Vec::new())));
        assert!(decode(None, frame).is_err());
        assert_eq!(decode(Some(&dictionary), frame), Ok((true, text.to_vec())));
    }

    #[test]
    fn lack_of_memory_is_not_blamed_on_the_body() {
        let is_allocation = |&code: &usize| zstd_safe::get_error_name(code).starts_with("Allocation error");
        let (allocation, others): (Vec<_>, Vec<_>) =
            (1..120).map(usize::wrapping_neg).partition(is_allocation);
        assert_eq!(allocation.into_iter().map(decode_error).collect::<Vec<_>>(), [DecodeError::OutOfMemory]);
        assert!(others.into_iter().all(|code| matches!(decode_error(code), DecodeError::Damaged(_))));
    }
}
