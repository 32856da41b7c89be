//! A client that negotiates for itself, and checks every byte that it gets.

use std::time::Instant;

use anyhow::{Context, Result, anyhow, bail, ensure};
use argot_client::{ArgotMiddleware, Options, Transfer};
use argot_dictionaries::Coding;
use http::{StatusCode, header::RANGE};

use super::{
    Soak,
    site::{Kind, REVISION, Resource},
};
use crate::{rig::Protocol, text::range_header};

/// After this many requests, a visitor is replaced by one with no connection and no dictionary.
const REQUESTS_PER_VISITOR: usize = 400;
const LEAVES_ONE_IN: u8 = 50;
/// Only a browser that loads a page is told of the raw dictionary.
const PAGE_LOAD: [(&str, &str); 2] = [("sec-fetch-dest", "document"), ("user-agent", "Chrome/130")];

pub(super) enum Outcome {
    Right {
        coding: Option<Coding>,
        from_cache: bool,
    },
    /// The visitor did not read the body.
    Left,
    /// An error response or a broken connection, with no wrong byte before it.
    Failed(anyhow::Error),
}

/// Makes requests until the soak is over. Any error fails the soak.
pub(super) async fn visit(
    soak: &Soak<'_>,
    protocol: Protocol,
    coding: Option<Coding>,
    seed: u64,
) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(seed);
    while !soak.is_over() {
        let downloads = soak.downloads.clone();
        let options = Options::default().codings(coding).observer(move |url, fetched| {
            let path = fetched.map(|_| url.path().into());
            _ = downloads.send(path.with_context(|| format!("cannot fetch {url}")));
        });
        let middleware = ArgotMiddleware::new(soak.rig.client(protocol)?, options)?;
        for _ in (0..REQUESTS_PER_VISITOR).take_while(|_| !soak.is_over()) {
            let (resource, sent) = (soak.site.pick(&mut random), Instant::now());
            let accepted = coding.map_or("identity", Coding::token);
            let request = || format!("{}, over {}, accepting {accepted}", resource.path(), protocol.name());
            match fetch(soak, &middleware, protocol, resource, &mut random).await.with_context(request)? {
                Outcome::Failed(error) if !soak.faults.excuses(resource, sent) => {
                    return Err(error.context(format!("{} failed with no fault at the origin", request())));
                }
                outcome => soak.tally.borrow_mut().add(&outcome),
            }
        }
        middleware.settle().await;
    }
    Ok(())
}

async fn fetch(
    soak: &Soak<'_>,
    middleware: &ArgotMiddleware,
    protocol: Protocol,
    resource: Resource,
    random: &mut fastrand::Rng,
) -> Result<Outcome> {
    let text = (resource.kind == Kind::Large).then(|| soak.site.text(resource));
    let ranged = text.as_ref().filter(|_| random.u8(..20) > 0);
    let range = ranged.map(|text| text.random_range(random.u64(1..200_000), random));
    let mut request = middleware.client().get(soak.proxy.place.url(protocol, &resource.path()));
    for (name, value) in PAGE_LOAD {
        request = request.header(name, value);
    }
    if let Some(range) = &range {
        request = request.header(RANGE, range_header(range));
    }
    let mut response = match request.send().await {
        Ok(response) if response.status().is_server_error() => {
            return Ok(Outcome::Failed(anyhow!("the status is {}", response.status())));
        }
        Ok(response) => response,
        Err(error) => return broken(error.into()),
    };
    let status = if range.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
    ensure!(response.status() == status, "the status is {}", response.status());
    if random.u8(..LEAVES_ONE_IN) == 0 {
        return Ok(Outcome::Left);
    }

    let header =
        |name| response.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let from_cache = header("cache-status").contains("hit");
    let expected = match text {
        Some(text) => text.read(range.unwrap_or(0..text.length)),
        None => soak.site.pieces(resource, header(REVISION).parse().context("it has no revision")?).concat(),
    };
    let mut rest = &expected[..];
    loop {
        match response.chunk().await {
            Ok(Some(chunk)) => {
                let place = expected.len() - rest.len();
                rest = rest.strip_prefix(&chunk[..]).with_context(|| format!("wrong bytes after {place}"))?;
            }
            Ok(None) => break,
            Err(error) => return broken(error.into()),
        }
    }
    ensure!(rest.is_empty(), "the body ended as if it were whole, {} bytes short", rest.len());
    Ok(Outcome::Right { coding: response.extensions().get().map(Transfer::coding), from_cache })
}

/// No fault excuses a body that does not decode, as the proxy must break the connection before its end.
fn broken(error: anyhow::Error) -> Result<Outcome> {
    if error.chain().any(|cause| cause.is::<argot_client::Error>()) {
        bail!(error);
    }
    Ok(Outcome::Failed(error))
}
