//! Coding a body: in one call if it arrives whole, and otherwise as a stream.

mod load;
mod memory;
mod queues;
mod stream;

use std::time::Duration;

use argot_dictionaries::{Coding, Encoder, Level, Method};
use bytes::Bytes;
use http_body::Body as _;

pub(crate) use self::queues::off_thread;
use self::{
    load::Load,
    memory::{EncoderMemory, Reservation},
    stream::CodedStream,
};
use crate::{
    body::Body,
    dictionaries::Dictionaries,
    failure::Failure,
    metrics::Stopwatch,
    negotiate::{Choice, Content, Reason, Variant},
    origin::{BatchEnd, OriginBody},
    record::Record,
};

/// The most that is read ahead, and coded in one call.
const BATCH_SIZE: usize = 256 << 10;
/// How long the head waits for a body of stated length, which has no reason to come slowly.
pub(crate) const WHOLE_PATIENCE: Duration = Duration::from_millis(50);
/// How long any other byte waits for company before it is flushed.
pub(crate) const STREAM_PATIENCE: Duration = Duration::from_millis(2);

/// Codes bodies, as far as time and memory allow. Clones share the memory.
#[derive(Clone)]
pub(crate) struct Encoders {
    memory: EncoderMemory,
    memory_limit: u64,
    stopwatch: Stopwatch,
}

impl Encoders {
    pub(crate) fn new(memory_limit: usize, stopwatch: Stopwatch) -> Self {
        Self { memory: EncoderMemory::default(), memory_limit: memory_limit as u64, stopwatch }
    }

    /// Codes `origin` as chosen, and amends `choice` where that cannot be afforded or a trial does better.
    pub(crate) async fn encode(
        &self,
        mut origin: OriginBody,
        content: &Content,
        choice: &mut Choice,
        dictionaries: &Dictionaries,
        record: &mut Record,
    ) -> Result<Body, Failure> {
        if !choice.needs_encoder() || !afford(choice) {
            return Ok(Body::Unchanged(origin));
        }
        let length = origin.size_hint().exact();
        let patience = if length.is_some() { WHOLE_PATIENCE } else { STREAM_PATIENCE };
        let batch = origin.batch(BATCH_SIZE, patience).await?;

        let encode = async |_, method: &Method| {
            encode_live(method, &batch.data, &self.stopwatch).await.map(Bytes::from)
        };
        let is_whole = matches!(batch.end, BatchEnd::Last(None));
        if !is_whole && choice.trial.is_some_and(|trial| trial.dictionary.is_none()) {
            // A stream is judged by its start, which must save enough to pay for framing all the rest.
            encode_whole(batch.data.len() / 16 * 15, choice, dictionaries, encode).await;
        }
        if is_whole {
            if let Some(coded) = encode_whole(batch.data.len(), choice, dictionaries, encode).await {
                choice.variant.iter().for_each(|variant| record.note_whole(variant.coding, &batch.data));
                return Ok(Body::Whole(coded));
            }
        } else if let Some((method, memory)) = self.reserve(content, length, choice, dictionaries) {
            match Encoder::new(method, Level::Live, length) {
                Ok(encoder) => {
                    origin.put_back(batch);
                    let (coding, stopwatch) = (method.coding(), self.stopwatch.clone());
                    return Ok(CodedStream::body(
                        origin,
                        encoder,
                        coding,
                        memory,
                        record.note_stream(coding),
                        stopwatch,
                    ));
                }
                Err(error) => choice.give_up(report(&error.into())),
            }
        }
        // Nothing has been sent, so the body can still go as it is.
        choice.variant = None;
        origin.put_back(batch);
        Ok(Body::Unchanged(origin))
    }

    /// Finds memory for a stream, if need be by taking a coding that needs less.
    fn reserve<'a>(
        &self,
        content: &Content,
        length: Option<u64>,
        choice: &mut Choice,
        dictionaries: &'a Dictionaries,
    ) -> Option<(&'a Method, Reservation)> {
        // Event streams stop sooner, so that they never leave pages without an encoder.
        let limit = if content.endless { self.memory_limit / 2 } else { self.memory_limit };
        loop {
            let method = dictionaries.method(choice.variant?)?;
            match self.memory.reserve(method, length, limit) {
                Some(memory) => return Some((method, memory)),
                None => choice.save_memory(),
            }
        }
    }
}

/// Has a whole body of `length` bytes coded as chosen and as the trial, which is kept if it is smaller.
/// `choice` is amended to describe the result. Without one, the body is to go as it is.
pub(crate) async fn encode_whole(
    length: usize,
    choice: &mut Choice,
    dictionaries: &Dictionaries,
    encode: impl AsyncFn(Variant, &Method) -> Result<Bytes, Failure>,
) -> Option<Bytes> {
    let (chosen, mut smallest) = (choice.variant.take(), None);
    for variant in [chosen, choice.trial].into_iter().flatten() {
        let Some(method) = dictionaries.method(variant) else { continue };
        match encode(variant, method).await {
            Ok(coded) if Some(variant) == chosen => (choice.variant, smallest) = (chosen, Some(coded)),
            Ok(tried) if tried.len() < smallest.as_ref().map_or(length, Bytes::len) => {
                (choice.variant, choice.reason, smallest) = (choice.trial, None, Some(tried));
            }
            Ok(_) => {}
            Err(failure) => choice.reason = Some(report(&failure)),
        }
    }
    smallest
}

pub(crate) async fn encode_live(
    method: &Method,
    content: &Bytes,
    stopwatch: &Stopwatch,
) -> Result<Vec<u8>, Failure> {
    let encode = |method: &Method, content: &[u8], stopwatch: &Stopwatch| {
        stopwatch.time(method.coding(), Level::Live, content.len(), || {
            method.warm(content.len());
            method.encode(Level::Live, content)
        })
    };
    if content.len() <= max_inline(method.coding()) {
        return Ok(encode(method, content, stopwatch)?);
    }
    let (method, content, stopwatch) = (method.clone(), content.clone(), stopwatch.clone());
    off_thread(move || encode(&method, &content, &stopwatch)).await
}

/// Steps down as far as this thread's load requires. Returns whether there is still something to code.
pub(crate) fn afford(choice: &mut Choice) -> bool {
    match queues::load() {
        Load::Normal => {}
        Load::Strained => choice.save_time(),
        Load::Overloaded => choice.give_up(Reason::Busy),
    }
    choice.needs_encoder()
}

/// More than this is coded on another thread: it would hold this one up for about a millisecond or longer.
fn max_inline(coding: Coding) -> usize {
    match coding {
        Coding::Brotli | Coding::Dcb => 32 << 10,
        Coding::Zstd | Coding::Dcz => 128 << 10,
        _ => 64 << 10,
    }
}

fn report(failure: &Failure) -> Reason {
    tracing::error!("{}", failure.in_full());
    Reason::EncoderFailed
}
