//! Following the frames of a stream (RFC 9114, section 7.1), to keep from h3 what it mishandles.
//!
//! It gathers any frame but DATA in memory, however long. It takes an empty DATA frame for the end of a body, and panics
//! on one that the end of its stream cuts short.

use std::mem;

use bytes::{Buf, Bytes};

use crate::memory::{Allowance, Charge};

const DATA: u64 = 0;
const CONTROL_STREAM: u64 = 0;

pub(super) struct Frames {
    /// A unidirectional stream begins with its type.
    lacks_type: bool,
    /// The part of a frame's type and length that has come.
    head: Vec<u8>,
    /// The bytes of its payload that have not.
    left: u64,
    /// For the frames that h3 is gathering, over all the connection's streams.
    room: Allowance,
    gathered: Option<Charge>,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Fault {
    #[error("a frame is too long")]
    TooLong,
    #[error("a frame is cut off")]
    CutOff,
}

impl Frames {
    pub(super) fn new(is_unidirectional: bool, room: Allowance) -> Self {
        Self { lacks_type: is_unidirectional, head: Vec::new(), left: 0, room, gathered: None }
    }

    /// The next bytes to pass on. Nothing once `input` is used up.
    pub(super) fn next(&mut self, input: &mut Bytes) -> Result<Option<Bytes>, Fault> {
        while !input.is_empty() {
            if self.left > 0 {
                let payload = input.split_to(self.left.min(input.len() as u64) as usize);
                self.left -= payload.len() as u64;
                self.gathered.take_if(|_| self.left == 0);
                return Ok(Some(payload));
            }
            self.head.push(input.get_u8());
            let mut head = &self.head[..];
            let Some(kind) = number(&mut head) else { continue };
            if mem::take(&mut self.lacks_type) {
                // The others have no frames, and h3 does not read them.
                self.left = if kind == CONTROL_STREAM { 0 } else { u64::MAX };
                return Ok(Some(mem::take(&mut self.head).into()));
            }
            let Some(length) = number(&mut head) else { continue };
            let head = mem::take(&mut self.head);
            match (kind, length) {
                (DATA, 0) => continue,
                (DATA, _) => {}
                _ if length > self.room.free() as u64 => return Err(Fault::TooLong),
                _ => self.gathered = Some(self.room.take(length as usize)),
            }
            self.left = length;
            return Ok(Some(head.into()));
        }
        Ok(None)
    }

    /// For the end of a request's stream.
    pub(super) fn end(&self) -> Result<(), Fault> {
        if self.left == 0 && self.head.is_empty() { Ok(()) } else { Err(Fault::CutOff) }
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
    fn the_streams_of_a_connection_share_the_room_for_frames_other_than_data() {
        let (room, head) = (Allowance::new(100), frame(1, &[7; 60]));
        let stream = || Frames::new(false, room.clone());
        let mut first = stream();
        pass(&mut first, &head[..10], 1).unwrap();
        assert_eq!(first.end(), Err(Fault::CutOff));
        assert_eq!(pass(&mut stream(), &head, 1), Err(Fault::TooLong));
        assert!(pass(&mut stream(), &frame(0, &[7; 600]), 1).is_ok());
        pass(&mut first, &head[10..], 1).unwrap();
        assert_eq!(room.free(), 100);

        let unidirectional = |kind| pass(&mut Frames::new(true, room.clone()), &[kind, 4, 0x7f, 0xff], 1);
        assert_eq!([0, 2].map(unidirectional), [Err(Fault::TooLong), Ok(vec![2, 4, 0x7f, 0xff])]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn all_but_empty_data_passes_in_any_pieces(sent in vec((0..3_u8, vec(any::<u8>(), 0..4)), 0..9), piece in 1..9_usize) {
            let (mut frames, mut all, mut wanted) = (Frames::new(false, Allowance::new(3)), Vec::new(), Vec::new());
            for (kind, payload) in sent {
                all.extend(frame(kind, &payload));
                wanted.extend((kind != 0 || !payload.is_empty()).then(|| frame(kind, &payload)).into_iter().flatten());
            }
            prop_assert_eq!(pass(&mut frames, &all, piece), Ok(wanted));
            prop_assert_eq!(frames.end(), Ok(()));
        }
    }
}
