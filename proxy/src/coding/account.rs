//! Keeping a browser's credit, which decides when it is linked to a raw dictionary. [`Ladder`] has the rule.

use std::sync::Arc;

use argot_config::Advertise;
use argot_dictionaries::{Coding, DictionaryHash};
use http::Response;

use super::{
    Encoders, Offer,
    history::{Eligibility, NewBase},
    link,
    offer::Site,
    plan::Plan,
};
use crate::{
    http::{Body, Variant},
    library::{Credits, Holding, Ladder, Reader, ReaderKey},
    observe::Record,
};

/// A size must save this much of what it is expected to, on the page at hand.
const MIN_SHARE_OF_EXPECTED: f64 = 1.0 / 3.0;

/// A browser's credit at the start of a page load.
pub(super) struct Account {
    credits: Arc<Credits>,
    ladder: Arc<Ladder>,
    key: ReaderKey,
    /// It has no id of ours, and is known only by its address, which others may share.
    is_anonymous: bool,
    /// The page can become its base.
    is_eligible: bool,
    reader: Reader,
}

impl Account {
    /// Nothing unless a browser is loading a page, and could earn a raw dictionary by it.
    pub(super) fn open(plan: &Plan<'_>, eligibility: Eligibility, credits: &Arc<Credits>) -> Option<Self> {
        let (offer, content, area) = (plan.offer, plan.content, plan.area?);
        // A CDN would give one reader's link to all.
        let may_be_shared = content.is_for_cdn || offer.through_cdn && content.is_for_anyone;
        let is_read = offer.is_browser_loading_page() && offer.may_code(content) && !content.not_modified;
        if !is_read || may_be_shared || offer.policy.advertise == Advertise::Always {
            return None;
        }
        let (ladder, named) = (area.raw.as_ref()?, offer.available.ok());
        let holding = match named.and_then(|hash| plan.dictionaries.trained.holding(area, ladder, hash)) {
            None if plan.variant.is_some_and(|variant| plan.page(variant).is_some()) => Holding::History,
            holding => holding.unwrap_or(Holding::Nothing),
        };
        if ladder.above(holding).is_empty() {
            return None;
        }
        let key = offer.id.map_or_else(
            || credits.key((offer.by_address, named)),
            |id| credits.key_of(id, offer.by_address),
        );
        let is_eligible = matches!(eligibility, Eligibility::Eligible(_));
        let credit = match offer.id {
            Some(id) => credits.get(key).unwrap_or(id.credit),
            // It is about to get an id. What the address has earned is not its own.
            None if is_eligible => 0,
            None => credits.get(key).unwrap_or(0),
        };
        let reader = Reader { holding, credit, reads_public: content.is_for_anyone, over_tls: offer.https };
        let (credits, ladder, is_anonymous) = (Arc::clone(credits), Arc::clone(ladder), offer.id.is_none());
        Some(Self { credits, ladder, key, is_anonymous, is_eligible, reader })
    }

    pub(super) fn credit(&self) -> u32 {
        self.reader.credit
    }

    /// The size to link to, if one is due and does well on the start of this `page`.
    pub(super) async fn due(
        &mut self,
        plan: &Plan<'_>,
        page: &Response<Body>,
        encoders: &Encoders,
    ) -> Option<DictionaryHash> {
        let (offer, ladder, holding) = (plan.offer, &self.ladder, self.reader.holding);
        let is_first_page = self.is_anonymous && offer.site != Site::SameOrigin;
        // The proxy has lost the base that the browser names, and this page will take its place.
        let is_between_bases = offer.names_page() && self.is_eligible && matches!(holding, Holding::Nothing);
        if plan.is_hurried || is_first_page || is_between_bases {
            return None;
        }
        let rung = ladder.due(&self.reader).filter(|_| link::suits_raw(offer, page))?;
        let is_proven = ladder.has_replaced(holding) || {
            // The reader's pages may be unlike the samples. Boxed, as it is rare and would enlarge every request's future.
            let with_it = Variant { coding: Coding::Dcb, dictionary: Some(rung.hash) };
            let saving = Box::pin(encoders.saving_with(plan, page.body().start(), with_it)).await;
            saving.is_none_or(|saving| saving >= MIN_SHARE_OF_EXPECTED * ladder.saving(holding, rung))
        };
        // An address pays when it is linked, or everyone there would be. A browser with an id pays as it downloads.
        if self.is_anonymous || !is_proven {
            self.reader.credit = if is_proven { 0 } else { self.reader.credit / 2 };
            self.credits.set(self.key, self.reader.credit);
        }
        is_proven.then_some(rung.hash)
    }

    /// Adds what the page earns, once it has been sent. If it is the new `base`, the account goes on under that one's id.
    pub(super) fn close(self, offer: &Offer, base: Option<&NewBase>, record: &mut Record) {
        let Self { credits, ladder, mut key, reader, .. } = self;
        if let Some(base) = base {
            key = credits.key_of(base.id, offer.by_address);
            // Most visits have no second page, so the first takes no entry. It only clears an earlier reader's.
            if self.is_anonymous {
                return credits.clear(key);
            }
        }
        credits.set(key, reader.credit);
        record.when_sent(move |plain, sent| credits.add(key, ladder.earning(reader.holding, plain, sent)));
    }
}
