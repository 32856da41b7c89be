//! A request's way through the proxy.

use std::rc::Rc;

use http::{Method, Request, Response, StatusCode, header, request};
use http_body::Body as _;
use hyper::body::Incoming;
use tokio::task::spawn_local;

use crate::{
    area,
    body::Body,
    cache::{Answer, Lookup, Miss, Sharing, Source},
    client::Client,
    endpoints,
    failure::Failure,
    forward, forwarded,
    metrics::AreaLabel,
    negotiate::{self, Offer},
    record::Record,
    representation,
    route::Target,
    router::Router,
    validators::Conditions,
    versions::Occasion,
    worker,
};

/// Answers a request, with an error of the proxy's own if need be.
pub(crate) async fn handle(
    client: &Client,
    router: &Router,
    request: Request<Incoming>,
    record: &mut Record,
) -> Response<Body> {
    let (head, body) = request.into_parts();
    let (method, uri) = (head.method.clone(), head.uri.clone());
    let mut response = respond(client, router, head, body, record).await.unwrap_or_else(|failure| {
        // Only the path is logged, since a query may hold a secret.
        match failure.status() {
            StatusCode::BAD_GATEWAY | StatusCode::GATEWAY_TIMEOUT | StatusCode::INTERNAL_SERVER_ERROR
                if !matches!(failure, Failure::NotStored) =>
            {
                tracing::warn!(%method, path = ?uri.path(), "{}", failure.in_full());
            }
            _ => tracing::debug!(%method, path = ?uri.path(), "{failure}"),
        }
        failure.response()
    });
    if method == Method::HEAD {
        *response.body_mut() = Body::Empty;
    }
    response
}

async fn respond(
    client: &Client,
    router: &Router,
    mut request: request::Parts,
    body: Incoming,
    record: &mut Record,
) -> Result<Response<Body>, Failure> {
    // Route.
    let believed = forwarded::is_trusted(&router.setup.config.trusted_proxies, client.peer);
    let target = Target::of(&request, client.https, believed)?;
    let mut route = router.choose(&target)?;
    if let Some(hash) = endpoints::dictionary_at(target.path.path()) {
        // The next poll may bring it to any of the host's routes. Boxed, as it is rare.
        Box::pin(route.dictionaries.load_full().awaiting(hash)).await;
        route = router.choose(&target)?;
    }
    record.note_route(route);
    let dictionaries = route.dictionaries.load_full();
    if !route.config.worker {
        worker::remove_offer(&mut request.headers);
    }
    let mut offer =
        Offer::read(&request.method, &request.headers, target.secure).under(route.origin.policy());
    record.holds_dictionary = offer.names_dictionary();

    // Own endpoints.
    if let Some(path) = target.path.path().strip_prefix(endpoints::PREFIX) {
        return endpoints::respond(path, &request, &offer, &dictionaries, route.config.worker, record).await;
    }

    // Negotiate. The choice is completed once the origin has said what the content is.
    let areas = &dictionaries.areas;
    let versions = route.versions.as_ref().filter(|_| target.secure);
    let tied = route.origin.tied(&client.ties, &request.headers);
    let sharing =
        versions.filter(|_| tied.is_none()).and_then(|_| Sharing::of(&request, route.config.guess_lifetimes));
    let mut version = None;
    if let Some((versions, hash)) = versions.zip(offer.possible_version(areas)) {
        // Boxed, as it is rare and would enlarge the future of every request.
        version = Box::pin(versions.find(hash)).await;
        offer.names_version = Some(version.is_some());
    }
    forward::request(&mut request, &target, client, route)?;
    negotiate::ask_origin(&mut request.headers, &offer, areas);
    let conditions = Conditions::translate(&mut request.headers, &offer);

    // Cache.
    let lookup = match &route.cache {
        Some(cache) => {
            cache.lookup(route, &target, &mut request, tied.is_some() || !body.is_end_stream()).await?
        }
        None => Lookup::Miss(Miss::Pass(None)),
    };

    // Origin, or the store if the body is large.
    let Answer { mut head, content, mut source, outcome } = match lookup {
        Lookup::Hit(answer) => answer,
        Lookup::Miss(miss) => {
            miss.answer(route, tied.as_ref().unwrap_or(&route.origin), &target, request, body).await?
        }
        Lookup::Refresh(answer, miss) => {
            let (route, target) = (Rc::clone(route), target.clone());
            spawn_local(async move { miss.refresh(&route, &target, request, body).await });
            answer
        }
    };
    if head.status == StatusCode::SWITCHING_PROTOCOLS {
        return Ok(Response::from_parts(head, Body::Empty));
    }

    // Keep it as a version, if it is one.
    if let Some((versions, sharing)) = versions.zip(sharing) {
        let occasion = Occasion {
            target: &target,
            asked: record.began,
            sharing,
            is_coded: offer.may_code(&content),
            areas,
        };
        versions.offer(&occasion, &mut head, &mut source);
    }

    // Encode.
    let area = area::find(areas, &target, &offer, &head.headers, &content, &mut source).await?;
    record.area = area.map_or(AreaLabel::NONE, |area| area.label);
    let mut choice = negotiate::choose(&offer, &content, area, areas);
    let coded_with = match version.as_ref().zip(choice.delta_coding()) {
        Some((version, coding)) => {
            record.area = AreaLabel::VERSION;
            Box::pin(version.index_version(coding)).await.map(|()| version)?
        }
        None => &dictionaries,
    };
    let body = match source {
        Source::Origin(body) => {
            route.encoders.encode(body, &content, &mut choice, coded_with, record).await?
        }
        Source::Cache(body) => body.encode(&mut choice, coded_with, record).await,
    };
    representation::describe(&mut head, &choice, &conditions);
    if offer.through_cdn {
        representation::keep_argot_from_cdn(&mut head.headers, &choice);
    }

    // Advertise.
    if let Some(link) = area.and_then(|area| negotiate::link(&offer, &content, area, &head.headers)) {
        head.headers.append(header::LINK, link.clone());
    }
    if let Some(outcome) = outcome {
        outcome.add_to(&mut head.headers);
    }

    (record.cache, record.reason) = (outcome, choice.reason);
    tracing::debug!(
        path = ?target.path.path(),
        status = head.status.as_u16(),
        coding = choice.variant.map_or("none", |variant| variant.coding.token()),
        reason = choice.reason.map(negotiate::Reason::name),
    );
    Ok(Response::from_parts(head, body))
}
