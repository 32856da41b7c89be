//! Decoding a request's body, all of it, before the origin hears of the request.
//!
//! Whatever goes wrong, the answer is the same refusal, on which the sender repeats the request as it was.

use argot_dictionaries::{
    Decoder,
    history::{Addition, MAX_BASE, Sources, WhenWhole},
};
use http::{Request, header};
use http_body_util::BodyExt;
use tokio::{sync::oneshot, time::timeout};

use super::{BodyLimits, Call};
use crate::{
    coding::Encoders,
    http::{Body, Failure},
    memory::{self, Allowance, Charge},
    task::in_bulk,
};

/// A frame that is much longer than its content is not sent.
const MAX_FRAME: usize = MAX_BASE + (MAX_BASE >> 8);
/// A decoder holds each byte of content twice, and at worst a mark of four bytes for it, in vectors that double.
const COST_OF_A_BYTE: usize = 12;
/// The windows of the other kinds of segment.
const COST_OF_A_DECODER: usize = 4 << 20;

/// Without a `call`, the body is read and refused.
pub(super) async fn decode(
    request: &mut Request<Body>,
    call: Option<&mut Call>,
    encoders: &Encoders,
    limits: BodyLimits,
) -> Result<(), Failure> {
    let mut budget = Budget::new(&encoders.memory);
    // A refusal before the end could be lost with the connection.
    let (mut frame, mut length) = (Some(Vec::new()), 0);
    while let Some(piece) =
        timeout(limits.patience, request.body_mut().frame()).await.map_err(|_| Failure::UploadTimeout)?
    {
        let data = piece?.into_data().unwrap_or_default();
        length += data.len();
        if length > MAX_FRAME {
            return Err(Failure::Undecoded);
        }
        frame = frame.filter(|_| budget.spend(2 * data.len()));
        frame.iter_mut().for_each(|frame| frame.extend_from_slice(&data));
    }
    let (call, frame) = call.zip(frame).filter(|_| !memory::is_tight()).ok_or(Failure::Undecoded)?;

    let (sources, limit) = (call.far.request_sources(), limits.length.unwrap_or(MAX_BASE).min(MAX_BASE));
    // However short the frame is, its content may take long.
    let decoded = in_bulk(move || decode_within(&frame, &sources, limit, budget)).await?;
    let (content, addition) = decoded.ok_or(Failure::Undecoded)?;
    call.memory = Some(encoders.memory.take(addition.memory()));
    call.far.add_request(addition);

    request.headers_mut().remove(header::CONTENT_ENCODING);
    request.headers_mut().insert(header::CONTENT_LENGTH, content.len().into());
    *request.body_mut() = Body::Whole(memory::hold(&encoders.memory, content));
    Ok(())
}

fn decode_within(
    mut frame: &[u8],
    sources: &Sources,
    limit: usize,
    mut budget: Budget,
) -> Option<(Vec<u8>, Addition)> {
    let (sender, mut addition) = oneshot::channel();
    let when_whole = WhenWhole::new(|body| drop(sender.send(body)));
    let (mut decoder, mut content) =
        (Decoder::with_history(&[], sources, Some(when_whole), limit as u64), Vec::new());
    let (mut cost, mut has_more) = (COST_OF_A_DECODER, true);
    while has_more {
        let before = content.len();
        has_more = budget.spend(cost).then(|| decoder.advance(&mut frame, &mut content).ok())??;
        cost = COST_OF_A_BYTE * (content.len() - before);
    }
    decoder.finish().ok()?;
    Some((content, addition.try_recv().ok()?))
}

/// What one request has taken of the encoders' memory. Half of that is always left for responses.
struct Budget {
    memory: Allowance,
    spent: Charge,
}

impl Budget {
    fn new(memory: &Allowance) -> Self {
        Self { memory: memory.clone(), spent: memory.take(0) }
    }

    fn spend(&mut self, bytes: usize) -> bool {
        let fits = self.memory.free() >= self.memory.limit() / 2 + bytes;
        if fits {
            self.spent.merge(self.memory.take(bytes));
        }
        fits
    }
}
