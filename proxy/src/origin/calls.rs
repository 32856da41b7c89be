//! An edge's requests as calls of `argot2`, coded where the far proxy takes that.

use std::time::Duration;

use argot_client::internal::{Answer, Call, PROBE, Takers, Terms, identity, may_code_request};
use argot_config::{Advertise, History};
use argot_dictionaries::DictionaryHash;
use http::{HeaderMap, Method, Request, Response, Uri, header};
use tokio::sync::OwnedSemaphorePermit;

use super::{Origin, edge::addressing};
use crate::{
    http::{Body, Failure, fields::X_FORWARDED_FOR, with_body},
    listen::Peer,
    memory,
    observe::Crossing,
    task::off_thread,
};

/// A body that takes longer to arrive is passed on as it comes.
const PATIENCE: Duration = Duration::from_secs(1);
/// A longer body is coded on another thread.
const MAX_INLINE: usize = 16 << 10;
/// A body is held as it came, in the encoder with its marks, and as a frame.
const COST_OF_A_BYTE: u64 = 4;

/// Whose a request is: one client address, with one set of credentials.
#[derive(Clone, Copy)]
pub(super) struct Caller(DictionaryHash);

impl Caller {
    /// For a request that has its forwarding headers. Nothing if another site has had a browser send it, as that site
    /// could choose the text that is coded against a secret.
    pub(super) fn of(request: &HeaderMap, peer: &Peer) -> Option<Self> {
        if request.get_all("sec-fetch-site").iter().any(|site| site != "same-origin" && site != "none") {
            return None;
        }
        let lines = [&header::HOST, &X_FORWARDED_FOR].into_iter().flat_map(|name| request.get_all(name));
        let whose: Vec<_> = lines.chain([&peer.address]).map(|line| line.as_bytes()).collect();
        Some(Self(identity(&whose, request)))
    }
}

/// Sends a request that has its `Accept-Encoding`, as a call if its caller may have a history.
pub(super) async fn send(
    origin: &Origin,
    takers: &Takers,
    mut request: Request<Body>,
    crossing: &Crossing,
) -> Result<(Response<Body>, Option<Answer>), Failure> {
    let history = origin.policy.history.unwrap_or(History::Public);
    let terms = Terms {
        is_public: history == History::Public,
        weighs_links: origin.policy.advertise == Advertise::WhenItPays,
    };
    // A connection that has been signed in stands for a user whom no header names.
    let caller = request.extensions().get().copied().filter(|_| history != History::Off && !origin.is_tied());
    let Some((Caller(identity), owner)) =
        caller.and_then(|caller: Caller| Some((caller, origin.owners.near(caller.0, terms)?)))
    else {
        crossing.watch_plain(request.body_mut());
        return Ok((origin.deliver(request).await?, None));
    };

    let site = request.headers().get(header::HOST).map_or_else(Vec::new, |host| host.as_bytes().into());
    let room =
        if terms.is_public { None } else { read_if_codable(origin, takers, &site, &mut request).await? };
    let mut spare = room.is_some().then(|| with_body(&request, Body::Whole(request.body().start().clone())));
    crossing.watch_plain(request.body_mut());
    loop {
        let mut call = owner.call(request.headers_mut());
        let frame;
        (call, frame) = if spare.is_some() { code(call, &mut request).await? } else { (call, None) };
        if let Some(frame) = frame {
            *request.body_mut() = Body::Whole(frame.into());
        }
        crossing.watch_coded(request.body_mut());

        let mut response = origin.deliver(request).await?;
        takers.note(&site, response.headers(), call.is_coded());
        if let Some(plain) = spare.take().filter(|_| call.is_refused(response.status(), response.headers())) {
            call.give_up();
            request = plain;
            continue;
        }
        let answer = call.answer(response.headers_mut(), origin.owners.reweigher(identity));
        return Ok((response, answer));
    }
}

/// Makes the body whole, and gives the room that it takes, if it is to be coded.
async fn read_if_codable(
    origin: &Origin,
    takers: &Takers,
    site: &[u8],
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
    if !takers.takes(site, length, ask).await {
        return Ok(None);
    }
    let Some(room) = origin.owners.reserve(COST_OF_A_BYTE * length) else { return Ok(None) };
    request.body_mut().read_ahead(length as usize + 1, PATIENCE).await?;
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
