//! Periodic health checks of an origin's addresses.

use std::{
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use argot_config::HealthCheck;
use http::{HeaderValue, Request, StatusCode, header};
use tokio::{
    task::spawn_local,
    time::{sleep, timeout},
};

use super::{Connector, address::Address, exchange::exchange, health::Event, pool::Pool, upload::Upload};
use crate::http::Failure;

/// A check times out after its interval, or after this time if that is longer.
const MIN_TIMEOUT: Duration = Duration::from_secs(1);

/// The checks of one origin. They end when it is dropped, as by a reload that changes it.
pub(super) struct Checks {
    pub(super) config: HealthCheck,
    pub(super) started: AtomicBool,
}

/// The first serving thread to call this runs the checks for all threads.
pub(super) fn start(connector: &Connector) {
    let Some(checks) = connector.checks.as_ref().filter(|checks| !checks.started.swap(true, Relaxed)) else {
        return;
    };
    for address in &connector.addresses {
        spawn_local(repeat(Arc::downgrade(checks), Arc::clone(address)));
    }
}

async fn repeat(checks: Weak<Checks>, address: Arc<Address>) {
    while let Some(config) = checks.upgrade().map(|checks| checks.config.clone()) {
        let answer = timeout(config.interval.max(MIN_TIMEOUT), ask(&address, &config)).await;
        match answer.unwrap_or(Err(Failure::OriginTimeout)) {
            Ok(status) if status.is_success() || status.is_redirection() => {
                address.record(Event::CheckPassed);
            }
            Ok(status) => {
                address.record_failure(Event::CheckFailed, &format!("its health check returned {status}"))
            }
            Err(failure) => address.record_failure(Event::CheckFailed, &failure.in_full()),
        }
        sleep(config.interval).await;
    }
}

/// Each check has a new connection, as a server that takes no more of those is not fit.
async fn ask(address: &Arc<Address>, config: &HealthCheck) -> Result<StatusCode, Failure> {
    let mut request = Request::default();
    *request.uri_mut() = config.path.clone().into();
    request.headers_mut().insert(header::HOST, address.name.as_ref().unwrap_or(address.url.host()).clone());
    request.headers_mut().insert(header::USER_AGENT, HeaderValue::from_static("argot-health-check"));
    let request = Upload::request(request, address.timeouts.client);
    let mut lease = Pool::shared(Arc::clone(address)).lease(&request, false);
    lease.connect(&request, false).await?;
    Ok(exchange(lease, request).await?.status())
}
