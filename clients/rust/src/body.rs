//! Decodes a response's body as it arrives.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use argot_dictionaries::{Coding, Decoder};
use bytes::{Buf, Bytes};
use futures_util::stream;
use http::{
    HeaderMap, StatusCode,
    header::{CONTENT_ENCODING, CONTENT_LENGTH},
};
use reqwest::{Body, Response, ResponseBuilderExt};

use crate::{Error, headers, offer::Offer};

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
pub(crate) fn decode(mut coded: Response, offer: &Offer, limit: u64) -> Result<Response, Error> {
    let is_empty = matches!(coded.status(), StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED)
        || coded.content_length() == Some(0);
    let Some(token) = content_encoding(coded.headers()).filter(|_| !is_empty) else { return Ok(coded) };
    let (coding, decoder) = Coding::from_token(&token)
        .and_then(|coding| Some((coding, offer.decoder(coding, limit)?)))
        .ok_or(Error::UnexpectedCoding(token))?;
    let transfer = Transfer { coding, received: Arc::default() };

    let head =
        http::Response::builder().status(coded.status()).version(coded.version()).url(coded.url().clone());
    let (mut head, ()) = head.body(()).expect("the parts come from a valid response").into_parts();
    head.headers = std::mem::take(coded.headers_mut());
    head.headers.remove(CONTENT_ENCODING);
    head.headers.remove(CONTENT_LENGTH);
    head.extensions.extend(std::mem::take(coded.extensions_mut()));
    head.extensions.insert(transfer.clone());

    let decoding = Decoding { coded, unread: Bytes::new(), decoder, transfer };
    Ok(http::Response::from_parts(head, Body::wrap_stream(stream::try_unfold(decoding, Decoding::next)))
        .into())
}

fn content_encoding(headers: &HeaderMap) -> Option<String> {
    let tokens =
        headers::members(headers, CONTENT_ENCODING).filter(|token| !token.eq_ignore_ascii_case("identity"));
    Some(tokens.collect::<Vec<_>>().join(", ")).filter(|tokens| !tokens.is_empty())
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
            let used = self.decoder.decode(&self.unread, &mut content).map_err(failed)?;
            self.unread.advance(used);
            if !content.is_empty() {
                return Ok(Some((content, self)));
            }
            if self.unread.is_empty() {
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
