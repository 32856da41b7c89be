//! Finding the area of a response.

use argot_dictionaries::Coding;
use argot_store::{FirstBytes, Head};
use http::{Response, header};

use super::{
    Content, Offer,
    stream::{STREAM_PATIENCE, WHOLE_PATIENCE},
};
use crate::{
    http::{Body, Failure, Target},
    library::{Area, Dictionaries},
};

/// Looks at the body only where the head leaves a choice, and the choice matters to the client.
pub(crate) async fn find_area<'a>(
    response: &mut Response<Body>,
    target: &Target,
    offer: &Offer,
    content: &Content,
    dictionaries: &'a Dictionaries,
) -> Result<Option<&'a Area>, Failure> {
    let mut head = Head { host: target.host_name(), path: target.path.path(), ..Head::default() };
    let may_be_argot = offer.accepts(Coding::Argot) && offer.may_code(content);
    if may_be_argot {
        let text =
            |name| response.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
        (head.content_type, head.content_language) =
            (text(header::CONTENT_TYPE), text(header::CONTENT_LANGUAGE));
    }
    let shortlist = dictionaries.trained.areas.shortlist(&head);
    if shortlist.len() < 2 || !may_be_argot {
        return Ok(shortlist.first().copied());
    }
    // Boxed, as it is rare and would enlarge the future of every request.
    Box::pin(read_first_bytes(response.body_mut(), content)).await?;
    Ok(shortlist.into_iter().min_by_key(|area| area.profile.misfit(response.body().start())))
}

/// Only the head waits for the first of them, and an event never waits for more.
async fn read_first_bytes(body: &mut Body, content: &Content) -> Result<(), Failure> {
    body.read_ahead(1, WHOLE_PATIENCE).await?;
    if content.endless || body.start().is_empty() {
        return Ok(());
    }
    body.read_ahead(FirstBytes::LENGTH, STREAM_PATIENCE).await
}
