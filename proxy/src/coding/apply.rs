//! Carrying out a plan: in one call for a whole body, once for a shared one, and otherwise as a stream.

use std::{io, sync::Arc};

use argot_dictionaries::{Encoder, Level};
use bytes::Bytes;
use http::Response;
use tokio::task::spawn_local;

use super::{
    Content, Offer, head,
    load::Load,
    memory::estimate,
    plan::Plan,
    recode::Recoder,
    stream::{self, STREAM_PATIENCE, WHOLE_PATIENCE},
    whole::{LARGE, encode, live_method, logged},
};
use crate::{
    http::{Body, Conditions, Failure, Variant, Variants},
    library::Dictionary,
    memory::{self, Allowance, Charge, Footprint},
    observe::{Reason, Record, Stopwatch},
    task::{self, Flights, Pressure},
};

/// A shorter start of a page tells too little of the rest.
const MIN_TRIED: usize = 2 << 10;

/// What all threads and routes share for coding. It outlasts reloads.
pub(crate) struct Encoders {
    pub(super) memory: Allowance,
    /// The variants of shared bodies that are being coded, by the addresses of their slots.
    flights: Flights<usize>,
    recoder: Recoder,
    pub(super) stopwatch: Stopwatch,
}

/// Reads the start of a body that may be coded, so that the plan knows whether it is whole.
pub(crate) async fn read_ahead(body: &mut Body, offer: &Offer, content: &Content) -> Result<(), Failure> {
    if body.is_whole() || !offer.may_need_encoder(content) {
        return Ok(());
    }
    let patience = if body.length().is_some() { WHOLE_PATIENCE } else { STREAM_PATIENCE };
    body.read_ahead(memory::step(), patience).await
}

impl Encoders {
    pub(crate) fn start(
        share: usize,
        footprint: &Arc<Footprint>,
        stopwatch: Stopwatch,
    ) -> io::Result<Arc<Self>> {
        let (memory, recoder) = (Allowance::new(share), Recoder::start(footprint, &stopwatch)?);
        Ok(Arc::new(Self { memory, flights: Flights::default(), recoder, stopwatch }))
    }

    /// What this thread can afford for `body` now.
    pub(crate) fn load(&self, body: &Body, offer: &Offer, content: &Content) -> Load {
        let mut load = Load::default();
        if !offer.may_need_encoder(content) {
            return load;
        }
        // The proxy's own files are few, and a client that gets one uncoded pays dearly.
        if !offer.is_for_own_file {
            let is_bulk =
                body.length().map_or(body.start().len() >= memory::step(), |length| length > LARGE as u64);
            (load.pressure, load.is_short_of_memory) = (task::pressure(is_bulk), memory::is_tight());
            load.is_streamed = !body.is_whole();
            if load.is_streamed || body.start().len() > LARGE {
                load.free_memory = Some(if load.is_short_of_memory { 0 } else { self.free_for(content) });
            }
        }
        if let Body::Shared(shared) = body {
            load.is_full = shared.is_full();
            let is_limited = load.is_full || load.pressure != Pressure::Normal || load.free_memory.is_some();
            if is_limited || offer.names_page() {
                load.ready = shared.ready();
            }
        }
        load
    }

    /// The memory that an encoder may take. Event streams get only half, so that they never leave pages without any.
    pub(super) fn free_for(&self, content: &Content) -> usize {
        let kept_back = if content.endless { self.memory.limit() / 2 } else { 0 };
        self.memory.free().saturating_sub(kept_back)
    }

    /// Codes the body, and makes the head true of it. If an encoder fails at once, the body goes as it is.
    pub(crate) async fn apply(
        &self,
        plan: &Plan<'_>,
        response: &mut Response<Body>,
        conditions: &Conditions,
        record: &mut Record,
    ) {
        let body = response.body_mut();
        let sent = match plan.variant.or(plan.trial) {
            Some(_) if !plan.bodiless && body.is_whole() => self.encode_whole(plan, body, record).await,
            // Boxed, so that other responses do not pay for the size of this future.
            Some(_) if !plan.bodiless => Box::pin(self.encode_stream(plan, body, record)).await,
            _ => plan.variant,
        };
        record.area = plan.label(sent).unwrap_or(record.area);
        record.reason = match sent {
            _ if sent == plan.variant => plan.reason,
            Some(trial) => (plan.has_dictionary() && trial.dictionary.is_none()).then_some(Reason::NoGain),
            None => Some(Reason::EncoderFailed),
        };
        head::describe(response, plan, sent, conditions);
    }

