//! Exchanges with an origin, over connections that one serving thread keeps open.

mod body;
mod connect;
mod upload;

use std::{
    cell::{Cell, RefCell},
    error::Error,
    rc::Rc,
    time::Duration,
};

use argot_config::{OriginUrl, Timeouts};
use http::{Request, Response, request};
use http_body::Body as _;
use hyper::{body::Incoming, client::conn::http1::SendRequest};
use tokio::time::{Instant, sleep, timeout};

use self::upload::Upload;
pub(crate) use self::{
    body::{Batch, BatchEnd, OriginBody},
    connect::Connector,
};
use crate::{failure::Failure, stall::unless_stalled};

const MAX_IDLE_CONNECTIONS: usize = 256;
/// A connection is closed by the second sweep that finds it idle. That is before the 5 s at which many
/// origins close theirs, perhaps just as a request that cannot be repeated is on its way.
const SWEEP_INTERVAL: Duration = Duration::from_secs(2);

pub(crate) struct Origin {
    connector: Connector,
    timeouts: Timeouts,
    /// The most recently used is last.
    idle: RefCell<Vec<Idle>>,
}

struct Idle {
    connection: SendRequest<Upload>,
    swept: bool,
}

impl Origin {
    pub(crate) fn new(connector: Connector, timeouts: Timeouts) -> Self {
        Self { connector, timeouts, idle: RefCell::default() }
    }

    pub(crate) fn url(&self) -> &OriginUrl {
        &self.connector.url
    }

    /// Sends a request and waits for the head of its response.
    ///
    /// The origin may close an idle connection just as it is reused. The request then goes once more,
    /// on a new one, if none of it was sent or it is safe to repeat (RFC 9110, section 9.2.2).
    pub(crate) async fn send(
        self: &Rc<Self>,
        head: request::Parts,
        body: Incoming,
    ) -> Result<Response<OriginBody>, Failure> {
        let mut request = Upload::request(head, body, self.timeouts.client);
        if let Some(connection) = self.take_idle() {
            let repeatable = request.method().is_idempotent() && request.body().is_end_stream();
            let spare = repeatable.then(|| Upload::repeat(&request));
            request = match self.exchange(connection, request).await {
                Ok(response) => return Ok(response),
                Err(Lost::Unsent(request, _)) => *request,
                Err(Lost::Unanswered(failure)) => spare.ok_or(failure)?,
                Err(Lost::Failed(failure)) => return Err(failure),
            };
        }
        // Boxed, so that the state of a TLS handshake does not enlarge the future of every request.
        let connecting = timeout(self.timeouts.connect, Box::pin(self.connector.connect()));
        let connection =
            connecting.await.map_err(|_| Failure::OriginTimeout)?.map_err(Failure::Unreachable)?;
        let result = self.exchange(connection, request).await;
        result
            .map_err(|(Lost::Unsent(_, failure) | Lost::Unanswered(failure) | Lost::Failed(failure))| failure)
    }

    pub(crate) async fn close_idle_connections(self: Rc<Self>) {
        loop {
            sleep(SWEEP_INTERVAL).await;
            self.idle.borrow_mut().retain_mut(|idle| !std::mem::replace(&mut idle.swept, true));
        }
    }

    async fn exchange(
        self: &Rc<Self>,
        mut connection: SendRequest<Upload>,
        request: Request<Upload>,
    ) -> Result<Response<OriginBody>, Lost> {
        let start = Cell::new(Instant::now());
        let upload = request.body().progress();
        let progress = upload.as_deref().unwrap_or(&start);
        progress.set(start.get());
        match unless_stalled(progress, self.timeouts.response, connection.try_send_request(request)).await {
            Some(Ok(response)) => Ok(response.map(|body| OriginBody::new(body, connection, Rc::clone(self)))),
            Some(Err(mut error)) => Err(Lost::new(error.take_message(), error.into_error())),
            None => Err(Lost::Failed(Failure::OriginTimeout)),
        }
    }

    /// A connection that is still finishing its last exchange stays for later.
    fn take_idle(&self) -> Option<SendRequest<Upload>> {
        let mut idle = self.idle.borrow_mut();
        let index = idle.iter().rposition(|idle| idle.connection.is_ready())?;
        Some(idle.remove(index).connection)
    }

    fn put_idle(&self, connection: SendRequest<Upload>) {
        let mut idle = self.idle.borrow_mut();
        if idle.len() < MAX_IDLE_CONNECTIONS && !connection.is_closed() {
            idle.push(Idle { connection, swept: false });
        }
    }
}

/// How far an exchange got before it failed.
enum Lost {
    Unsent(Box<Request<Upload>>, Failure),
    /// The connection closed before a response came.
    Unanswered(Failure),
    Failed(Failure),
}

impl Lost {
    fn new(unsent: Option<Request<Upload>>, error: hyper::Error) -> Self {
        let cause = error.source();
        let io_kind = cause.and_then(<dyn Error>::downcast_ref).map(std::io::Error::kind);
        match (unsent, cause.and_then(<dyn Error>::downcast_ref)) {
            (Some(request), _) => Self::Unsent(Box::new(request), Failure::BadResponse(error.into())),
            (_, Some(Failure::UploadTimeout)) => Self::Failed(Failure::UploadTimeout),
            _ if error.is_user() => Self::Failed(Failure::BadUpload),
            _ if io_kind == Some(std::io::ErrorKind::TimedOut) => Self::Failed(Failure::OriginTimeout),
            _ if error.is_parse() => Self::Failed(Failure::BadResponse(error.into())),
            _ => Self::Unanswered(Failure::BadResponse(error.into())),
        }
    }
}
