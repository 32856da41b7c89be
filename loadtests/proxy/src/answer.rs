//! What a client has received, over any protocol.

use anyhow::Result;
use bytes::Bytes;
use http::{HeaderMap, StatusCode};

/// A response as it was received, with its body still coded.
pub(crate) struct Answer {
    pub(crate) status: StatusCode,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Bytes,
}

impl Answer {
    pub(crate) async fn to(request: reqwest::RequestBuilder) -> Result<Self> {
        let mut response = request.send().await?;
        let (status, headers) = (response.status(), std::mem::take(response.headers_mut()));
        Ok(Self { status, headers, body: response.bytes().await? })
    }
}
