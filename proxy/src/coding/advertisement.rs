//! What a response tells its client of dictionaries: a link to one, and that it is itself the next base.

use http::{HeaderMap, HeaderValue, Response, header};

use super::{
    Encoders, Offer,
    account::Account,
    history::{self, Eligibility, NewBase},
    link::{has_price, link},
    plan::Plan,
};
use crate::{
    http::Body,
    library::Library,
    observe::{Part, Record},
};

/// It is decided on the plain response, and added to the coded one.
pub(crate) struct Advertisement {
    link: Option<HeaderValue>,
    /// The link is to a size that this browser has earned.
    is_earned: bool,
    base: Option<NewBase>,
    account: Option<Account>,
}

impl Advertisement {
    /// Keeps the page if it is to be a base, and notes it if only a setting stands in the way of a saving.
    pub(crate) async fn prepare(
        plan: &Plan<'_>,
        response: &mut Response<Body>,
        library: &Library,
        encoders: &Encoders,
        record: &mut Record,
    ) -> Self {
        let eligibility = history::eligibility(plan, response);
        let mut account = Account::open(plan, eligibility, &library.credits);
        let due = match &mut account {
            Some(account) => account.due(plan, response, encoders).await,
            None => None,
        };
        let link = link(plan, response, due);
        let (page, credit) = (response.body_mut(), account.as_ref().map(Account::credit));
        let mut base = None;
        match eligibility {
            Eligibility::Eligible(freshness) => base = NewBase::keep(plan, page, freshness, library, credit),
            Eligibility::Private => record.note_part(plan.label(plan.variant), Part::PrivatePages, page),
            Eligibility::Ineligible if plan.offer.is_kept_from_coding(plan.content) => {
                record.note_part(plan.label(None), Part::Untransformed, page);
            }
            Eligibility::Ineligible => {}
        }
        Self { link, is_earned: due.is_some(), base, account }
    }

    /// Whether it links to a dictionary that its client will weigh.
    pub(super) fn has_price(&self) -> bool {
        self.link.as_ref().is_some_and(has_price)
    }

    pub(super) fn drop_link(&mut self) {
        self.link = None;
    }

    pub(crate) fn add_to(self, response: &mut HeaderMap, offer: &Offer, record: &mut Record) {
        if let Some(link) = self.link {
            response.append(header::LINK, link);
        }
        if self.is_earned {
            history::forbid_revalidation(response);
        }
        if let Some(base) = &self.base {
            base.announce(response);
        }
        if let Some(account) = self.account {
            account.close(offer, self.base.as_ref(), record);
        }
    }
}
