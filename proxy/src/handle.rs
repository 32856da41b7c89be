//! A request's way through the proxy. This is the only place that joins the stages.

use std::{net::IpAddr, rc::Rc, time::Instant};

use http::{HeaderMap, Method, Request, Response, StatusCode, Uri, header};

use crate::{
    cache::Demands,
    coding::{self, Advertisement, BodyLimits, Call, Content, Offer, Resumption, Revalidation},
    http::{Body, Conditions, Failure, Fetched, Target, forwarded},
    library::Dictionaries,
    listen::Peer,
    memory::Transfer,
    observe::{LogEntry, Reason, Record, Recorded},
    origin::Ties,
    route::{self, Action, Endpoint, Route, Router, Shared, redirect, uploads},
};

/// What the requests of one connection share.
pub(crate) struct Client {
    pub(crate) peer: Peer,
    pub(crate) ties: Ties,
}

/// A request's place, once it has a route.
struct Routed<'a> {
    client: &'a Client,
    shared: &'a Shared,
    route: &'a Route,
    target: Target,
    endpoint: Option<Endpoint>,
}

/// Answers a request, with an error of the proxy's own if need be, and keeps its record.
pub(crate) async fn handle(
    client: Rc<Client>,
    router: Rc<Router>,
    request: Request<Body>,
    began: Instant,
) -> Response<Recorded> {
    let log = router.shared.access_log.as_ref();
    let entry =
        log.map(|log| LogEntry::begin(log, &request, client.address(request.headers(), &router.shared)));
    let mut record = Record::begin(began, router.unrouted.clone(), entry);
    let line = (request.method().clone(), request.uri().clone());
    let answer = find_route(&client, &router, request, &line, &mut record).await;
    let mut response = answer.unwrap_or_else(|failure| refuse(&failure, &line, &mut record));
    if line.0 == Method::HEAD {
        *response.body_mut() = Body::Empty;
    }
    record.follow(response)
}

/// Answers what needs no route, and has any other request answered by its own.
async fn find_route(
    client: &Client,
    router: &Router,
    mut request: Request<Body>,
    line: &(Method, Uri),
    record: &mut Record,
) -> Fetched {
    record.transfer = Some(Transfer::admit().await.ok_or(Failure::NoMemory)?);
    let (shared, peer) = (&*router.shared, &client.peer);
    let target =
        Target::of(&request, peer.https, forwarded::is_trusted(&shared.config.trusted_proxies, peer.ip))?;
    if let Some(acme) = &shared.acme
        && let Some(proof) = acme.answer(&target).await
    {
        return Ok(proof);
    }
    if let Some(port) = peer.redirects_to.filter(|_| !target.https) {
        return if router.has_host(&target) {
            redirect::to_https(&target, port)
        } else {
            Err(Failure::UnknownHost)
        };
    }

    // Route, and rules.
    let endpoint = Endpoint::at(target.path.path());
    let route = router.choose(&target, endpoint).await?;
    record.note_route(&route.config.name, route.meter.clone());
    let admitted = route.rules.as_ref().map_or(Ok(()), |rules| {
        let address = client.address(request.headers(), shared);
        rules.admit(
            &mut request,
            address,
            Some(record.began).filter(|_| !matches!(endpoint, Some(Endpoint::Probe))),
        )
    });
    route.change_request(request.headers_mut());
    let mut offer = route.read_offer(&mut request, &target, |headers| client.address(headers, shared));
    record.holds_dictionary = offer.names_dictionary();

    let routed = Routed { client, shared, route, target, endpoint };
    let answer = match admitted {
        Ok(()) => respond(&routed, request, &mut offer, record).await,
        Err(failure) => Err(failure),
    };
    let (has_failed, is_undecoded) = (answer.is_err(), matches!(answer, Err(Failure::Undecoded)));
    let mut response = answer.unwrap_or_else(|failure| refuse(&failure, line, record));
    if is_undecoded {
        coding::explain_refusal(&mut response, &offer);
    }
    if peer.may_use_http3 {
        response.headers_mut().insert(header::ALT_SVC, routed.target.alt_svc());
    }
    if let Some(rules) = &route.rules {
        if has_failed && rules.use_error_page(&mut response) {
            Box::pin(encode_own(shared, &mut response, &Dictionaries::default(), &mut offer, record)).await;
        }
        rules.finish(response.headers_mut(), has_failed || endpoint.is_some());
    }
    Ok(response)
}

