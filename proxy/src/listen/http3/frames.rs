//! Following the frames of a stream (RFC 9114, section 7.1), to give h3 only those that it needs, and in a safe form.
//!
//! It gathers any frame but DATA in memory, however long, and in quadratic time if that comes in small pieces. It loses its
//! place after a malformed GOAWAY, takes an empty DATA frame for the end of a body, and panics on one that is cut short.

use std::mem;

use bytes::{Buf, Bytes};

use crate::memory::{Allowance, Charge};

const DATA: u64 = 0;
const HEADERS: u64 = 1;
const SETTINGS: u64 = 4;
const MAX_PUSH_ID: u64 = 0xd;
const CONTROL_STREAM: u64 = 0;

pub(super) struct Frames {
    stream: Stream,
    /// The part of a frame's type and length that has come, and then of its payload if that is gathered.
    held: Vec<u8>,
    /// The bytes of its payload that have not come.
    left: u64,
    payload: Payload,
    /// For the frames that are being gathered, over all the connection's streams.
    room: Allowance,
}

#[derive(Clone, Copy)]
enum Stream {
    Request,
    /// A unidirectional one, whose type has yet to come.
    Unknown,
    /// After its settings, it has only frames about pushes and priorities, and the proxy has neither.
    Control,
}

/// What becomes of a frame's payload.
enum Payload {
    Passed,
    Gathered { _room: Charge },
    Skipped,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Fault {
    #[error("a frame is too long")]
    TooLong,
    #[error("a frame is cut off")]
    CutOff,
    #[error("a frame is on the wrong stream")]
    Misplaced,
}

impl Frames {
    pub(super) fn new(is_unidirectional: bool, room: Allowance) -> Self {
        let stream = if is_unidirectional { Stream::Unknown } else { Stream::Request };
        Self { stream, held: Vec::new(), left: 0, payload: Payload::Skipped, room }
    }

    /// The next bytes to pass on. Nothing once `input` is used up.
    pub(super) fn next(&mut self, input: &mut Bytes) -> Result<Option<Bytes>, Fault> {
        while !input.is_empty() {
            if self.left == 0 {
                self.held.push(input.get_u8());
                if !self.begin()? {
                    continue;
                }
            } else {
                let piece = input.split_to(self.left.min(input.len() as u64) as usize);
                self.left -= piece.len() as u64;
                match self.payload {
                    Payload::Passed => return Ok(Some(piece)),
                    Payload::Gathered { .. } => self.held.extend_from_slice(&piece),
                    Payload::Skipped => {}
                }
            }
            match self.payload {
                Payload::Skipped => self.held.clear(),
                Payload::Gathered { .. } if self.left > 0 => {}
                Payload::Gathered { .. } => {
                    self.payload = Payload::Skipped;
                    self.left = if matches!(self.stream, Stream::Control) { u64::MAX } else { 0 };
                    return Ok(Some(mem::take(&mut self.held).into()));
                }
                Payload::Passed => return Ok(Some(mem::take(&mut self.held).into())),
            }
        }
        Ok(None)
    }

    /// Decides what becomes of the bytes that follow, and returns true, once a frame's head or the stream's type is whole.
    fn begin(&mut self) -> Result<bool, Fault> {
        let mut head = &self.held[..];
        let Some(kind) = number(&mut head) else { return Ok(false) };
        if let Stream::Unknown = self.stream {
            // The other types have no frames, and h3 does not read them.
            self.left = if kind == CONTROL_STREAM { 0 } else { u64::MAX };
            (self.stream, self.payload) = (Stream::Control, Payload::Passed);
            return Ok(true);
        }
        let Some(length) = number(&mut head) else { return Ok(false) };
        self.payload = match (self.stream, kind) {
            (Stream::Request, DATA) if length > 0 => Payload::Passed,
            (Stream::Request, HEADERS) | (Stream::Control, SETTINGS) => {
                if length > self.room.free() as u64 {
                    return Err(Fault::TooLong);
                }
                Payload::Gathered { _room: self.room.take(length as usize) }
            }
            (Stream::Request, 2..=9 | MAX_PUSH_ID) | (Stream::Control, _) => return Err(Fault::Misplaced),
            _ => Payload::Skipped,
        };
        self.left = length;
        Ok(true)
    }

