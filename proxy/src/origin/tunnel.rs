//! A connection that has left HTTP, as a WebSocket does.

use std::{cell::Cell, io, time::Duration};

use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, split},
    time::Instant,
};

use crate::task::unless_stalled;

/// Copies bytes both ways, until both sides have finished or neither has sent any for `idle`.
pub(crate) async fn relay(client: OnUpgrade, origin: OnUpgrade, idle: Duration) {
    let Ok((client, origin)) = tokio::try_join!(client, origin) else { return };
    let (from_client, to_client) = split(TokioIo::new(client));
    let (from_origin, to_origin) = split(TokioIo::new(origin));
    let progress = Cell::new(Instant::now());
    let both_ways = async {
        tokio::try_join!(copy(from_client, to_origin, &progress), copy(from_origin, to_client, &progress))
    };
    if let Some(Err(error)) = unless_stalled(&progress, idle, both_ways).await {
        tracing::debug!("the tunnel ended early: {error}");
    }
}

async fn copy(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    progress: &Cell<Instant>,
) -> io::Result<()> {
    let mut buffer = Vec::with_capacity(16 << 10);
    while from.read_buf(&mut buffer).await? > 0 {
        to.write_all(&buffer).await?;
        to.flush().await?;
        buffer.clear();
        progress.set(Instant::now());
    }
    to.shutdown().await
}
