//! The socket between `argot reload` and a proxy.
//!
//! It is an abstract socket named after the proxy's process ID, so it needs no file and no setting. Any local user
//! can connect to such a name or bind it, so each end checks the other's credentials. Connecting is the request, and
//! the answer is JSON.

use std::{io, process, time::Duration};

use anyhow::{Context, Result, bail};
use rustix::process::geteuid;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{UnixListener, UnixStream},
    sync::{mpsc, oneshot},
    time::{sleep, timeout},
};

use super::Asker;

const PATIENCE: Duration = Duration::from_secs(60);
const MAX_ANSWER: usize = 64 << 10;

fn address(pid: impl std::fmt::Display) -> String {
    format!("\0argot/reload/{pid}")
}

pub(crate) async fn ask(pid: i32) -> Result<String> {
    let exchange = async {
        let stream = UnixStream::connect(address(pid)).await.ok();
        let stream = stream.filter(|stream| stream.peer_cred().is_ok_and(|peer| peer.pid() == Some(pid)));
        let stream = stream.with_context(|| {
            format!(
                "cannot reach a proxy with process ID {pid}; check that it is the ID of `argot serve`, or send it \
                 SIGHUP"
            )
        })?;
        let mut answer = Vec::new();
        stream.take(MAX_ANSWER as u64).read_to_end(&mut answer).await?;
        serde_json::from_slice(&answer).context("the proxy gave no answer; see its log")
    };
    match timeout(PATIENCE, exchange)
        .await
        .context("the proxy did not answer within a minute; see its log")??
    {
        Ok::<_, String>(line) => Ok(line),
        Err(line) => bail!(line),
    }
}

/// The socket is bound at once, and answers for as long as the future is polled.
pub(super) fn answer(requests: mpsc::Sender<Asker>) -> impl Future<Output = ()> {
    let listener = UnixListener::bind(address(process::id()));
    async move {
        // Containers that share a network may each have a proxy with the same process ID.
        let Ok(listener) = listener else { return };
        loop {
            match listener.accept().await {
                Ok((stream, _)) => drop(timeout(PATIENCE, answer_one(stream, &requests)).await),
                // The process may be out of files.
                Err(_) => sleep(Duration::from_secs(1)).await,
            }
        }
    }
}

async fn answer_one(mut stream: UnixStream, requests: &mpsc::Sender<Asker>) -> io::Result<()> {
    let outcome = if [0, geteuid().as_raw()].contains(&stream.peer_cred()?.uid()) {
        let (asker, outcome) = oneshot::channel();
        requests.send(asker).await.map_err(io::Error::other)?;
        outcome.await.map_err(io::Error::other)?
    } else {
        Err("the proxy runs as another user; run this command as that user, or as root".into())
    };
    stream.write_all(&serde_json::to_vec(&outcome)?).await
}