    /// For the end of a request's stream.
    pub(super) fn end(&self) -> Result<(), Fault> {
        if self.left == 0 && self.held.is_empty() { Ok(()) } else { Err(Fault::CutOff) }
    }
}

/// RFC 9000, section 16.
fn number(bytes: &mut &[u8]) -> Option<u64> {
    let (first, rest) = bytes.split_off(..1 << (bytes.first()? >> 6))?.split_first()?;
    Some(rest.iter().fold(u64::from(first & 0x3f), |number, &byte| number << 8 | u64::from(byte)))
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

    use super::*;

    fn frame(kind: u8, payload: &[u8]) -> Vec<u8> {
        [&[kind][..], &(0x4000 | payload.len() as u16).to_be_bytes(), payload].concat()
    }

    fn pass(frames: &mut Frames, bytes: &[u8], piece: usize) -> Result<Vec<u8>, Fault> {
        let mut passed = Vec::new();
        for mut input in bytes.chunks(piece).map(Bytes::copy_from_slice) {
            while let Some(bytes) = frames.next(&mut input)? {
                passed.extend(bytes);
            }
        }
        Ok(passed)
    }

    #[test]
    fn the_streams_of_a_connection_share_the_room_for_heads_which_are_passed_on_whole() {
        let (room, head) = (Allowance::new(100), frame(1, &[7; 60]));
        let stream = || Frames::new(false, room.clone());
        let mut first = stream();
        assert_eq!(pass(&mut first, &head[..10], 1), Ok(vec![]));
        assert_eq!(first.end(), Err(Fault::CutOff));
        assert_eq!(pass(&mut stream(), &head, 1), Err(Fault::TooLong));
        assert!(pass(&mut stream(), &frame(0, &[7; 600]), 1).is_ok());
        assert_eq!(pass(&mut first, &head[10..], 1), Ok(head));
        assert_eq!(room.free(), 100);

        let unidirectional = |kind| pass(&mut Frames::new(true, room.clone()), &[kind, 4, 0x7f, 0xff], 1);
        assert_eq!([0, 2].map(unidirectional), [Err(Fault::TooLong), Ok(vec![2, 4, 0x7f, 0xff])]);
    }

    #[test]
    fn an_empty_goaway_reaches_h3_on_no_stream() {
        let pass =
            |is_unidirectional, bytes| pass(&mut Frames::new(is_unidirectional, Allowance::new(9)), bytes, 1);
        assert_eq!(pass(true, &[0, 4, 0, 7, 0, 0, 1, 1]), Ok(vec![0, 4, 0]));
        assert_eq!(pass(true, &[0, 7, 0]), Err(Fault::Misplaced));
        assert_eq!(pass(false, &[7, 0]), Err(Fault::Misplaced));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn all_but_unknown_frames_and_empty_data_passes_in_any_pieces(
            sent in vec((prop::sample::select(&[0, 1, 0x21_u8][..]), vec(any::<u8>(), 0..4)), 0..9),
            piece in 1..9_usize,
        ) {
            let (mut frames, mut all, mut wanted) = (Frames::new(false, Allowance::new(3)), Vec::new(), Vec::new());
            for (kind, payload) in sent {
                all.extend(frame(kind, &payload));
                if kind == 1 || kind == 0 && !payload.is_empty() {
                    wanted.extend(frame(kind, &payload));
                }
            }
            prop_assert_eq!(pass(&mut frames, &all, piece), Ok(wanted));
            prop_assert_eq!(frames.end(), Ok(()));
        }
    }
}
