//! Requests to a certificate authority, bounded in time and size.

use std::{path::Path, pin::Pin, time::Duration};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Limited};
use instant_acme::{BodyWrapper, BytesResponse, Error, HttpClient};

use crate::tls::trust::verifying;

const PATIENCE: Duration = Duration::from_secs(30);
const MAX_BODY: usize = 1 << 20;

#[derive(Clone)]
pub(super) struct Client(reqwest::Client);

impl Client {
    pub(super) fn new(authorities: Option<&Path>) -> Result<Self, String> {
        let builder = argot_client::http_client().tls_backend_preconfigured(verifying(authorities, None)?);
        builder.timeout(PATIENCE).build().map(Self).map_err(|error| error.to_string())
    }
}

impl HttpClient for Client {
    fn request(
        &self,
        request: Request<BodyWrapper<Bytes>>,
    ) -> Pin<Box<dyn Future<Output = Result<BytesResponse, Error>> + Send>> {
        let client = self.0.clone();
        Box::pin(async move {
            let (head, body) = request.into_parts();
            let Ok(body) = body.collect().await;
            let exchange =
                async { client.execute(Request::from_parts(head, body.to_bytes()).try_into()?).await };
            let response = exchange.await.map_err(|error| Error::Other(error.into()))?;
            Ok(Response::from(response).map(|body| Limited::new(body, MAX_BODY)).into())
        })
    }
}
