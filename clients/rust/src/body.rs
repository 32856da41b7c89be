//! Decodes a response's body as it arrives.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use argot_dictionaries::{Coding, Decoder};
use bytes::{Buf, Bytes};
use futures_util::stream;
use http::{
    StatusCode,
    header::{CONTENT_ENCODING, CONTENT_LENGTH},
    response::Parts,
};
use reqwest::{Body, Response, ResponseBuilderExt};

use crate::{Error, history::Answer, offer::Offer};

/// How a coded body travelled. It is in the extensions of each response that the middleware decodes.
#[derive(Clone, Debug)]
pub struct Transfer {
    coding: Coding,
    received: Arc<AtomicU64>,
}

impl Transfer {
    /// The response's `Content-Encoding`.
    pub fn coding(&self) -> Coding {
        self.coding
    }

    /// The coded bytes read so far: the body's size on the wire, once it has been read to its end.
    pub fn received(&self) -> u64 {
        self.received.load(Ordering::Relaxed)
    }
}

/// The same response, without its coding.
pub(crate) fn decode(
    mut coded: Response,
    offer: &Offer,
    answer: &mut Option<Answer>,
    limit: u64,
) -> Result<Response, Error> {
    let is_empty = matches!(coded.status(), StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED)
        || coded.content_length() == Some(0);
    if is_empty {
        return Ok(coded);
    }
    let Some((coding, decoder)) = offer.decoder(coded.headers(), answer, limit)? else { return Ok(coded) };
    let transfer = Transfer { coding, received: Arc::default() };

    let mut head = take_head(&mut coded);
    head.headers.remove(CONTENT_ENCODING);
    head.headers.remove(CONTENT_LENGTH);
    head.extensions.insert(transfer.clone());

    let decoding = Decoding { coded, unread: Bytes::new(), decoder, transfer };
    Ok(http::Response::from_parts(head, Body::wrap_stream(stream::try_unfold(decoding, Decoding::next)))
        .into())
}

/// The head for a response that reads its body from this one.
pub(crate) fn take_head(response: &mut Response) -> Parts {
    let head = http::Response::builder().status(response.status()).version(response.version());
    let head = head.url(response.url().clone()).body(());
    let (mut head, ()) = head.expect("the parts come from a valid response").into_parts();
    head.headers = std::mem::take(response.headers_mut());
    head.extensions.extend(std::mem::take(response.extensions_mut()));
    head
}

struct Decoding {
    coded: Response,
    /// What the decoder has yet to take of the last piece.
    unread: Bytes,
    decoder: Decoder,
    transfer: Transfer,
}

impl Decoding {
    async fn next(mut self) -> Result<Option<(Vec<u8>, Self)>, Box<dyn std::error::Error + Send + Sync>> {
        let coding = self.transfer.coding;
        let failed = |source| Error::Decode { coding, source };
        let mut content = Vec::new();
        loop {
            let mut rest = &self.unread[..];
            let has_more = self.decoder.advance(&mut rest, &mut content).map_err(failed)?;
            self.unread.advance(self.unread.len() - rest.len());
            if !content.is_empty() {
                return Ok(Some((content, self)));
            }
            if !has_more {
                let Some(piece) = self.coded.chunk().await? else {
                    self.decoder.finish().map_err(failed)?;
                    return Ok(None);
                };
                self.transfer.received.fetch_add(piece.len() as u64, Ordering::Relaxed);
                self.unread = piece;
            }
        }
    }
}
