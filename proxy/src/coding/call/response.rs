//! Answering a call: in `argot2` where that is smaller than the plan, and with the body kept either way.

use argot_client::internal::ARGOT_KEPT;
use argot_config::History;
use argot_dictionaries::{
    ArgotDictionary, Coding, Encoder, Level, Method,
    history::{Addition, MAX_BASE, Sources, WhenWhole},
    internal::FrameEncoder,
};
use bytes::Bytes;
use http::Response;

use super::{Call, link, offer_to_decode};
use crate::{
    coding::{
        Advertisement, Encoders, head, history,
        memory::estimate,
        plan::Plan,
        stream,
        whole::{LARGE, logged, max_inline},
    },
    http::{Body, Conditions, Variant, fields},
    library::Library,
    memory::{self, Charge},
    observe::{AreaLabel, Record},
    task::{in_bulk, off_thread},
};

/// Without a history, `argot2` gains a tenth on `br` and takes three times as long. That is worth it for a body up to
/// this long, on which the call's own headers weigh.
const MAX_ALONE: u64 = 16 << 10;
/// A history that has shrunk a body by this factor has surely beaten an ordinary coding.
const CLEAR_WIN: usize = 8;
/// A shorter start tells too little of a stream.
const MIN_TRIED: usize = 1 << 10;

/// A response that may be sent in `argot2`.
struct Attempt<'a> {
    plan: &'a Plan<'a>,
    encoders: &'a Encoders,
    sources: Sources,
    dictionary: Option<ArgotDictionary>,
}

impl Call {
    /// Takes the place of [`Encoders::apply`].
    pub(crate) async fn answer(
        self,
        plan: &Plan<'_>,
        (library, encoders): (&Library, &Encoders),
        response: &mut Response<Body>,
        conditions: &Conditions,
        advertisement: &mut Advertisement,
        record: &mut Record,
    ) {
        let (offer, content) = (plan.offer, plan.content);
        let setting = history::setting(offer, content);
        if setting == History::Off {
            return encoders.apply(plan, response, conditions, record).await;
        }
        let (length, plain) = (response.body().length(), response.body().start().clone());
        let is_fit = offer.may_code_in_call(content)
            && length.is_none_or(|length| (1..=MAX_BASE as u64).contains(&length));
        let is_allowed = content.is_for_anyone || setting == History::Private && !self.terms.is_public;
        let may_join = is_fit && is_allowed && !memory::is_tight();
        let (kept, sources, mut joining) = self.far.answer(may_join, self.owners.reweigher(self.identity));

        // A first body leaves marks and a model for the next, but one from the cache has been coded already.
        let helps_next_call = joining.is_some() && !matches!(response.body(), Body::Shared(_));
        // With a history it is as quick as an ordinary coding, and a busy link needs it most.
        let is_worth_it = match sources.is_empty() {
            true => !plan.is_hurried && (helps_next_call || length.is_some_and(|length| length <= MAX_ALONE)),
            false => !plan.is_hurried || plan.variant.is_some(),
        };
        let attempt = Attempt { plan, encoders, sources, dictionary: argot_dictionary(plan).await };
        let sent = match attempt.reserve(response.body()).filter(|_| is_fit && is_worth_it) {
            Some(memory) => attempt.code(response.body_mut(), &mut joining, memory, record).await,
            None => None,
        };
        if let Some(joining) = joining {
            self.owners.copy(response.body_mut(), joining);
        }
        match sent {
            Some(_) => head::describe(response, plan, sent, conditions),
            None => encoders.apply(plan, response, conditions, record).await,
        }
        if self.terms.weighs_links
            && advertisement.has_price()
            && !link::is_earned(plan, encoders, &plain, response.body(), &library.credits).await
        {
            advertisement.drop_link();
        }
        fields::set(response.headers_mut(), ARGOT_KEPT.clone(), kept.to_string());
        offer_to_decode(response.headers_mut(), offer);
    }
}

