//! The far side of `argot2`: a request that names a history, and may be coded against it, as its response may.
//! `docs/format/history.md` is the specification.

mod link;
mod request;
mod response;

use std::time::Duration;

use argot_client::internal::{ARGOT_CALL, ARGOT_HISTORY, ARGOT_KEPT, CallTerms};
use argot_config::History;
use argot_dictionaries::{
    Coding, DictionaryHash,
    history::{CallField, FarCall, Instance, Keeps, KeptField},
};
use http::{HeaderMap, HeaderValue, Request, Response, header};

use super::{Content, Encoders, Offer, Policy, history, offer::Site};
use crate::{
    http::{Body, Failure, fields},
    library::Owners,
    memory::Charge,
};

/// A call that this proxy takes part in.
pub(crate) struct Call {
    far: FarCall,
    owners: Owners,
    identity: DictionaryHash,
    terms: CallTerms,
    /// For its request's body, until that has joined the history.
    memory: Option<Charge>,
}

/// The `Argot-History` that a request came with. It tells the clients of an edge in front apart.
#[derive(Clone)]
pub(crate) struct CallersToken(pub(crate) HeaderValue);

/// What a request's body may cost.
pub(crate) struct BodyLimits {
    /// The route's `max_body`.
    pub(crate) length: Option<usize>,
    /// How long its client may pause.
    pub(crate) patience: Duration,
}

impl Call {
    /// Takes the call's headers out of a request, and decodes its body. Nothing if the proxy takes no part.
    pub(crate) async fn take(
        request: &mut Request<Body>,
        offer: &Offer,
        owners: &Owners,
        encoders: &Encoders,
        limits: BodyLimits,
    ) -> Result<Option<Box<Self>>, Failure> {
        let mut call = Self::open(request.headers(), offer, owners);
        let headers = request.headers_mut();
        let token = headers.remove(&ARGOT_HISTORY);
        headers.remove(&ARGOT_CALL);
        if fields::lists(headers, header::CONTENT_ENCODING, Coding::Argot2.token()) {
            let decoding_call = call.as_deref_mut().filter(|_| takes_requests(offer.policy));
            request::decode(request, decoding_call, encoders, limits).await?;
        }
        if let Some(token) = token {
            request.extensions_mut().insert(CallersToken(token));
        }
        Ok(call)
    }

    fn open(request: &HeaderMap, offer: &Offer, owners: &Owners) -> Option<Box<Self>> {
        // The response may yet show that it is meant for a CDN.
        let is_off = history::setting(offer, &Content::default()) == History::Off;
        // Another site could choose the text that is coded against a secret.
        let is_foreign = offer.site == Site::Other && request.contains_key("sec-fetch-site");
        if is_off || is_foreign || !offer.policy.compress || !offer.accepts_argot2 {
            return None;
        }
        let (token, terms) = CallTerms::read(fields::only(request, ARGOT_HISTORY.clone())?)?;
        let field = CallField::parse(fields::only(request, ARGOT_CALL.clone())?.as_bytes())?;
        // So a token that has leaked is of no use alone. Other credentials may be a gateway's, and new each time.
        let credentials =
            [header::AUTHORIZATION, header::COOKIE].into_iter().flat_map(|name| request.get_all(name));
        let parts: Vec<_> =
            [token.as_bytes()].into_iter().chain(credentials.map(HeaderValue::as_bytes)).collect();
        let identity = DictionaryHash::of(&parts.join(&b'\n'));
        let far = owners.far(identity)?.begin(&field);
        Some(Box::new(Self { far, owners: owners.clone(), identity, terms, memory: None }))
    }
}

/// Answers the question whether the route decodes requests.
pub(crate) fn answer_probe(response: &mut HeaderMap, offer: &Offer) {
    let nothing = KeptField::By(Instance::new(0), Keeps { request: false, response: false });
    fields::set(response, ARGOT_KEPT.clone(), nothing.to_string());
    offer_to_decode(response, offer);
}

/// Says so if the route decodes requests (RFC 7694).
fn offer_to_decode(response: &mut HeaderMap, offer: &Offer) {
    if takes_requests(offer.policy) {
        response.append(header::ACCEPT_ENCODING, HeaderValue::from_static(Coding::Argot2.token()));
    }
}

/// Completes the response to a request whose body has been [refused](Failure::Undecoded).
pub(crate) fn explain_refusal(response: &mut Response<Body>, offer: &Offer) {
    fields::set(response.headers_mut(), ARGOT_KEPT.clone(), KeptField::Refused.to_string());
    offer_to_decode(response.headers_mut(), offer);
}

/// Only this proxy speaks for its own hop. An origin could otherwise have a request that it has seen sent again.
pub(crate) fn remove_foreign_answer(response: &mut HeaderMap) {
    response.remove(&ARGOT_KEPT);
    fields::remove_if_listing(response, "accept-encoding", Coding::Argot2.token());
}

/// A request's body is always private.
fn takes_requests(policy: Policy) -> bool {
    policy.compress && policy.history == Some(History::Private)
}
