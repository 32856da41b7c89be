//! The proxy's side of a training process.

use std::{
    env, io,
    io::{BufReader, Write},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    thread,
};

use anyhow::{Context, Result};
use tokio::task::spawn_blocking;

use super::{
    Job,
    training::{Account, Failure},
};
use crate::output::with_causes;

/// Dropping it ends the process.
struct Running(Option<Child>);

/// Dropping the future ends the training, which leaves the store as it was.
pub(super) async fn run(job: &Job, store: &Path) -> Result<Account, Failure> {
    converse(job, store).await.map_err(|error| Failure::later(with_causes(error.as_ref())))
}

async fn converse(job: &Job, store: &Path) -> Result<Account> {
    let mut command = Command::new(program().context("cannot find this program's file")?);
    command.args(["background-training", "--"]).arg(store).stdin(Stdio::piped()).stdout(Stdio::piped());
    // The proxy too goes straight to its origin.
    for name in ["ALL_PROXY", "HTTP_PROXY", "HTTPS_PROXY"] {
        command.env_remove(name).env_remove(name.to_lowercase());
    }
    if let Some(authorities) = &job.authorities {
        command.env("SSL_CERT_FILE", authorities).env_remove("SSL_CERT_DIR");
        // Those are for the origin. A bucket is still vouched for by the system's.
        let bundle = env::var_os("AWS_CA_BUNDLE").map(PathBuf::from).or(openssl_probe::probe().cert_file);
        command.envs(bundle.map(|file| ("AWS_CA_BUNDLE", file)));
    }
    let mut child = command.spawn().context("cannot start a training process")?;
    let pipes = child.stdin.take().zip(child.stdout.take());
    let (_running, line) = (Running(Some(child)), serde_json::to_string(job)? + "\n");
    let (mut input, output) = pipes.context("the training process has no pipes")?;
    let answer = spawn_blocking(move || {
        // The input stays open: the process takes its end for the end of the proxy.
        input.write_all(line.as_bytes())?;
        serde_json::from_reader(BufReader::new(output)).map_err(io::Error::from)
    });
    answer
        .await?
        .ok()
        .context("the training process ended early; if it ran out of memory, allow fewer `pages`")
}

/// On Linux, a program can still be run after an upgrade has replaced its file.
fn program() -> io::Result<PathBuf> {
    let file = env::current_exe()?;
    Ok(if cfg!(target_os = "linux") && !file.exists() { "/proc/self/exe".into() } else { file })
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            let _ = child.kill();
            // At its priority it may be slow even to die, and this thread accepts connections.
            let _ = thread::Builder::new().spawn(move || child.wait());
        }
    }
}
