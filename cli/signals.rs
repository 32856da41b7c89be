//! The signals that stop and reload a server. Each is caught from the call on, not from the first poll.

use anyhow::{Context, Result};
#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};
#[cfg(windows)]
use tokio::signal::windows::{CtrlBreak, ctrl_break, ctrl_c};

const REFUSED: &str = "cannot listen for signals";

/// Completes when the process is asked to stop.
#[cfg(unix)]
pub(crate) fn stop() -> Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt()).context(REFUSED)?;
    let mut terminate = signal(SignalKind::terminate()).context(REFUSED)?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
pub(crate) fn stop() -> Result<impl Future<Output = ()>> {
    let mut interrupt = ctrl_c().context(REFUSED)?;
    Ok(async move { interrupt.recv().await.unwrap_or(()) })
}

#[cfg(unix)]
pub(crate) fn reloads() -> Result<Signal> {
    signal(SignalKind::hangup()).context(REFUSED)
}

#[cfg(windows)]
pub(crate) fn reloads() -> Result<CtrlBreak> {
    ctrl_break().context(REFUSED)
}
