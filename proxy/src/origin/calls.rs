//! An edge's requests as calls of `argot2`, coded where the far proxy takes that.

use std::time::Duration;

use argot_client::internal::{
    Answer, Call, CallTerms, Destination, MAX_INLINE, Owner, PROBE, RequestSupport, identity,
    may_code_request,
};
use argot_config::{Advertise, History};
use argot_dictionaries::DictionaryHash;
use http::{HeaderValue, Method, Request, Response, Uri, header};
use tokio::sync::OwnedSemaphorePermit;

use super::{Origin, edge::addressing};
use crate::{
    coding::{CallersToken, Policy},
    http::{Body, Failure, fields::X_FORWARDED_FOR, with_body},
    listen::Peer,
    memory,
    observe::Crossing,
    task::off_thread,
};

/// A body that takes longer to arrive is passed on as it comes.
const READ_AHEAD_TIMEOUT: Duration = Duration::from_secs(1);
/// A body is held as it came, in the encoder with its marks, and as a frame.
const MEMORY_PER_BYTE: u64 = 4;

/// Who has made a request: one client address, with one set of credentials.
#[derive(Clone, Copy)]
pub(super) struct Caller(DictionaryHash);

impl Caller {
    /// For a request that has its forwarding headers. Nothing if another site has had a browser send it, as that site
    /// could choose the text that is coded against a secret.
    pub(super) fn of(request: &Request<Body>, peer: &Peer, policy: Policy) -> Option<Self> {
        let headers = request.headers();
        let is_foreign =
            headers.get_all("sec-fetch-site").iter().any(|site| site != "same-origin" && site != "none");
        if is_foreign || policy.history == Some(History::Off) {
            return None;
        }
        let lines = [&header::HOST, &X_FORWARDED_FOR].into_iter().flat_map(|name| headers.get_all(name));
        let token = request.extensions().get().map(|CallersToken(token)| token);
        let mut known: Vec<_> =
            lines.chain([&peer.address]).chain(token).map(HeaderValue::as_bytes).collect();
        // After a reload that has changed the terms, every client begins again.
        known.push(terms(policy).words().as_bytes());
        Some(Self(identity(&known, headers)))
    }
}

fn terms(policy: Policy) -> CallTerms {
    CallTerms {
        is_public: policy.history != Some(History::Private),
        weighs_links: policy.advertise == Advertise::WhenItPays,
    }
}

/// Sends a request that has its `Accept-Encoding`, as a call if its caller may have a history.
pub(super) async fn send(
    origin: &Origin,
    support: &RequestSupport,
    mut request: Request<Body>,
    crossing: &Crossing,
) -> Result<(Response<Body>, Option<Answer>), Failure> {
    let terms = terms(origin.policy);
    // A connection that has been signed in stands for a user whom no header names.
    let identity = request.extensions().get().map(|&Caller(identity)| identity).filter(|_| !origin.is_tied());
    let owner =
        identity.and_then(|identity| origin.owners.near(identity, terms)).filter(Owner::is_worth_a_call);
    let Some((identity, owner)) = identity.zip(owner) else {
        crossing.watch_plain(request.body_mut());
        return Ok((origin.deliver(request).await?, None));
    };

    let host = request.headers().get(header::HOST).and_then(|host| host.to_str().ok());
    let to = Destination::new(host.unwrap_or_default(), request.uri().path());
    let room =
        if terms.is_public { None } else { read_if_codable(origin, support, &to, &mut request).await? };
    let mut plain_copy =
        room.is_some().then(|| with_body(&request, Body::Whole(request.body().start().clone())));
    crossing.watch_plain(request.body_mut());
    loop {
        let mut call = owner.call(request.headers_mut());
        let frame;
        (call, frame) = if plain_copy.is_some() { code(call, &mut request).await? } else { (call, None) };
        if let Some(frame) = frame {
            *request.body_mut() = Body::Whole(frame.into());
        }
        crossing.watch_coded(request.body_mut());

        let mut response = origin.deliver(request).await?;
        support.note(&to, response.headers(), call.is_coded());
        if let Some(plain) =
            plain_copy.take().filter(|_| call.is_refused(response.status(), response.headers()))
        {
            call.give_up(response.headers());
            request = plain;
            continue;
        }
        let answer =
            call.answer(response.status(), response.headers_mut(), origin.owners.reweigher(identity));
        return Ok((response, Some(answer)));
    }
}

/// Makes the body whole, and gives the room that it takes, if it is to be coded.
async fn read_if_codable(
    origin: &Origin,
    support: &RequestSupport,
    to: &Destination,
    request: &mut Request<Body>,
) -> Result<Option<OwnedSemaphorePermit>, Failure> {
    let is_ordinary =
        matches!(*request.method(), Method::POST | Method::PUT | Method::PATCH) && !memory::is_tight();
    let Some(length) =
        request.body().length().filter(|&length| is_ordinary && may_code_request(request.headers(), length))
    else {
        return Ok(None);
    };
    let ask = async {
        let mut probe = Request::default();
        (*probe.uri_mut(), *probe.headers_mut()) = (Uri::from_static(PROBE), addressing(request.headers()));
        Some(origin.shared.deliver(probe).await.ok()?.into_parts().0.headers)
    };
    if !support.is_offered(to, length, ask).await {
        return Ok(None);
    }
    let Some(room) = origin.owners.reserve(MEMORY_PER_BYTE * length) else { return Ok(None) };
    request.body_mut().read_ahead(length as usize + 1, READ_AHEAD_TIMEOUT).await?;
    Ok(request.body().is_whole().then_some(room))
}

async fn code(mut call: Call, request: &mut Request<Body>) -> Result<(Call, Option<Vec<u8>>), Failure> {
    let (content, mut headers) = (request.body().start().clone(), std::mem::take(request.headers_mut()));
    let is_short = content.len() <= MAX_INLINE;
    let work = move || (call.code(&content, &mut headers), call, headers);
    let (frame, call, headers) = if is_short { work() } else { off_thread(work).await? };
    *request.headers_mut() = headers;
    Ok((call, frame))
}
