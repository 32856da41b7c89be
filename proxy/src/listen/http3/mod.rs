//! Serving a connection in HTTP/3.

mod frames;
mod stream;
mod transport;
mod upload;

use std::{error::Error, pin::pin, rc::Rc, time::Duration};

use http::{Request, Response};
use tokio::{
    sync::OwnedSemaphorePermit,
    task::JoinSet,
    time::{Instant, sleep, timeout},
};

use self::transport::Transport;
use super::{multiplexed, session::Session};
use crate::{
    http::{Body, fields::MAX_HTTP2_FIELDS},
    memory::Place,
    observe::Recorded,
    task::unless_forgotten,
};

/// What each field counts for in the size of a head, besides its text (RFC 9114, section 4.2.2).
const FIELD_OVERHEAD: usize = 32;
/// A connection is retired after so many requests that did not finish, since quinn remembers each.
const MAX_UNFINISHED: usize = 4096;
const MEMORY_POLL: Duration = Duration::from_millis(50);
/// The longest that a closing connection waits for its GOAWAY to arrive.
const MAX_GOAWAY_WAIT: Duration = Duration::from_secs(1);
/// Time for the connection's task to send its last packet before the proxy stops.
const LAST_PACKET: Duration = Duration::from_millis(10);

/// A client whose handshake has yet to begin.
pub(super) struct Arrival {
    pub(super) incoming: quinn::Incoming,
    /// Counts this client among those with unvalidated addresses, until it is dropped.
    pub(super) unvalidated_permit: Option<OwnedSemaphorePermit>,
}

pub(super) async fn serve<F: Future<Output = Response<Recorded>> + 'static>(
    Arrival { incoming, unvalidated_permit }: Arrival,
    session: Rc<Session<impl Fn(Request<Body>, Instant) -> F + 'static>>,
) -> Result<(), Box<dyn Error>> {
    let mut should_close = pin!(session.should_close());
    let opening = async {
        let quic = incoming.accept()?.await?;
        drop(unvalidated_permit);
        let (transport, endings) = Transport::new(quic.clone());
        let head_size = session.limits.header_size.min(MAX_HTTP2_FIELDS * FIELD_OVERHEAD);
        let mut builder = h3::server::builder();
        let connection =
            builder.send_grease(false).max_field_section_size(head_size as u64).build(transport).await?;
        Ok::<_, Box<dyn Error>>((quic, connection, endings))
    };
    let (quic, mut connection, endings) = tokio::select! {
        opened = timeout(session.timeouts.client, opening) => opened??,
        () = &mut should_close => return Ok(()),
    };

    let (mut requests, mut unfinished) = (JoinSet::new(), 0);
    while unfinished < MAX_UNFINISHED {
        // Streams that are not accepted wait in quinn, where flow control bounds them.
        let has_room = requests.is_empty() || Place::is_free();
        tokio::select! {
            biased;
            Some(finished) = requests.join_next() => unfinished += usize::from(!finished.unwrap_or(false)),
            () = &mut should_close => break,
            () = async { sleep(MEMORY_POLL).await }, if !has_room => {}
            accepted = connection.accept(), if has_room => {
                let Some((resolver, ending)) = accepted?.zip(endings.take()) else { break };
                let answer = stream::answer(resolver, ending, Place::take(), Rc::clone(&session));
                let limit = multiplexed::longest_sleep(&session.timeouts);
                requests.spawn_local(async move {
                    let outcome = unless_forgotten(limit, answer).await.unwrap_or_else(|| Err("it timed out".into()));
                    outcome.inspect_err(|error| tracing::debug!("the stream ended early: {error}")).is_ok()
                });
            }
        }
    }
    // No later request is read, and the GOAWAY tells the client that it may send those again.
    timeout(session.timeouts.client, connection.shutdown(1)).await??;
    tokio::join!(requests.join_all(), sleep(MAX_GOAWAY_WAIT.min(2 * quic.rtt())));
    drop(connection);
    sleep(LAST_PACKET).await;
    Ok(())
}