async fn respond(
    routed: &Routed<'_>,
    mut request: Request<Body>,
    offer: &mut Offer,
    record: &mut Record,
) -> Fetched {
    let &Routed { client, shared, route, ref target, endpoint } = routed;
    let (library, encoders) = (&route.library, &shared.encoders);

    // Own endpoints.
    if let Some(endpoint) = endpoint {
        let (mut response, dictionaries) = endpoint.respond(route, &request, offer, record)?;
        if response.status() != StatusCode::NO_CONTENT {
            encode_own(shared, &mut response, &dictionaries, offer, record).await;
        }
        return Ok(response);
    }

    // Negotiate: find what the client holds, and make the request one for plain content.
    let offer = &*offer;
    let dictionaries = library.resolve(offer.raw_dictionary(), offer.id).await;
    let mut call = None;
    if offer.makes_call {
        let limits = BodyLimits { length: route.config.max_body, patience: shared.config.timeouts.client };
        call = Box::pin(Call::take(&mut request, offer, &route.owners, encoders, limits)).await?;
    }
    if let Action::Origin(origin) = &route.action {
        origin.prepare(&mut request, target, &client.peer)?;
        // Again, as a rule has the last word over the forwarding headers, and over what `Connection` names.
        route.change_request(request.headers_mut());
        if !request.body().is_whole() && route.config.buffer_uploads && uploads::is_ordinary(&request) {
            let patience = shared.config.timeouts.client;
            Box::pin(uploads::take_in(&mut request, &shared.upload_space, patience, offer.is_signed)).await?;
        }
    }
    let revalidation = Revalidation::translate(request.headers_mut());
    let conditions = coding::prepare_request(request.headers_mut(), offer, &dictionaries);

    // Cache and origin, or else a file or a redirect.
    let mut demands = Demands::read(request.method(), request.headers(), route.config.guess_lifetimes);
    let mut response = match &route.action {
        Action::Origin(origin) => {
            let origin =
                origin.for_client(&client.ties, demands.has_authorization().then(|| request.headers()));
            demands.bypass |= origin.is_tied() || offer.is_signed;
            let fetch = route.fetch_from(origin);
            let (mut resumption, mut range) =
                (demands.ranged.then(|| Resumption::of(&request, offer)).flatten(), None);
            loop {
                let response = match &route.cache {
                    Some(cache) => cache.respond(request, target, demands, Rc::clone(&fetch), record).await?,
                    None => fetch(request).await?,
                };
                match (resumption.take().and_then(|it| it.instead_of(&response, offer)), range.take()) {
                    (Some(whole), _) => {
                        (request, demands.ranged, range) = (whole, false, Some(Box::new(response)))
                    }
                    (None, Some(range)) => break Resumption::choose(*range, response, offer),
                    (None, None) => break response,
                }
            }
        }
        Action::Files(files) => {
            files.respond(&request, target, &demands, |it| route.change_response(it)).await?
        }
        Action::Redirect(to) => {
            let mut response = redirect::elsewhere(to, &route.config.path, target);
            route.change_response(&mut response);
            response
        }
    };
    if response.status() == StatusCode::SWITCHING_PROTOCOLS {
        return Ok(response);
    }

    let mut content = Content::of(&response);
    if offer.makes_call {
        coding::remove_foreign_answer(response.headers_mut());
        content.note_call(response.headers());
    }
    if offer.follows_links || offer.names_page() || call.is_some() {
        content
            .note_audience(response.headers(), demands.is_for_anyone(response.headers(), offer.names_user));
    }

    // Keep it as a version, if it is fit for one.
    let is_compressible = offer.may_code(&content);
    library.keep(&mut response, target, record.began, is_compressible, |headers| demands.is_public(headers));

    // Plan, from the start of the plain body: the coding, the link, and whether the page is to be the next base.
    let area = coding::find_area(&mut response, target, offer, &content, &dictionaries).await?;
    coding::read_ahead(response.body_mut(), offer, &content).await?;
    let load = encoders.load(response.body(), offer, &content);
    let plan = coding::plan(offer, &content, &dictionaries, area, &load);
    let mut advertisement = Advertisement::prepare(&plan, &mut response, library, encoders, record).await;

    // Encode, against the client's history if that does better.
    match call {
        Some(call) => {
            let means = (library, &**encoders);
            Box::pin(call.answer(&plan, means, &mut response, &conditions, &mut advertisement, record)).await
        }
        None => encoders.apply(&plan, &mut response, &conditions, record).await,
    }

    // Advertise.
    advertisement.add_to(response.headers_mut(), offer, record);
    if let Some(revalidation) = revalidation.filter(|_| content.not_modified) {
        revalidation.confirm(response.headers_mut(), offer);
    }
    route::worker::address(&mut response, offer);
    tracing::debug!(
        path = ?target.path.path(),
        status = response.status().as_u16(),
        coding = record.coding.map_or("none", |coding| coding.token()),
        reason = record.reason.map(Reason::name),
    );
    Ok(response)
}

/// Codes a dictionary, the worker or an error page.
async fn encode_own(
    shared: &Shared,
    response: &mut Response<Body>,
    dictionaries: &Dictionaries,
    offer: &mut Offer,
    record: &mut Record,
) {
    offer.note_own_file();
    let content = Content::of(response);
    let load = shared.encoders.load(response.body(), offer, &content);
    let plan = coding::plan(offer, &content, dictionaries, None, &load);
    shared.encoders.apply(&plan, response, &Conditions::default(), record).await;
}

fn refuse(failure: &Failure, (method, uri): &(Method, Uri), record: &mut Record) -> Response<Body> {
    // Only the path is logged, since a query may hold a secret.
    if failure.is_worth_a_warning() {
        tracing::warn!(%method, path = ?uri.path(), "{}", failure.in_full());
    } else {
        tracing::debug!(%method, path = ?uri.path(), "{failure}");
    }
    record.cache = None;
    failure.response().map(Body::Whole)
}

impl Client {
    /// Its own, or the one that a trusted proxy reports.
    fn address(&self, request: &HeaderMap, shared: &Shared) -> IpAddr {
        forwarded::client_address(request, self.peer.ip, &shared.config.trusted_proxies)
    }
}
