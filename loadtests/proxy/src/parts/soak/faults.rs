//! Injects faults into some of the origin's responses, and records which, so that any other failure fails the soak.

use std::{
    collections::HashMap,
    io::{self, ErrorKind},
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use futures_util::{StreamExt, stream};
use http::{Response, StatusCode};
use tokio::time::sleep;

use super::site::Resource;
use crate::origin::Body;

/// How long the proxy waits for the origin.
pub(super) const TIMEOUT: Duration = Duration::from_secs(2);
const STALL: Duration = Duration::from_secs(3);
/// Requests for one URL may share a download, so a fault can fail one that came a moment after it.
const GRACE_PERIOD: Duration = Duration::from_secs(1);
pub(super) const ONE_IN: u64 = 100;

#[derive(Clone, Copy)]
enum Fault {
    Reset,
    CutBody,
    ServerError,
    ResetInBody,
    StallInBody,
    Stall,
}

const FAULTS: [Fault; 6] =
    [Fault::Reset, Fault::CutBody, Fault::ServerError, Fault::ResetInBody, Fault::StallInBody, Fault::Stall];

#[derive(Default)]
pub(super) struct Faults(Mutex<Record>);

#[derive(Default)]
struct Record {
    requests: u64,
    excused_until: HashMap<Resource, Instant>,
}

impl Faults {
    pub(super) fn count(&self) -> u64 {
        self.record().requests / ONE_IN
    }

    pub(super) fn has_injected_every_kind(&self) -> bool {
        self.count() >= FAULTS.len() as u64
    }

    /// Whether a request that was sent at this time, and has just failed, met a fault.
    pub(super) fn excuses(&self, resource: Resource, sent: Instant) -> bool {
        self.record().excused_until.get(&resource).is_some_and(|&until| sent <= until)
    }

    pub(super) async fn inject(
        &self,
        resource: Resource,
        response: Response<Body>,
    ) -> io::Result<Response<Body>> {
        let cut = |response: Response<Body>, wait, kind| Ok(response.map(|body| cut(body, wait, kind)));
        // Long enough for the bytes before the cut to be sent.
        let moment = Duration::from_millis(5);
        match self.next(resource) {
            None => Ok(response),
            Some(Fault::Reset) => Err(ErrorKind::ConnectionReset.into()),
            Some(Fault::CutBody) => cut(response, moment, ErrorKind::UnexpectedEof),
            Some(Fault::ResetInBody) => cut(response, moment, ErrorKind::ConnectionReset),
            Some(Fault::StallInBody) => cut(response, STALL, ErrorKind::TimedOut),
            Some(Fault::Stall) => {
                sleep(STALL).await;
                Err(ErrorKind::TimedOut.into())
            }
            Some(Fault::ServerError) => {
                let mut response = Response::new(stream::empty().boxed());
                *response.status_mut() = StatusCode::SERVICE_UNAVAILABLE;
                Ok(response)
            }
        }
    }

    fn next(&self, resource: Resource) -> Option<Fault> {
        let mut record = self.record();
        record.requests += 1;
        record.requests.is_multiple_of(ONE_IN).then(|| {
            let fault = FAULTS[(record.requests / ONE_IN) as usize % FAULTS.len()];
            let lasts =
                if matches!(fault, Fault::Stall | Fault::StallInBody) { STALL } else { Duration::ZERO };
            let until = Instant::now() + lasts + GRACE_PERIOD;
            record.excused_until.entry(resource).and_modify(|old| *old = until.max(*old)).or_insert(until);
            fault
        })
    }

    fn record(&self) -> MutexGuard<'_, Record> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Sends half of the first chunk, waits, and then fails.
fn cut(body: Body, wait: Duration, kind: ErrorKind) -> Body {
    let start = body.take(1).map(|piece| piece.map(|piece| piece.slice(..piece.len() / 2)));
    let end = stream::once(async move {
        sleep(wait).await;
        Err(kind.into())
    });
    start.chain(end).boxed()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fault_excuses_only_its_own_url_and_not_for_long() {
        let [spoiled, sound] = ["/Live/1", "/Cached/1"].map(|path| Resource::at(path).unwrap());
        let (faults, sent) = (Faults::default(), Instant::now());
        assert!((1..ONE_IN).all(|_| faults.next(sound).is_none()));
        assert!(faults.next(spoiled).is_some());
        assert!(faults.excuses(spoiled, sent));
        assert!(!faults.excuses(sound, sent));
        assert!(!faults.excuses(spoiled, Instant::now() + STALL + 2 * GRACE_PERIOD));
    }
}
