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

    /// What to ask for in place of this response, if it must not be joined to the client's copy.
    pub(crate) fn instead_of(self, response: &Response<Body>, offer: &Offer) -> Option<Request<Body>> {
        let whole = Content::of(response).whole();
        let may_be_coded = offer.obstacle_to(&whole).is_none()
            || whole.may_hold_records(offer.policy) && offer.accepts(Coding::Argot);
        (response.status() == StatusCode::PARTIAL_CONTENT && may_be_coded).then_some(*self.0)
    }
}
