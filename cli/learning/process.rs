//! The proxy's side of a training process.

use std::{
    env, io,
    io::{BufRead, BufReader, Write},
    path::{Path, PathBuf},
    process::{Child, ChildStdin, ChildStdout, Command, Stdio},
    thread,
};

use anyhow::{Context, Result};
use argot_trainer::MemoryPlan;
use tokio::task::spawn_blocking;

use super::{
    Job,
    machine::Machine,
    training::{Account, Failure, Message, Order, Retry},
};
use crate::output::with_causes;

/// How far even the smallest training may take a proxy past a limit that has no room for it.
const SMALLEST_TRAINING: usize = 64 << 20;

/// Dropping it ends the process.
struct Running(Option<Child>);

/// Dropping the future ends the training, which leaves the store as it was.
pub(super) async fn run(
    job: &Job,
    plan: MemoryPlan,
    store: &Path,
    machine: &Machine,
) -> Result<Account, Failure> {
    let later = |error: anyhow::Error| Failure::later(with_causes(error.as_ref()));
    let mut child = start(plan, store).map_err(later)?;
    let (pipes, counted) = (child.stdin.take().zip(child.stdout.take()), machine.count(child.id()));
    let _running = Running(Some(child));
    let (input, output) = pipes.context("the training process has no pipes").map_err(later)?;
    let order = Order { job: job.clone(), sample_bytes: plan.sample_bytes };
    let (grace, retry) = if plan.fits { (0, Retry::Smaller) } else { (SMALLEST_TRAINING, Retry::Later) };
    tokio::select! {
        account = converse(&order, input, output, machine) => account.map_err(later),
        () = counted.must_give_way(grace) => {
            Err(Failure { cause: format!("training reached the memory limit; {}", job.invocation.more_memory()), retry })
        }
    }
}

/// The input stays open throughout: the process takes its end for the end of the proxy.
async fn converse(
    order: &Order,
    mut input: ChildStdin,
    output: ChildStdout,
    machine: &Machine,
) -> Result<Account> {
    let (mut line, mut output, mut _processor) =
        (serde_json::to_string(order)?, BufReader::new(output), None);
    loop {
        let exchange = spawn_blocking(move || {
            let mut answer = String::new();
            writeln!(input, "{line}")
                .and_then(|()| output.read_line(&mut answer))
                .map(|_| (answer, input, output))
        });
        let ended = || {
            let pages = order.job.invocation.setting("pages");
            format!("the training process ended early; if the machine ran out of memory, lower {pages}")
        };
        (line, input, output) = exchange.await?.ok().with_context(ended)?;
        match serde_json::from_str(&line).ok().with_context(ended)? {
            Message::Collected => _processor = Some(machine.processor.acquire().await?),
            Message::Learned => _processor = None,
            Message::Ended(account) => return Ok(account),
        }
        line.clear();
    }
}

fn start(plan: MemoryPlan, store: &Path) -> Result<Child> {
    let mut command = Command::new(program().context("cannot find this program's file")?);
    command.args(["background-training", "--"]).arg(store).stdin(Stdio::piped()).stdout(Stdio::piped());
    // Left to itself, the allocator keeps half as much again as training uses.
    command.env("MIMALLOC_PURGE_DELAY", "0");
    if env::var_os("RAYON_NUM_THREADS").is_none() {
        command.env("RAYON_NUM_THREADS", plan.threads.to_string());
    }
    // The proxy too goes straight to its origin.
    for name in ["ALL_PROXY", "HTTP_PROXY", "HTTPS_PROXY"] {
        command.env_remove(name).env_remove(name.to_lowercase());
    }
    command.spawn().context("cannot start a training process")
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
