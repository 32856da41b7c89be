//! A running Prometheus, and what its query API says of its jobs.

use std::{collections::BTreeSet, fs, net::SocketAddr, path::Path, process::Command, time::Duration};

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Value, json};
use tokio::time::{Instant, sleep};

use crate::{
    process::{Process, STEP_TIMEOUT},
    rig::{Protocol, Rig},
    servers::free_address,
};

const POLL: Duration = Duration::from_millis(50);

pub(super) struct Scraper {
    process: Process,
    address: SocketAddr,
    client: reqwest::Client,
}

impl Scraper {
    /// Scrapes each target every second, in a job that is named by its address.
    pub(super) async fn start(rig: &Rig, binary: &Path, targets: &[SocketAddr]) -> Result<Self> {
        let (folder, address) = (rig.new_folder()?, free_address()?);
        let job = |target| json!({ "job_name": target, "static_configs": [{ "targets": [target] }] });
        let jobs: Vec<_> = targets.iter().map(job).collect();
        // JSON is also YAML.
        let configuration = json!({ "global": { "scrape_interval": "1s" }, "scrape_configs": jobs });
        fs::write(folder.join("prometheus.yml"), configuration.to_string())?;
        let mut command = Command::new(binary);
        command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"]).current_dir(folder);
        let process =
            Process::listening(command.arg(format!("--web.listen-address={address}")), address).await?;
        let mut scraper = Self { process, address, client: rig.client(Protocol::Http1)? };
        let started = Instant::now();
        while scraper.get("/-/ready").await.is_err() {
            scraper.pause(started).await?;
        }
        Ok(scraper)
    }

    /// Waits until a new scrape has ended and the job has had at least `least` scrapes. Returns their number.
    pub(super) async fn after_scrape(&mut self, job: SocketAddr, least: usize) -> Result<usize> {
        let (least, started) = (least.max(self.scrapes(job).await? + 1), Instant::now());
        loop {
            match self.scrapes(job).await? {
                scrapes if scrapes >= least => return Ok(scrapes),
                _ => self.pause(started).await?,
            }
        }
    }

    /// The labels of each of the job's series, but for those that name the job.
    pub(super) async fn series(&self, job: SocketAddr) -> Result<BTreeSet<String>> {
        let mut series = self.api(&format!("series?match[]={{job=\"{job}\"}}")).await?;
        let series = series.as_array_mut().context("Prometheus lists no series")?;
        let anonymous = |labels: &mut Value| {
            (labels["job"], labels["instance"]) = Default::default();
            labels.to_string()
        };
        Ok(series.iter_mut().map(anonymous).collect())
    }

    /// The number of the job's scrapes so far. It is an error if any of them failed.
    async fn scrapes(&self, job: SocketAddr) -> Result<usize> {
        let answer = self.api(&format!("query?query=up{{job=\"{job}\"}}[1h]")).await?;
        let samples = answer["result"][0]["values"].as_array().map_or(&[][..], Vec::as_slice);
        if samples.iter().any(|sample| sample[1] != "1") {
            bail!("a scrape of {job} has failed: {}", self.api("targets").await?["activeTargets"]);
        }
        Ok(samples.len())
    }

    async fn pause(&mut self, started: Instant) -> Result<()> {
        self.process.ensure_running()?;
        ensure!(started.elapsed() < STEP_TIMEOUT, "Prometheus does not scrape:\n{}", self.process.log()?);
        sleep(POLL).await;
        Ok(())
    }

    async fn api(&self, call: &str) -> Result<Value> {
        Ok(serde_json::from_str::<Value>(&self.get(&format!("/api/v1/{call}")).await?)?["data"].take())
    }

    async fn get(&self, path: &str) -> Result<String> {
        let response = self.client.get(format!("http://{}{path}", self.address)).send().await?;
        Ok(response.error_for_status()?.text().await?)
    }
}
