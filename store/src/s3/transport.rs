//! Requests to S3, with limits on how long the server may be silent.
//!
//! The client's own time-outs do not serve: one bounds a whole response, and the other runs while its reader is
//! busy. Either would cut off a body that is passed on to a slow client.

use std::{future::pending, io, sync::LazyLock, thread, time::Duration};

use futures_util::stream;
use http::StatusCode;
use http_body_util::{BodyExt, Limited, StreamBody};
use object_store::{
    Certificate, ClientOptions,
    client::{
        HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpResponseBody,
        HttpService, ReqwestConnector,
    },
};
use tokio::{
    runtime::{Builder, Handle},
    task::JoinSet,
    time::timeout,
};

use super::Fault;

/// For the head of a response, and for each piece of its body.
const READ_TIMEOUT: Duration = Duration::from_secs(10);
/// In bytes per second. An upload's timeout is extended by the time that it would take at this speed.
const MIN_UPLOAD_SPEED: usize = 128 << 10;
const MAX_ERROR_SIZE: usize = 64 << 10;

/// A pooled connection is driven by the runtime that opened it, and would hang for every other while that one is
/// busy or at rest. So all are opened by this one.
static CONNECTIONS: LazyLock<io::Result<Handle>> = LazyLock::new(|| {
    let (report, started) = std::sync::mpsc::channel();
    thread::Builder::new().name("argot-s3".into()).spawn(move || {
        match Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => {
                let _ = report.send(Ok(runtime.handle().clone()));
                runtime.block_on(pending())
            }
            Err(error) => drop(report.send(Err(error))),
        }
    })?;
    started.recv().map_err(io::Error::other)?
});

#[derive(Debug)]
pub(super) struct Connector {
    pub(super) authorities: Vec<Certificate>,
    /// The client goes on without a token if an instance's metadata service refuses it one.
    pub(super) tries_imdsv1: bool,
}

#[derive(Debug)]
struct Transport {
    client: HttpClient,
    runtime: &'static Handle,
    tries_imdsv1: bool,
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        // This fails only if a provider is already installed, and any provider will do.
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but needs only a C compiler")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let runtime = CONNECTIONS
            .as_ref()
            .map_err(|error| object_store::Error::Generic { store: "S3", source: error.into() })?;
        let options = options.clone().with_timeout_disabled();
        let options = self.authorities.iter().cloned().fold(options, ClientOptions::with_root_certificate);
        let connect = |options| ReqwestConnector::default().connect(&options);
        // A system without CA certificates can still reach a plain HTTP endpoint.
        let client =
            connect(options.clone()).or_else(|_| connect(options.with_no_system_certificates(true)))?;
        Ok(HttpClient::new(Transport { client, runtime, tries_imdsv1: self.tries_imdsv1 }))
    }
}

#[async_trait::async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        // A `JoinSet` aborts its task when the caller drops this future.
        let mut task = JoinSet::new();
        task.spawn_on(exchange(self.client.clone(), request, self.tries_imdsv1), self.runtime);
        let outcome = task.join_next().await.expect("the set has a task");
        outcome.map_err(|panic| HttpError::new(HttpErrorKind::Unknown, panic))?.map_err(repeatable)
    }
}

/// Makes timeouts and interruptions retryable. `object_store` would not retry a conditional write or a deletion that
/// may have arrived, but the store's callers all allow for that.
fn repeatable(error: HttpError) -> HttpError {
    match error.kind() {
        HttpErrorKind::Timeout | HttpErrorKind::Interrupted => HttpError::new(HttpErrorKind::Request, error),
        _ => error,
    }
}

async fn exchange(
    client: HttpClient,
    request: HttpRequest,
    tries_imdsv1: bool,
) -> Result<HttpResponse, HttpError> {
    let server = request.uri().authority().map(ToString::to_string).unwrap_or_default();
    let is_for_credentials = !request.headers().contains_key("x-amz-content-sha256");
    let may_be_refused = tries_imdsv1 && request.uri().path().ends_with("/latest/api/token");
    let upload = Duration::from_secs((request.body().content_length() / MIN_UPLOAD_SPEED) as u64);
    let response = match timeout(READ_TIMEOUT + upload, client.execute(request)).await {
        Ok(Ok(response)) => response.map(|body| with_read_timeout(body, server.clone(), READ_TIMEOUT)),
        Ok(Err(error)) if is_for_credentials => return Err(Fault::no_credentials(&server, error.kind())),
        Ok(Err(error)) => return Err(Fault::unreachable(&server, &error)),
        Err(_) => return Err(Fault::silence(&server)),
    };
    if response.status().is_success() {
        return Ok(response);
    }
    let (head, body) = response.into_parts();
    let body = Limited::new(body, MAX_ERROR_SIZE).collect().await.unwrap_or_default().to_bytes();
    let body = String::from_utf8_lossy(&body);
    let fault = match is_for_credentials {
        true if may_be_refused && head.status == StatusCode::FORBIDDEN => None,
        true => Some(Fault::credentials_refused(&server, head.status, &body)),
        false => Fault::refusal(head.status, &body),
    };
    match fault {
        None => Ok(HttpResponse::from_parts(head, String::new().into())),
        Some(error) => Err(error),
    }
}

