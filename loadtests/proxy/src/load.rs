//! Keeps a server as busy as it can be, with wrk for HTTP/1.1, h2load for HTTP/2 and a client of our own for HTTP/3.

use std::{
    fs,
    path::PathBuf,
    process::Command,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};
use futures_util::future::try_join_all;

use crate::{
    case::Case,
    http3, process,
    rig::{Protocol, Rig},
    servers::Server,
    statistics::median,
};

/// Requests in flight: wrk's connections, or the streams of all of h2load's.
pub(crate) const IN_FLIGHT: usize = 32;
/// The connections for HTTP/2 and HTTP/3. Each starts at a different page, or they would find each other's pages in the
/// CPU cache.
const CONNECTIONS: usize = 4;
/// The shortest that wrk can run for.
const RUN: Duration = Duration::from_secs(1);

/// Takes paths as arguments, and goes round them.
const WRK_SCRIPT: &str = r#"
local requests, last = {}, 0
function init(paths)
  for number, path in ipairs(paths) do requests[number] = wrk.format("GET", path) end
end
function request()
  last = last % #requests + 1
  return requests[last]
end
function done(summary)
  local e = summary.errors
  local failed = e.connect + e.read + e.write + e.status + e.timeout
  print(string.format("totals: %d responses, %d bytes, %d failed", summary.requests, summary.bytes, failed))
end
"#;

/// Fails if the tool for `protocol` is not installed.
pub(crate) fn tool(protocol: Protocol) -> Result<PathBuf> {
    match protocol {
        Protocol::Http1 => process::tool("wrk", "wrk"),
        Protocol::Http2 => process::tool("h2load", "nghttp2-client"),
        Protocol::Http3 => bail!("HTTP/3 takes no tool"),
    }
}

/// One case on one server, with what each of its runs has measured.
pub(crate) struct Trial<'a> {
    pub(crate) case: &'a Case,
    pub(crate) server: &'a Server,
    pub(crate) protocol: Protocol,
    runs: Vec<(Totals, Duration)>,
}

impl<'a> Trial<'a> {
    pub(crate) fn new(case: &'a Case, server: &'a Server, protocol: Protocol) -> Self {
        Self { case, server, protocol, runs: Vec::new() }
    }

    /// Verifies every trial, and then times them in interleaved rounds, so that a slow period of the machine affects
    /// them all.
    pub(crate) async fn run_all(rig: &Rig, trials: &mut [Self], rounds: usize) -> Result<()> {
        eprintln!("checking every page");
        for trial in &*trials {
            trial.case.verify(rig, trial.server, trial.protocol).await?;
        }
        for round in 1..=rounds {
            eprintln!("round {round} of {rounds}");
            for trial in &mut *trials {
                trial.run(rig).await.with_context(|| trial.case.describe(trial.server, trial.protocol))?;
            }
        }
        Ok(())
    }

    pub(crate) fn per_second(&self) -> f64 {
        median(self.runs.iter().map(|(totals, _)| totals.responses as f64 / RUN.as_secs_f64()))
    }

    pub(crate) fn per_processor_second(&self) -> f64 {
        median(self.runs.iter().map(|(totals, processor)| totals.responses as f64 / processor.as_secs_f64()))
    }

    /// Includes headers and HTTP framing, but not TLS. For HTTP/3 it is the whole UDP payload.
    pub(crate) fn bytes_per_response(&self) -> f64 {
        median(self.runs.iter().map(|(totals, _)| totals.bytes as f64 / totals.responses as f64))
    }

    async fn run(&mut self, rig: &Rig) -> Result<()> {
        let before = self.server.process.usage()?.processor;
        let totals = match self.protocol {
            Protocol::Http1 => self.wrk(rig).await?,
            Protocol::Http2 => self.h2load(rig).await?,
            Protocol::Http3 => self.http3(rig).await?,
        };
        ensure!(totals.failed == 0, "{} requests failed", totals.failed);
        ensure!(totals.responses > 0, "no request was answered");
        self.runs.push((totals, self.server.process.usage()?.processor.saturating_sub(before)));
        Ok(())
    }

    async fn wrk(&self, rig: &Rig) -> Result<Totals> {
        let script = rig.path("pages.lua");
        fs::write(&script, WRK_SCRIPT)?;
        let mut wrk = self.command()?;
        wrk.args(["-t1".into(), format!("-c{IN_FLIGHT}"), format!("-d{}", RUN.as_secs())]);
        wrk.arg("-s").arg(script).arg(self.server.place.url(self.protocol, "/"));
        let output = process::output(wrk.args(rig.pages.iter().map(|page| self.case.path(page)))).await?;
        Totals::of_wrk(&output).with_context(|| format!("wrk gave no totals:\n{output}"))
    }