impl Attempt<'_> {
    /// As for any coding, a short body that is whole holds its encoder too briefly to count.
    fn reserve(&self, body: &Body) -> Option<Charge> {
        let memory = &self.encoders.memory;
        if body.is_whole() && body.start().len() <= LARGE {
            return Some(memory.take(0));
        }
        let needed = estimate(self.variant(), self.plan.dictionaries, body.length()) + self.sources.memory();
        (!memory::is_tight() && needed <= self.encoders.free_for(self.plan.content))
            .then(|| memory.take(needed))
    }

    /// Codes the body and takes `joining`, unless the plan does better.
    async fn code(
        &self,
        body: &mut Body,
        joining: &mut Option<WhenWhole>,
        memory: Charge,
        record: &mut Record,
    ) -> Option<Variant> {
        let area = if self.sources.is_empty() { self.plan.label(None) } else { Some(AreaLabel::HISTORY) };
        if body.is_whole() {
            let (frame, addition) = self.smaller_frame(body).await?;
            if let Some((joining, addition)) = joining.take().zip(addition) {
                joining.call(addition);
            }
            record.note_whole(area, Coding::Argot2, body.start());
            *body = Body::Whole(frame.into());
        } else {
            // A stream is judged by its start, unless it is of a type that shrinks and has a history to draw on.
            let shrinks = self.plan.offer.may_code(self.plan.content);
            let is_sure = shrinks && (!self.sources.is_empty() || body.start().len() < MIN_TRIED);
            if !is_sure {
                self.smaller_frame(body).await?;
            }
            let encoder = Encoder::with_history(self.dictionary.as_ref(), &self.sources, joining.take());
            record.note_stream(area, Coding::Argot2, body);
            stream::encode(body, encoder, Coding::Argot2, Some(memory), self.encoders.stopwatch.clone());
        }
        (record.area, record.reason) = (area.unwrap_or(record.area), None);
        Some(self.variant())
    }

    /// The start of the body as a frame, if that is smaller than the plan has it.
    async fn smaller_frame(&self, body: &Body) -> Option<(Vec<u8>, Option<Addition>)> {
        let length = body.start().len();
        let (frame, addition) = self.encode(body.start().clone()).await?;
        let has_won =
            !self.sources.is_empty() && self.dictionary.is_none() && frame.len() * CLEAR_WIN <= length;
        let to_beat = match has_won {
            true => length,
            false => {
                self.encoders.smallest(self.plan, body, length).await.map_or(length, |(_, coded)| coded.len())
            }
        };
        (frame.len() < to_beat).then_some((frame, addition))
    }

    async fn encode(&self, plain: Bytes) -> Option<(Vec<u8>, Option<Addition>)> {
        let (length, stopwatch) = (plain.len(), self.encoders.stopwatch.clone());
        let (dictionary, sources) = (self.dictionary.clone(), self.sources.clone());
        let work = move || {
            stopwatch.time(Coding::Argot2, Level::Live, length, || {
                let (encoder, mut frame) =
                    (FrameEncoder::with_history(dictionary.as_ref(), Level::Live, &sources), Vec::new());
                let addition = encoder.finish_for_history(&plain, &mut frame);
                (frame, addition)
            })
        };
        match length {
            _ if length <= max_inline(Coding::Argot2) => Some(work()),
            ..=LARGE => logged(off_thread(work).await),
            _ => logged(in_bulk(work).await),
        }
    }

    fn variant(&self) -> Variant {
        Variant { coding: Coding::Argot2, dictionary: self.dictionary.as_ref().map(ArgotDictionary::hash) }
    }
}

/// The one that the plan would code with.
async fn argot_dictionary(plan: &Plan<'_>) -> Option<ArgotDictionary> {
    let hash = plan.variant.filter(|variant| variant.coding == Coding::Argot)?.dictionary?;
    let method = plan.dictionaries.get(hash)?.live_method(Coding::Argot).await?;
    if let Method::Argot(dictionary) = &*method { dictionary.clone() } else { None }
}
