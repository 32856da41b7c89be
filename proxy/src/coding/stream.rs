//! Coding a body that is still arriving.

use std::{mem, time::Duration};

use argot_dictionaries::{Coding, EncodeError, Encoder, Level};
use bytes::Bytes;
use futures_util::stream;
use http::HeaderMap;
use http_body::Frame;

use super::whole::max_inline;
use crate::{
    http::{Batch, BatchEnd, Body, Failure, fields},
    memory::{self, Charge},
    observe::Stopwatch,
    task::{in_bulk, off_thread},
};

/// How long the head waits for a body of stated length, which has no reason to come slowly.
pub(super) const WHOLE_PATIENCE: Duration = Duration::from_millis(50);
/// How long any other byte waits for company before it is flushed.
pub(super) const STREAM_PATIENCE: Duration = Duration::from_millis(2);

struct CodedStream {
    plain: Body,
    /// Gone once the body has ended. If the origin fails it is never finished, so a fragment never looks whole.
    encoder: Option<Encoder>,
    /// The encoder holds bytes that the client has not been sent.
    unflushed: bool,
    trailers: Option<HeaderMap>,
    coding: Coding,
    stopwatch: Stopwatch,
    /// Absent for a frugal encoder, which holds nothing back.
    memory: Option<Charge>,
}

/// Has `body` coded as it is read.
pub(super) fn encode(
    body: &mut Body,
    encoder: Encoder,
    coding: Coding,
    memory: Option<Charge>,
    stopwatch: Stopwatch,
) {
    let (plain, encoder) = (mem::take(body), Some(encoder));
    let stream = CodedStream { plain, encoder, unflushed: false, trailers: None, coding, stopwatch, memory };
    let frames =
        stream::try_unfold(stream, async |mut stream| Ok(stream.next().await?.map(|frame| (frame, stream))));
    *body = Body::from_frames(frames, None);
}

impl CodedStream {
    async fn next(&mut self) -> Result<Option<Frame<Bytes>>, Failure> {
        while let Some(encoder) = self.encoder.take() {
            if !self.unflushed {
                self.plain.readable().await?;
            }
            // It ends with the frame that reaches this size, so one read of a step is not joined to a second.
            let mut batch = self.plain.batch(memory::step() / 2, STREAM_PATIENCE).await?;
            // What the encoder has held back is coded along with this batch.
            let is_heavy = self.unflushed || batch.data.len() > max_inline(self.coding);
            let is_full = matches!(batch.end, BatchEnd::Full);
            self.unflushed = is_full && self.memory.is_some();
            if let BatchEnd::Last(trailers) = &mut batch.end {
                self.trailers = trailers.take();
            }
            let (coding, stopwatch) = (self.coding, self.stopwatch.clone());
            let encode = move || {
                stopwatch.time(coding, Level::Live, batch.data.len(), || encode_batch(encoder, &batch))
            };
            let coded;
            (self.encoder, coded) = match (is_heavy, is_full) {
                (true, true) => in_bulk(encode).await??,
                (true, false) => off_thread(encode).await??,
                (false, _) => encode()?,
            };
            if !coded.is_empty() {
                return Ok(Some(Frame::data(coded.into())));
            }
        }
        Ok(self.trailers.take().map(|mut trailers| {
            fields::remove_plain_facts(&mut trailers);
            Frame::trailers(trailers)
        }))
    }
}

/// Returns the encoder too, unless the batch was the last.
fn encode_batch(mut encoder: Encoder, batch: &Batch) -> Result<(Option<Encoder>, Vec<u8>), EncodeError> {
    let mut coded = Vec::new();
    if matches!(batch.end, BatchEnd::Last(_)) {
        encoder.finish(&batch.data, &mut coded)?;
        return Ok((None, coded));
    }
    encoder.write(&batch.data, &mut coded)?;
    if matches!(batch.end, BatchEnd::Pause) {
        encoder.flush(&mut coded)?;
    }
    Ok((Some(encoder), coded))
}
