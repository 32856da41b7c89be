//! Keeps a response as it is read: for the history, or as a dictionary, as one version of a script is for the next.

use std::{
    pin::Pin,
    task::{Context, Poll, ready},
};

use argot_dictionaries::history::{Addition, MAX_BASE, WhenWhole};
use bytes::Bytes;
use futures_util::stream;
use http::{Response as Message, StatusCode};
use http_body::{Frame, SizeHint};
use reqwest::{Body, Response};

use crate::{FetchError, Transfer, body, dictionary::Terms, headers::Kind, negotiator::Negotiator};

/// The same response. If it has a valid `Use-As-Dictionary`, reading it to its end keeps its content.
pub(crate) fn keep_if_dictionary(mut response: Response, negotiator: &Negotiator) -> Response {
    if response.status() != StatusCode::OK
        || !response.headers().contains_key("use-as-dictionary")
        || !negotiator.wants(Kind::Raw, response.url())
    {
        return response;
    }
    let Ok(terms) = Terms::read(response.url(), Kind::Raw, response.headers()) else { return response };
    let head = body::take_head(&mut response);
    let transfer = head.extensions.get().cloned();
    let copying =
        Copying { response, negotiator: negotiator.clone(), terms, transfer, file: Some(Vec::new()) };
    Message::from_parts(head, Body::wrap_stream(stream::try_unfold(copying, Copying::next))).into()
}

/// The same response. Reading it to its end gives its content to `joining`.
pub(crate) fn keep_for_history(mut response: Response, joining: Option<WhenWhole>) -> Response {
    let Some(joining) = joining else { return response };
    let head = body::take_head(&mut response);
    Message::from_parts(
        head,
        Body::wrap(Joining { body: response.into(), copy: Some((Vec::new(), joining)) }),
    )
    .into()
}

/// A body of its own, as a wrapped stream would lose its stated length.
struct Joining {
    body: Body,
    /// Absent once the content has grown too large.
    copy: Option<(Vec<u8>, WhenWhole)>,
}

impl http_body::Body for Joining {
    type Data = Bytes;
    type Error = reqwest::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<reqwest::Result<Frame<Bytes>>>> {
        let frame =
            ready!(Pin::new(&mut self.body).poll_frame(cx)).transpose().inspect_err(|_| self.copy = None)?;
        let data = frame.as_ref().and_then(Frame::data_ref).map_or(&[][..], |data| data);
        self.copy.take_if(|(content, _)| content.len() + data.len() > MAX_BASE);
        self.copy.iter_mut().for_each(|(content, _)| content.extend_from_slice(data));
        if frame.is_none()
            && let Some((content, joining)) = self.copy.take()
        {
            joining.call(Addition::plain(content));
        }
        Poll::Ready(frame.map(Ok))
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

struct Copying {
    response: Response,
    negotiator: Negotiator,
    terms: Terms,
    transfer: Option<Transfer>,
    /// The content so far, unless it has grown too large.
    file: Option<Vec<u8>>,
}

impl Copying {
    async fn next(mut self) -> reqwest::Result<Option<(Bytes, Self)>> {
        let largest = self.negotiator.options().max_dictionary_size;
        if let Some(piece) = self.response.chunk().await? {
            self.file.take_if(|file| file.len() + piece.len() > largest);
            if let Some(file) = &mut self.file {
                file.extend_from_slice(&piece);
            }
            return Ok(Some((piece, self)));
        }
        let outcome = match self.file {
            Some(file) => {
                let received = self.transfer.map_or(file.len() as u64, |transfer| transfer.received());
                self.negotiator.keep(self.terms, received, move || Ok(file)).await
            }
            None => Err(FetchError::TooLarge(largest)),
        };
        self.negotiator.report(self.response.url(), outcome);
        Ok(None)
    }
}
