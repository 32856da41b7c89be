//! A request's way through the proxy. This is the only place that joins the stages.

use std::{rc::Rc, time::Instant};

use http::{Method, Request, Response, StatusCode};

use crate::{
    cache::{Demands, Fetch},
    coding::{self, Advertisement, Content, Resumption, Revalidation},
    http::{Body, Conditions, Failure, Fetched, Target, forwarded},
    listen::Peer,
    memory::Transfer,
    observe::{LogEntry, Reason, Record, Recorded},
    origin::Ties,
    route::{self, Action, Endpoint, Router},
};

/// What the requests of one connection share.
pub(crate) struct Client {
    pub(crate) peer: Peer,
    pub(crate) ties: Ties,
}

/// Answers a request, with an error of the proxy's own if need be, and keeps its record.
pub(crate) async fn handle(
    client: Rc<Client>,
    router: Rc<Router>,
    request: Request<Body>,
    began: Instant,
) -> Response<Recorded> {
    let entry = router.shared.access_log.as_ref().map(|log| {
        let trusted = &router.shared.config.trusted_proxies;
        LogEntry::begin(log, &request, forwarded::client_address(request.headers(), client.peer.ip, trusted))
    });
    let mut record = Record::begin(began, router.unrouted.clone(), entry);
    let (method, uri) = (request.method().clone(), request.uri().clone());
    let mut response = respond(&client, &router, request, &mut record).await.unwrap_or_else(|failure| {
        // Only the path is logged, since a query may hold a secret.
        match failure.status() {
            StatusCode::BAD_GATEWAY | StatusCode::GATEWAY_TIMEOUT | StatusCode::INTERNAL_SERVER_ERROR
                if !matches!(failure, Failure::NotStored) =>
            {
                tracing::warn!(%method, path = ?uri.path(), "{}", failure.in_full());
            }
            _ => tracing::debug!(%method, path = ?uri.path(), "{failure}"),
        }
        record.cache = None;
        failure.response().map(Body::Whole)
    });
    if method == Method::HEAD {
        *response.body_mut() = Body::Empty;
    }
    record.follow(response)
}

async fn respond(
    client: &Client,
    router: &Router,
    mut request: Request<Body>,
    record: &mut Record,
) -> Fetched {
    record.transfer = Some(Transfer::admit().await.ok_or(Failure::NoMemory)?);

    // Route.
    let trusted = &router.shared.config.trusted_proxies;
    let target = Target::of(&request, client.peer.https, forwarded::is_trusted(trusted, client.peer.ip))?;
    let endpoint = Endpoint::at(target.path.path());
    let route = router.choose(&target, endpoint).await?;
    record.note_route(&route.config.name, route.meter.clone());
    let offer =
        route.read_offer(&mut request, &target, |it| forwarded::client_address(it, client.peer.ip, trusted));
    let (library, encoders) = (&route.library, &router.shared.encoders);
    record.holds_dictionary = offer.names_dictionary();

    // Own endpoints.
    if let Some(endpoint) = endpoint {
        let (mut response, dictionaries) = endpoint.respond(route, &request, &offer, record)?;
        let (offer, content) = (offer.for_own_file(), Content::of(&response));
        let load = encoders.load(response.body(), &offer, &content);
        let plan = coding::plan(&offer, &content, &dictionaries, None, &load);
        encoders.apply(&plan, &mut response, &Conditions::default(), record).await;
        return Ok(response);
    }

    // Negotiate: find what the client holds, and make the request one for plain content.
    let dictionaries = library.resolve(offer.raw_dictionary(), offer.id).await;
    let Action::Origin(origin) = &route.action;
    origin.prepare(&mut request, &target, &client.peer)?;
    let revalidation = Revalidation::translate(request.headers_mut());
    let conditions = coding::prepare_request(request.headers_mut(), &offer, &dictionaries);

    // Cache, and origin.
    let mut demands = Demands::read(request.method(), request.headers(), route.config.guess_lifetimes);
    let origin = origin.for_client(&client.ties, demands.has_authorization().then(|| request.headers()));
    demands.bypass |= origin.is_tied() || offer.is_signed;
    let fetch: Fetch = Rc::new(move |request| Box::pin(Rc::clone(&origin).send(request)) as _);
    let (mut resumption, mut range) =
        (demands.ranged.then(|| Resumption::of(&request, &offer)).flatten(), None);
    let mut response = loop {
        let response = match &route.cache {
            Some(cache) => cache.respond(request, &target, demands, Rc::clone(&fetch), record).await?,
            None => fetch(request).await?,
        };
        match (resumption.take().and_then(|it| it.instead_of(&response, &offer)), range.take()) {
            (Some(whole), _) => (request, demands.ranged, range) = (whole, false, Some(Box::new(response))),
            (None, Some(range)) => break Resumption::choose(*range, response, &offer),
            (None, None) => break response,
        }
    };
    if response.status() == StatusCode::SWITCHING_PROTOCOLS {
        return Ok(response);
    }

    // Keep it as a version, if it is fit for one.
    let mut content = Content::of(&response);
    if offer.follows_links || offer.names_page() {
        content
            .note_audience(response.headers(), demands.is_for_anyone(response.headers(), offer.names_user));
    }
    let is_compressible = offer.may_code(&content);
    library.keep(&mut response, &target, record.began, is_compressible, |headers| demands.is_public(headers));

    // Plan, from the start of the plain body: the coding, the link, and whether the page is to be the next base.
    let area = coding::find_area(&mut response, &target, &offer, &content, &dictionaries).await?;
    coding::read_ahead(response.body_mut(), &offer, &content).await?;
    let load = encoders.load(response.body(), &offer, &content);
    let plan = coding::plan(&offer, &content, &dictionaries, area, &load);
    let advertisement = Advertisement::prepare(&plan, &mut response, library, encoders, record).await;

    // Encode.
    encoders.apply(&plan, &mut response, &conditions, record).await;

    // Advertise.
    advertisement.add_to(response.headers_mut(), &offer, record);
    if let Some(revalidation) = revalidation.filter(|_| content.not_modified) {
        revalidation.confirm(response.headers_mut(), &offer);
    }
    route::worker::address(&mut response, &offer);
    tracing::debug!(
        path = ?target.path.path(),
        status = response.status().as_u16(),
        coding = record.coding.map_or("none", |coding| coding.token()),
        reason = record.reason.map(Reason::name),
    );
    Ok(response)
}
