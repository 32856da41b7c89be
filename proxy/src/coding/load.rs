//! What the proxy can afford for one response, and the steps down to that.

use argot_dictionaries::Coding;

use super::{Offer, memory::estimate, plan::Plan, weights::needs_dictionary};
use crate::{http::Variant, observe::Reason, task::Pressure};

/// A moment's view, so that a plan reads no clock and no shared state. The default affords anything.
#[derive(Default)]
pub(crate) struct Load {
    pub(super) pressure: Pressure,
    /// What an encoder may take, if the body is streamed or large. Any other holds none for long.
    pub(super) free_memory: Option<usize>,
    pub(super) is_streamed: bool,
    pub(super) is_short_of_memory: bool,
    /// The body has no room for a variant with another dictionary.
    pub(super) is_full: bool,
    /// The body's variants that need no coding. They are listed only if that may matter.
    pub(super) ready: Vec<Variant>,
}

impl Load {
    /// The last step of making a plan. No step reads a header that is not in its `Vary` already.
    pub(super) fn step_down(&self, plan: &mut Plan<'_>) {
        let page = plan.dictionaries.page().map(|page| page.hash);
        let is_delta = |variant: &Variant| page.is_some() && variant.dictionary == page;
        let is_in_time = |variant: &Variant| {
            let has_room = is_delta(variant) || self.has_room_for(*variant);
            self.ready.contains(variant) || self.pressure == Pressure::Normal && has_room
        };
        if plan.trial.take_if(|trial| !is_in_time(trial)).is_some() {
            plan.reason = Some(Reason::Busy);
        }
        if let Some(wanted) = plan.variant.filter(|variant| !is_in_time(variant)) {
            // A page has no index for dcz, so there is no quicker delta.
            let affordable = if is_delta(&wanted) { ordinary(plan.offer).next() } else { Some(wanted) };
            plan.variant = affordable.and_then(|variant| self.quicker(variant, plan.offer));
            if plan.variant != Some(wanted) && !plan.has_dictionary() {
                plan.reason = Some(Reason::Busy);
            }
        }

        let Some(free) = self.free_memory else { return };
        let (dictionaries, length) = (plan.dictionaries, plan.content.length);
        let fits = |variant: &Variant| {
            self.ready.contains(variant) || estimate(*variant, dictionaries, length) <= free
        };
        // A stream is judged by its start, which tells little of how well another area's dictionary suits the rest.
        plan.trial = plan.trial.filter(|trial| trial.dictionary.is_none() || !self.is_streamed);
        if plan.trial.take_if(|trial| !fits(trial)).is_some() {
            plan.reason = Some(Reason::EncoderMemory);
        }
        if plan.variant.is_some_and(|variant| !fits(&variant)) {
            let gzip = plan.offer.accepts(Coding::Gzip).then_some(Variant::without_dictionary(Coding::Gzip));
            plan.variant = self.ready_ordinary(plan.offer).or(gzip);
            (plan.trial, plan.reason, plan.is_frugal) = (None, Some(Reason::EncoderMemory), true);
        }
    }

    /// The client's best variant that has no dictionary and needs no coding.
    pub(super) fn ready_ordinary(&self, offer: &Offer) -> Option<Variant> {
        ordinary(offer).find(|variant| self.ready.contains(variant))
    }

    fn has_room_for(&self, variant: Variant) -> bool {
        !self.is_full || variant.dictionary.is_none()
    }

    /// A variant that is ready, or else one that is quicker to make. Argot stays: it is quick for what it saves.
    fn quicker(&self, wanted: Variant, offer: &Offer) -> Option<Variant> {
        if let Some(ready) = self.ready_ordinary(offer) {
            return Some(ready);
        }
        let wanted = if self.has_room_for(wanted) { wanted } else { ordinary(offer).next()? };
        let [dcz, zstd, gzip] = [Coding::Dcz, Coding::Zstd, Coding::Gzip].map(|coding| offer.accepts(coding));
        Some(match (self.pressure, wanted.coding) {
            (Pressure::Overloaded, _) => return None,
            (Pressure::Normal, _) => wanted,
            (_, Coding::Dcb) if dcz => Variant { coding: Coding::Dcz, ..wanted },
            (_, Coding::Dcb | Coding::Brotli | Coding::Gzip) if zstd => {
                Variant::without_dictionary(Coding::Zstd)
            }
            (_, Coding::Dcb | Coding::Brotli) if gzip => Variant::without_dictionary(Coding::Gzip),
            _ => wanted,
        })
    }
}

fn ordinary(offer: &Offer) -> impl Iterator<Item = Variant> {
    offer.codings().filter(|&coding| !needs_dictionary(coding)).map(Variant::without_dictionary)
}
