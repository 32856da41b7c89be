//! Resuming a download by its date.
//!
//! A date cannot tell a coded copy from the plain one that a range is cut from. So a client whose copy may be coded gets
//! the whole body in place of the range. Only the response's type shows whether that is so.

use argot_dictionaries::Coding;
use http::{Request, Response, StatusCode, header};
use http_body::Body as _;

use super::{Content, Offer};
use crate::http::{Body, fields, with_body};

/// The request for the whole body.
pub(crate) struct Resumption(Box<Request<Body>>);

impl Resumption {
    /// Nothing unless `request` resumes by date, for a client that takes a coding.
    pub(crate) fn of(request: &Request<Body>, offer: &Offer) -> Option<Self> {
        request.headers().get(header::IF_RANGE).and_then(fields::date)?;
        offer.codings().next().filter(|_| offer.obstacle().is_none() && request.body().is_end_stream())?;
        let mut whole = Box::new(with_body(request, Body::Empty));
        fields::remove_where(whole.headers_mut(), |name| matches!(name, "range" | "if-range"));
        Some(Self(whole))
    }

    /// What to ask for in place of this response, if it may be unfit to be joined to the client's copy.
    pub(crate) fn instead_of(self, range: &Response<Body>, offer: &Offer) -> Option<Request<Body>> {
        // An answer to `If-Range` need not repeat the type.
        let is_in_doubt =
            || !range.headers().contains_key(header::CONTENT_TYPE) || may_be_coded(range, offer);
        (range.status() == StatusCode::PARTIAL_CONTENT && is_in_doubt()).then_some(*self.0)
    }

    /// The range after all, if the whole shows that the client's copy is plain.
    pub(crate) fn choose(range: Response<Body>, whole: Response<Body>, offer: &Offer) -> Response<Body> {
        if whole.status() == StatusCode::OK && !may_be_coded(&whole, offer) { range } else { whole }
    }
}

fn may_be_coded(response: &Response<Body>, offer: &Offer) -> bool {
    let whole = Content::of(response).whole();
    offer.obstacle_to(&whole).is_none()
        || whole.may_hold_records(offer.policy) && offer.accepts(Coding::Argot)
}
