//! Sends the middleware's requests as calls of `argot2`, coded where the site takes that.

use std::sync::Arc;

use bytes::Bytes;
use http::{Extensions, Method, StatusCode};
use http_body_util::Full;
use reqwest::{Body, Request, Response};
use reqwest_middleware::{Error, Next, Result};
use url::Position;

use crate::{
    Options,
    history::{
        Answer, Call, CallTerms, Destination, MAX_INLINE, Owner, PROBE, RequestSupport, identity,
        may_code_request,
    },
    owners::Owners,
};

pub(crate) struct Calls {
    owners: Arc<Owners>,
    support: RequestSupport,
}

impl Calls {
    pub(crate) fn new(options: &Options) -> Self {
        let terms = CallTerms { is_public: false, weighs_links: options.weigh_links };
        Self {
            owners: Arc::new(Owners::new(options.max_history_size, terms)),
            support: RequestSupport::default(),
        }
    }

    /// Sends a request that has its `Accept-Encoding`.
    pub(crate) async fn make(
        &self,
        mut request: Request,
        extensions: &mut Extensions,
        next: Next<'_>,
    ) -> Result<(Response, Option<Answer>)> {
        let site = request.url().origin().ascii_serialization();
        let identity = identity(&[site.as_bytes()], request.headers());
        let Some(owner) = self.owners.get(identity).filter(Owner::is_worth_a_call) else {
            return Ok((next.run(request, extensions).await?, None));
        };

        let to = Destination::new(&site, request.url().path());
        let mut plain_copy = self.copy_if_codable(&request, &to, extensions, &next).await;
        loop {
            let mut call = owner.call(request.headers_mut());
            if plain_copy.is_some() {
                (call, request) = code(call, request).await?;
            }
            let mut response = next.clone().run(request, extensions).await?;
            let (status, headers) = (response.status(), response.headers());
            // After a redirect that reqwest has followed, the origin has acted, and the response is another request's.
            let plain = plain_copy.take().filter(|plain| call.is_coded() && is_answered_by(plain, &response));
            if response.url().origin().ascii_serialization() == site {
                self.support.note(&to, headers, plain.is_some());
            }
            if let Some(plain) =
                plain.filter(|it| call.is_refused(status, headers) || redirects_body(it.method(), status))
            {
                call.give_up(headers);
                request = plain;
                continue;
            }
            let owners = Arc::clone(&self.owners);
            let answer = call.answer(status, response.headers_mut(), move || owners.reweigh(identity));
            return Ok((response, Some(answer)));
        }
    }

    /// A copy of the request, to send if it is refused.
    async fn copy_if_codable(
        &self,
        request: &Request,
        to: &Destination,
        extensions: &mut Extensions,
        next: &Next<'_>,
    ) -> Option<Request> {
        let length = request.body()?.as_bytes()?.len() as u64;
        if !matches!(*request.method(), Method::POST | Method::PUT)
            || !may_code_request(request.headers(), length)
        {
            return None;
        }
        let ask = async {
            let mut probe = Request::new(Method::GET, request.url().join(PROBE).ok()?);
            *probe.timeout_mut() = request.timeout().copied();
            let mut response = next.clone().run(probe, extensions).await.ok()?;
            (response.url().origin() == request.url().origin())
                .then(|| std::mem::take(response.headers_mut()))
        };
        self.support.is_offered(to, length, ask).await.then(|| request.try_clone())?
    }
}

async fn code(mut call: Call, mut request: Request) -> Result<(Call, Request)> {
    let is_short = request.body().and_then(Body::as_bytes).is_none_or(|content| content.len() <= MAX_INLINE);
    let work = move || {
        let body = request.body_mut().take();
        let frame = body
            .as_ref()
            .and_then(Body::as_bytes)
            .and_then(|content| call.code(content, request.headers_mut()));
        // reqwest does not resend a wrapped body after a redirect, which may lead to a server that is not Argot.
        *request.body_mut() = frame.map(|frame| Body::wrap(Full::new(Bytes::from(frame)))).or(body);
        (call, request)
    };
    if is_short { Ok(work()) } else { tokio::task::spawn_blocking(work).await.map_err(Error::middleware) }
}

fn is_answered_by(request: &Request, response: &Response) -> bool {
    request.url()[..Position::AfterQuery] == response.url()[..Position::AfterQuery]
}

/// Whether the server has not acted on the request, and asks for it elsewhere. Only the plain one can be sent on.
fn redirects_body(method: &Method, status: StatusCode) -> bool {
    match status {
        StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT => true,
        StatusCode::MOVED_PERMANENTLY | StatusCode::FOUND => method == Method::PUT,
        _ => false,
    }
}