    /// The share by which `other` would make `plain` smaller than the plan's variant does, if that can be told.
    pub(super) async fn saving_with(&self, plan: &Plan<'_>, plain: &Bytes, other: Variant) -> Option<f64> {
        let size = async |Variant { coding, dictionary }| {
            let dictionary = dictionary.and_then(|hash| plan.dictionaries.get(hash));
            Some(encode(plain, coding, dictionary, Level::Live, &self.stopwatch).await?.len() as f64)
        };
        let planned = plan.variant.filter(|_| plain.len() >= MIN_TRIED)?;
        Some(1.0 - size(other).await? / size(planned).await?)
    }

    async fn encode_whole(&self, plan: &Plan<'_>, body: &mut Body, record: &mut Record) -> Option<Variant> {
        let (variant, coded) = self.smallest(plan, body, body.start().len()).await?;
        if !plan.offer.is_for_own_file {
            record.note_whole(plan.label(Some(variant)), variant.coding, body.start());
        }
        *body = Body::Whole(coded);
        Some(variant)
    }

    async fn encode_stream(&self, plan: &Plan<'_>, body: &mut Body, record: &mut Record) -> Option<Variant> {
        let memory = if plan.is_frugal { None } else { self.reserve(plan) };
        let variant = match plan.trial {
            // Its start must save enough to pay for framing all the rest.
            Some(_) => self.smallest(plan, body, body.start().len() / 16 * 15).await?.0,
            None => plan.variant?,
        };
        let dictionary = variant.dictionary.and_then(|hash| plan.dictionaries.get(hash));
        let method = live_method(variant.coding, dictionary).await?;
        let encoder = match plan.is_frugal {
            true => Encoder::frugal_gzip(),
            false => logged(Encoder::new(&method, Level::Live, body.length()))?,
        };
        record.note_stream(plan.label(Some(variant)), variant.coding, body);
        stream::encode(body, encoder, variant.coding, memory, self.stopwatch.clone());
        Some(variant)
    }

    /// To be called before any wait, while what the plan found free still is.
    fn reserve(&self, plan: &Plan<'_>) -> Option<Charge> {
        let needed = |variant| estimate(variant, plan.dictionaries, plan.content.length);
        Some(self.memory.take(plan.variant.map(needed).max(plan.trial.map(needed))?))
    }

    /// The start of `body` in the plan's variant, or in its trial if that is smaller. Without a variant, the trial
    /// must be smaller than `limit`.
    pub(super) async fn smallest(
        &self,
        plan: &Plan<'_>,
        body: &Body,
        limit: usize,
    ) -> Option<(Variant, Bytes)> {
        let mut smallest: Option<(Variant, Bytes)> = None;
        for variant in [plan.variant, plan.trial].into_iter().flatten() {
            let dictionary = variant.dictionary.and_then(|hash| plan.dictionaries.get(hash));
            let level = plan.level(variant);
            let memory = (body.start().len() > LARGE).then(|| self.reserve(plan)).flatten();
            let coded = match body {
                Body::Shared(shared) if plan.page(variant).is_none() => {
                    self.shared_variant(shared, variant, dictionary, level, memory).await
                }
                _ => encode(body.start(), variant.coding, dictionary, level, &self.stopwatch)
                    .await
                    .map(Bytes::from),
            };
            let to_beat = smallest.as_ref().map_or(limit, |(_, coded)| coded.len());
            if let Some(coded) = coded.filter(|it| Some(variant) == plan.variant || it.len() < to_beat) {
                smallest = Some((variant, coded));
            }
        }
        smallest
    }

    /// A variant is coded once for all requests, by a task that goes on if the first client leaves.
    async fn shared_variant(
        &self,
        body: &Arc<Variants>,
        variant: Variant,
        dictionary: Option<&Arc<Dictionary>>,
        level: Level,
        memory: Option<Charge>,
    ) -> Option<Bytes> {
        let slot = body.slot(variant);
        let mut coded = slot.bytes();
        if coded.is_none() {
            let flight = self.flights.share(Arc::as_ptr(&slot).addr(), |lead| {
                let (body, slot, dictionary) = (Arc::clone(body), Arc::clone(&slot), dictionary.cloned());
                let stopwatch = self.stopwatch.clone();
                spawn_local(async move {
                    // Another flight may have ended since this request looked.
                    if slot.bytes().is_none()
                        && let Some(coded) =
                            encode(&body.plain, variant.coding, dictionary.as_ref(), level, &stopwatch).await
                    {
                        body.fill(&slot, coded);
                    }
                    drop((lead, memory));
                });
            });
            Box::pin(flight.end()).await;
            coded = slot.bytes();
        }
        if level == Level::Live {
            self.recoder.offer(body, &slot, dictionary);
        }
        coded
    }
}