/// The clock runs only while the reader waits.
fn with_read_timeout(body: HttpResponseBody, server: String, patience: Duration) -> HttpResponseBody {
    let frames = stream::try_unfold((body, server), move |(mut body, server)| async move {
        let frame = timeout(patience, body.frame()).await.map_err(|_| Fault::silence(&server))?;
        let frame = frame.transpose().map_err(|error| Fault::unreachable(&server, &error))?;
        Ok(frame.map(|frame| (frame, (body, server))))
    });
    HttpResponseBody::new(StreamBody::new(frames))
}

#[cfg(test)]
mod tests {
    use std::{
        io::{Read, Write},
        net::TcpListener,
    };

    use bytes::Bytes;
    use futures_util::StreamExt;
    use object_store::{
        ObjectStore, PutMode,
        aws::{AmazonS3Builder, AmazonS3ConfigKey},
    };

    use super::*;

    #[tokio::test]
    async fn a_conditional_write_is_sent_again_after_a_reset() {
        let server = TcpListener::bind("127.0.0.1:0").unwrap();
        let objects = AmazonS3Builder::new()
            .with_endpoint(format!("http://{}", server.local_addr().unwrap()))
            .with_allow_http(true)
            .with_bucket_name("bucket")
            .with_access_key_id("dummy")
            .with_secret_access_key("dummy")
            .with_http_connector(Connector { authorities: Vec::new(), tries_imdsv1: false })
            .build()
            .unwrap();
        thread::spawn(move || {
            // Closing on unread bytes resets the connection.
            server.accept()?.0.read_exact(&mut [0])?;
            let (mut second, _) = server.accept()?;
            second.peek(&mut [0])?;
            second.write_all(b"HTTP/1.1 200 OK\r\nETag: \"a\"\r\nContent-Length: 0\r\n\r\n")?;
            io::copy(&mut second, &mut io::sink())
        });
        objects.put_opts(&"a".into(), "".into(), PutMode::Create.into()).await.unwrap();
    }

    #[tokio::test]
    async fn a_refusal_of_credentials_is_explained_unless_the_older_way_is_to_be_tried() {
        for (tries_imdsv1, expected) in [(false, "answered 403 Forbidden"), (true, "answered 404 Not Found")]
        {
            let server = TcpListener::bind("127.0.0.1:0").unwrap();
            let url = format!("http://{}", server.local_addr().unwrap());
            let objects = AmazonS3Builder::new()
                .with_endpoint(&url)
                .with_metadata_endpoint(&url)
                .with_allow_http(true)
                .with_bucket_name("bucket")
                .with_config(AmazonS3ConfigKey::ImdsV1Fallback, tries_imdsv1.to_string())
                .with_http_connector(Connector { authorities: Vec::new(), tries_imdsv1 });
            thread::spawn(move || -> io::Result<()> {
                for status in [403, 404] {
                    let (mut stream, _) = server.accept()?;
                    stream.peek(&mut [0])?;
                    write!(stream, "HTTP/1.1 {status} No\r\nConnection: close\r\nContent-Length: 0\r\n\r\n")?;
                    io::copy(&mut stream, &mut io::sink())?;
                }
                Ok(())
            });
            let error = objects
                .build()
                .unwrap()
                .put_opts(&"a".into(), "".into(), PutMode::Create.into())
                .await
                .unwrap_err();
            let text = Fault::behind(&error).unwrap().to_string();
            assert!(text.contains(expected) && text.contains("role"), "{text}");
        }
    }

    #[tokio::test]
    async fn a_slow_reader_is_not_cut_off_but_a_silent_server_is() {
        let piece = async |text| HttpResponseBody::from(Bytes::from(text)).frame().await.unwrap();
        let pieces = stream::iter([piece("one").await, piece("two").await]).chain(stream::pending());
        let patience = Duration::from_millis(5);
        let mut body =
            with_read_timeout(HttpResponseBody::new(StreamBody::new(pieces)), "server".into(), patience);
        for text in ["one", "two"] {
            assert_eq!(body.frame().await.unwrap().unwrap().into_data().unwrap(), text);
            tokio::time::sleep(4 * patience).await;
        }
        assert_eq!(body.frame().await.unwrap().unwrap_err().kind(), HttpErrorKind::Timeout);
    }
}
