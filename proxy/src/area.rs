//! Finding the area of a response.

use argot_dictionaries::Coding;
use argot_store::{FirstBytes, Head};
use bytes::Bytes;
use http::{HeaderMap, header};

use crate::{
    cache::Source,
    dictionaries::{Area, Areas},
    encode::{STREAM_PATIENCE, WHOLE_PATIENCE},
    failure::Failure,
    negotiate::{Content, Offer},
    route::Target,
};

/// Looks at the body only where the head leaves a choice, and the choice matters to the client.
pub(crate) async fn find<'a>(
    areas: &'a Areas,
    target: &Target,
    offer: &Offer,
    response: &HeaderMap,
    content: &Content,
    source: &mut Source,
) -> Result<Option<&'a Area>, Failure> {
    let host = target.host_name().unwrap_or_default();
    let mut head = Head { host, path: target.path.path(), ..Head::default() };
    let may_be_argot = offer.accepts(Coding::Argot) && offer.may_code(content);
    if may_be_argot {
        let text = |name| response.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
        (head.content_type, head.content_language) =
            (text(header::CONTENT_TYPE), text(header::CONTENT_LANGUAGE));
    }
    let shortlist = areas.shortlist(&head);
    if shortlist.len() < 2 || !may_be_argot {
        return Ok(shortlist.first().copied());
    }
    // Boxed, as it is rare and would enlarge the future of every request.
    let start = Box::pin(first_bytes(source, content)).await?;
    Ok(shortlist.into_iter().min_by_key(|area| area.profile.misfit(&start)))
}

/// Only the head waits for the first of them, and an event never waits for more.
async fn first_bytes(source: &mut Source, content: &Content) -> Result<Bytes, Failure> {
    let start = source.peek(1, WHOLE_PATIENCE).await?;
    if content.endless || start.is_empty() {
        return Ok(start);
    }
    source.peek(FirstBytes::LENGTH, STREAM_PATIENCE).await
}