    async fn h2load(&self, rig: &Rig) -> Result<Totals> {
        let connections = (0..CONNECTIONS).map(async |connection| {
            let (later, first) = rig.pages.split_at(rig.pages.len() * connection / CONNECTIONS);
            let paths = first.iter().chain(later).map(|page| self.case.path(page));
            let mut h2load = self.command()?;
            h2load.args([format!("-m{}", IN_FLIGHT / CONNECTIONS), format!("-D{}", RUN.as_secs())]);
            h2load.args(paths.map(|path| self.server.place.url(self.protocol, &path)));
            let output = process::output(&mut h2load).await?;
            Totals::of_h2load(&output).with_context(|| format!("h2load gave no totals for HTTP/2:\n{output}"))
        });
        Ok(Totals::sum(&try_join_all(connections).await?))
    }

    async fn http3(&self, rig: &Rig) -> Result<Totals> {
        let connections = (0..CONNECTIONS).map(async |connection| {
            let (client, end) =
                (http3::Client::connect(rig, self.server.place.secure).await?, Instant::now() + RUN);
            let streams = (connection..IN_FLIGHT).step_by(CONNECTIONS).map(async |stream| {
                let mut totals = Totals { responses: 0, bytes: 0, failed: 0 };
                let pages = rig.pages.iter().cycle().skip(rig.pages.len() * stream / IN_FLIGHT);
                for page in pages.take_while(|_| Instant::now() < end) {
                    let url = self.server.place.url(self.protocol, &self.case.path(page));
                    totals.failed += u64::from(client.get(&url, self.case.headers()).await?.status != 200);
                    totals.responses += 1;
                }
                anyhow::Ok(totals)
            });
            let totals = Totals::sum(&try_join_all(streams).await?);
            anyhow::Ok(Totals { bytes: client.quic.stats().udp_rx.bytes, ..totals })
        });
        Ok(Totals::sum(&try_join_all(connections).await?))
    }

    fn command(&self) -> Result<Command> {
        let mut command = Command::new(tool(self.protocol)?);
        command.args(self.case.headers().iter().map(|(name, value)| format!("-H{name}: {value}")));
        Ok(command)
    }
}

#[derive(Debug, PartialEq, Eq)]
struct Totals {
    responses: u64,
    bytes: u64,
    failed: u64,
}

impl Totals {
    fn sum(all: &[Self]) -> Self {
        let sum = |field: fn(&Self) -> u64| all.iter().map(field).sum();
        Self { responses: sum(|t| t.responses), bytes: sum(|t| t.bytes), failed: sum(|t| t.failed) }
    }

    fn of_wrk(output: &str) -> Option<Self> {
        let number = |label| number_before(output, "totals:", label);
        Some(Self { responses: number("responses")?, bytes: number("bytes")?, failed: number("failed")? })
    }

    fn of_h2load(output: &str) -> Option<Self> {
        output.contains("Application protocol: h2\n").then_some(())?;
        Some(Self {
            responses: number_before(output, "requests:", "succeeded")?,
            bytes: number_before(output, "traffic:", "total")?,
            failed: number_before(output, "requests:", "failed")?,
        })
    }
}

/// The number that precedes `label`, on the line that begins with `start`.
fn number_before(output: &str, start: &str, label: &str) -> Option<u64> {
    let line = output.lines().find(|line| line.starts_with(start))?;
    line.split_once(label)?.0.split_whitespace().last()?.trim_matches(['(', ')']).parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_totals_of_wrk() {
        let output = "Requests/sec:   9120.55\ntotals: 9130 responses, 137000000 bytes, 2 failed\n";
        assert_eq!(Totals::of_wrk(output), Some(Totals { responses: 9130, bytes: 137_000_000, failed: 2 }));
        assert_eq!(Totals::of_wrk("unable to connect to 127.0.0.1:1 Connection refused\n"), None);
    }

    #[test]
    fn reads_the_totals_of_h2load_only_for_http2() {
        let output = "Application protocol: h2\n\
            requests: 812 total, 820 started, 812 done, 809 succeeded, 3 failed, 0 errored, 0 timeout\n\
            status codes: 809 2xx, 0 3xx, 0 4xx, 3 5xx\n\
            traffic: 2.86MB (3001234) total, 9.77KB (10004) headers (space savings 93.10%), 2.84MB (2976000) data\n";
        assert_eq!(Totals::of_h2load(output), Some(Totals { responses: 809, bytes: 3_001_234, failed: 3 }));
        assert_eq!(Totals::of_h2load(&output.replace("h2\n", "http/1.1\n")), None);
    }
}
