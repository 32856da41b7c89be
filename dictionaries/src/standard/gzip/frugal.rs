//! Gzip for a stream that must hold almost no memory while it waits.
//!
//! After a flush, all that a deflate stream carries over is its window. So each call borrows a context, gives it the
//! end of the content so far, and flushes. Any decoder reads the result as one ordinary stream.

use crc32fast::Hasher;
use flate2::Compress;

use super::encode::{INCONSISTENT, compression, deflate};
use crate::{EncodeError, Level, pool::Pool, standard::Operation};

/// A dozen events or so. A context takes forty times as much.
const WINDOW: usize = 8 << 10;
/// Deflate, with no name and no time, from an unknown system (RFC 1952, section 2.3).
const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255];

thread_local! {
    static IDLE: Pool<Compress> = const { Pool::new() };
}

#[derive(Default)]
pub(crate) struct FrugalEncoder {
    window: Box<[u8]>,
    checksum: Hasher,
    length: u64,
}

impl FrugalEncoder {
    pub(crate) fn run(
        &mut self,
        operation: Operation,
        input: &[u8],
        output: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        let is_last = operation == Operation::Finish;
        if input.is_empty() && !is_last {
            return Ok(());
        }
        let mut context = Pool::take(&IDLE).unwrap_or_else(|| Compress::new(compression(Level::Live), false));
        if self.length == 0 {
            output.extend(HEADER);
        } else {
            context.set_dictionary(&self.window).map_err(|_| INCONSISTENT)?;
        }
        deflate(&mut context, if is_last { operation } else { Operation::Flush }, input, output)?;
        context.reset();
        Pool::put(&IDLE, context);

        self.checksum.update(input);
        self.length += input.len() as u64;
        let newest = end_of(input, WINDOW);
        self.window = [end_of(&self.window, WINDOW - newest.len()), newest].concat().into();
        if is_last {
            output.extend(self.checksum.clone().finalize().to_le_bytes());
            output.extend((self.length as u32).to_le_bytes());
        }
        Ok(())
    }
}

fn end_of(bytes: &[u8], most: usize) -> &[u8] {
    &bytes[bytes.len().saturating_sub(most)..]
}

#[cfg(test)]
mod tests {
    use super::{super::Decoder, *};

    #[test]
    fn streams_that_take_turns_each_decode_after_every_piece() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..40 {
            let mut streams = [(); 2].map(|()| (FrugalEncoder::default(), Decoder::new()));
            for left in (0..random.usize(1..12)).rev() {
                for (encoder, decoder) in &mut streams {
                    let length = [0, 1, 300, WINDOW, 5 * WINDOW][random.usize(..5)];
                    let piece: Vec<_> = (0..length).map(|_| random.u8(b'a'..b'e')).collect();
                    let (mut coded, mut decoded) = (Vec::new(), Vec::new());
                    let operation = if left == 0 { Operation::Finish } else { Operation::Write };
                    encoder.run(operation, &piece, &mut coded).unwrap();
                    let mut rest = &coded[..];
                    loop {
                        let before = (rest.len(), decoded.len());
                        rest = &rest[decoder.decode(rest, &mut decoded).unwrap()..];
                        if (rest.len(), decoded.len()) == before {
                            break;
                        }
                    }
                    assert!(decoded == piece);
                }
            }
            assert!(streams.iter().all(|(_, decoder)| decoder.has_ended()));
        }
    }

    #[test]
    fn an_event_is_coded_against_those_before_it() {
        let (mut encoder, event) =
            (FrugalEncoder::default(), b"data: {\"symbol\":\"ABC\",\"price\":101.25}\n\n");
        let sizes = [(); 2].map(|()| {
            let mut coded = Vec::new();
            encoder.run(Operation::Write, event, &mut coded).unwrap();
            coded.len()
        });
        assert!(sizes[1] < event.len() / 3, "{sizes:?}");
    }
}
