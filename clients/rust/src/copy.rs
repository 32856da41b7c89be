//! Keeps a response that offers itself as a dictionary, as one version of a script does for the next.

use bytes::Bytes;
use futures_util::stream;
use http::{Response as Message, StatusCode};
use reqwest::{Body, Response};

use crate::{
    FetchError, Transfer, body,
    dictionary::{Kind, Terms},
    negotiator::Negotiator,
};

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
