//! The ways in which a running proxy is asked to reload: a signal, or `argot reload`, which waits for the result.

#[cfg(target_os = "linux")]
pub(crate) mod socket;

use anyhow::Result;
use tokio::sync::{mpsc, oneshot};

use crate::signals;

/// Receives the result of a reload, as text for the operator.
pub(crate) type Asker = oneshot::Sender<Result<String, String>>;

/// Requests that come from now on.
pub(crate) fn requests() -> Result<mpsc::Receiver<Asker>> {
    let (mut signals, (requests, received)) = (signals::reloads()?, mpsc::channel(1));
    #[cfg(target_os = "linux")]
    tokio::spawn(socket::answer(requests.clone()));
    tokio::spawn(async move {
        while signals.recv().await.is_some() && requests.send(oneshot::channel().0).await.is_ok() {}
    });
    Ok(received)
}
