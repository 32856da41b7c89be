//! Keeping a browser's credit, which decides when it is linked to a raw dictionary. [`Ladder`] has the rule.

use std::{cell::Cell, rc::Rc, sync::Arc};

use argot_config::Advertise;
use argot_dictionaries::{Coding, DictionaryHash};
use bytes::Bytes;
use http::Response;
use http_body::Frame;

use super::{
    Encoders, Offer,
    history::{NewBase, Standing},
    link,
    offer::Site,
    plan::Plan,
};
use crate::{
    http::{Body, Sink, Variant},
    library::{Credits, Holding, Ladder, ReaderKey},
};

/// A size must save this much of what it is expected to, on the page at hand.
const PROOF: f64 = 1.0 / 3.0;

/// A browser's credit at the start of a page load.
pub(crate) struct Account {
    credits: Arc<Credits>,
    ladder: Arc<Ladder>,
    key: ReaderKey,
    /// It has no id of ours, and is known only by its address, which others may share.
    is_anonymous: bool,
    /// The page can become its base.
    is_eligible: bool,
    /// The page's length before coding, as far as it has come.
    plain: Rc<Cell<u64>>,
    holding: Holding,
    pub(super) credit: u32,
}

/// Adds a page to an account once it has been sent.
struct Payment {
    account: Account,
    sent: u64,
}

impl Account {
    /// Nothing unless a browser is loading a page, and could earn a raw dictionary by it.
    pub(crate) fn open(plan: &Plan<'_>, standing: Standing, credits: &Arc<Credits>) -> Option<Self> {
        let (offer, content, area) = (plan.offer, plan.content, plan.area?);
        let is_reader =
            offer.follows_links && offer.secure && !offer.accepts(Coding::Argot) && offer.may_code(content);
        // A CDN would give one reader's link to all.
        let may_be_shared = content.is_for_cdn || offer.through_cdn && content.is_for_anyone;
        if !is_reader || may_be_shared || content.not_modified || offer.policy.advertise == Advertise::Always
        {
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
        let is_eligible = standing == Standing::Eligible;
        let credit = match offer.id {
            Some(id) => credits.get(key).unwrap_or(id.credit),
            // It is about to get an id. What the address has earned is not its own.
            None if is_eligible => 0,
            None => credits.get(key).unwrap_or(0),
        };
        let (credits, ladder, is_anonymous) = (Arc::clone(credits), Arc::clone(ladder), offer.id.is_none());
        Some(Self { credits, ladder, key, is_anonymous, is_eligible, plain: Rc::default(), holding, credit })
    }

    /// The size to link to, if one is due and does well on the start of this `page`.
    pub(crate) async fn due(
        &mut self,
        plan: &Plan<'_>,
        page: &Response<Body>,
        encoders: &Encoders,
    ) -> Option<DictionaryHash> {
        let (offer, ladder) = (plan.offer, Arc::clone(&self.ladder));
        let is_first_page = self.is_anonymous && offer.site != Site::SameOrigin;
        // One who names a page and is not sent a delta has lost it just now, and will have another.
        let is_between_bases =
            offer.names_page() && self.is_eligible && matches!(self.holding, Holding::Nothing);
        if plan.is_hurried || is_first_page || is_between_bases {
            return None;
        }
        let rung = ladder
            .due(self.holding, self.credit, plan.content.is_for_anyone)
            .filter(|_| link::suits_raw(offer, page))?;
        // The reader's pages may be unlike the samples. Boxed, as it is rare and would enlarge every request's future.
        let with_it = Variant { coding: Coding::Dcb, dictionary: Some(rung.hash) };
        let saving = Box::pin(encoders.try_against(plan, page.body().start(), with_it)).await;
        let expected = ladder.saving(self.holding, rung);
        let is_proven =
            ladder.has_replaced(self.holding) || saving.is_none_or(|saving| saving >= PROOF * expected);
        // An address pays when it is linked, or everyone there would be. A browser with an id pays as it downloads.
        if self.is_anonymous || !is_proven {
            self.credit = if is_proven { 0 } else { self.credit / 2 };
            self.credits.set(self.key, self.credit);
        }
        is_proven.then_some(rung.hash)
    }

    /// Takes the length of the plain page.
    pub(crate) fn watch(&self, page: &mut Body) {
        match page.length() {
            Some(length) => self.plain.set(length),
            None => page.tee(Rc::clone(&self.plain)),
        }
    }

    /// Adds what the coded page earns. If it has become the `base`, the account goes on under that one's id.
    pub(crate) fn close(mut self, page: &mut Body, offer: &Offer, base: Option<&NewBase>) {
        if let Some(base) = base {
            self.key = self.credits.key_of(base.id, offer.by_address);
            // Most visits have no second page, so the first takes no entry. It only clears an earlier reader's.
            if self.is_anonymous {
                return self.credits.clear(self.key);
            }
        }
        let mut payment = Payment { account: self, sent: 0 };
        if page.is_whole() {
            payment.sent = page.start().len() as u64;
            payment.finish();
        } else {
            page.tee(payment);
        }
    }
}

impl Sink for Rc<Cell<u64>> {
    async fn write(self, frame: &Frame<Bytes>) -> Option<Self> {
        self.update(|length| length + frame.data_ref().map_or(0, Bytes::len) as u64);
        Some(self)
    }

    fn finish(self) {}
}

impl Sink for Payment {
    async fn write(mut self, frame: &Frame<Bytes>) -> Option<Self> {
        self.sent += frame.data_ref().map_or(0, Bytes::len) as u64;
        Some(self)
    }

    fn finish(self) {
        let Account { credits, ladder, key, holding, credit, plain, .. } = self.account;
        credits.set(key, credit.saturating_add(ladder.earning(holding, plain.get(), self.sent)));
    }
}
