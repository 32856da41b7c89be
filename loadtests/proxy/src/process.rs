//! Child processes that cannot outlive the run.

use std::{
    env,
    fs::File,
    net::SocketAddr,
    os::unix::{fs::FileExt, process::CommandExt},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use tokio::{
    net::TcpStream,
    time::{sleep, timeout},
};

use crate::usage::Usage;

/// Far more than any step needs, even on a busy machine.
pub(crate) const STEP_TIMEOUT: Duration = Duration::from_secs(300);

/// A child process in its own process group. Dropping this kills the group.
pub(crate) struct Process {
    name: String,
    child: Child,
    /// Its standard output and standard error.
    log: File,
}

impl Process {
    pub(crate) fn start(command: &mut Command, input: Stdio) -> Result<Self> {
        let name = Path::new(command.get_program()).display().to_string();
        let log = tempfile::tempfile()?;
        command.process_group(0).stdin(input).stdout(log.try_clone()?).stderr(log.try_clone()?);
        Ok(Self { child: command.spawn().with_context(|| format!("cannot start {name}"))?, name, log })
    }

    /// Starts a server, and waits until it takes connections at `address`.
    pub(crate) async fn listening(command: &mut Command, address: SocketAddr) -> Result<Self> {
        let (mut process, started) = (Self::start(command, Stdio::null())?, Instant::now());
        while TcpStream::connect(address).await.is_err() {
            process.ensure_running()?;
            ensure!(started.elapsed() < STEP_TIMEOUT, "{} does not listen", process.name);
            sleep(Duration::from_millis(10)).await;
        }
        Ok(process)
    }

    pub(crate) fn log(&self) -> Result<String> {
        let mut log = vec![0; self.log.metadata()?.len().try_into()?];
        self.log.read_exact_at(&mut log, 0)?;
        Ok(String::from_utf8_lossy(&log).into())
    }

    pub(crate) fn usage(&self) -> Result<Usage> {
        Usage::of_group(self.child.id())
    }

    pub(crate) fn signal(&self, signal: Signal) -> Result<()> {
        Ok(kill_process(Pid::from_child(&self.child), signal)?)
    }

    pub(crate) fn ensure_running(&mut self) -> Result<()> {
        ensure!(self.child.try_wait()?.is_none(), "{} has ended:\n{}", self.name, self.log()?);
        Ok(())
    }

    /// Waits for it to succeed, and returns its log.
    pub(crate) async fn finish(mut self) -> Result<String> {
        let ended = async {
            loop {
                match self.child.try_wait().transpose() {
                    Some(status) => return status,
                    None => sleep(Duration::from_millis(10)).await,
                }
            }
        };
        let status = timeout(STEP_TIMEOUT, ended).await.with_context(|| format!("{} hangs", self.name))??;
        let log = self.log()?;
        ensure!(status.success(), "{} failed with {status}:\n{log}", self.name);
        Ok(log)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        _ = self.child.wait();
    }
}

/// All that a command prints, if it succeeds.
pub(crate) async fn output(command: &mut Command) -> Result<String> {
    Process::start(command, Stdio::null())?.finish().await
}

/// Finds a program, also where Debian keeps servers off a user's path.
pub(crate) fn tool(name: &str, package: &str) -> Result<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let mut places = env::split_paths(&path).chain(["/usr/sbin".into()]).map(|folder| folder.join(name));
    let found = places.find(|place| place.is_file());
    found.with_context(|| format!("{name} is not installed; on Debian, `apt-get install {package}`"))
}

/// The version that a program prints when it is given `flag`.
pub(crate) async fn version(program: &Path, flag: &str) -> Result<String> {
    let text = output(Command::new(program).arg(flag)).await?;
    Ok(find_version(&text).with_context(|| format!("{} gave no version", program.display()))?.into())
}

fn find_version(text: &str) -> Option<&str> {
    let mut numbers = text.split(|letter: char| !letter.is_ascii_digit() && letter != '.');
    numbers.find(|number| number.trim_matches('.').contains('.'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_versions() {
        for (text, version) in [
            ("nginx version: nginx/1.22.1\n", Some("1.22.1")),
            ("HAProxy version 2.6.12-1+deb12u4 2026/10/17 - https://haproxy.org/", Some("2.6.12")),
            ("See haproxy.org.", None),
        ] {
            assert_eq!(find_version(text), version);
        }
    }
}
