//! Every byte of the scrapes of a real Prometheus, through an edge and without one.

mod scraper;

use std::{net::SocketAddr, process::Command};

use anyhow::{Result, ensure};

use self::scraper::Scraper;
use crate::{
    link::Link,
    pair::{Pair, Side},
    process::{self, Process},
    report::{Table, count},
    rig::Rig,
    servers::free_address,
};

const EXPORTER: &str = "prometheus-node-exporter";
const LINK_FAMILIES: [&str; 3] = [
    "argot_link_plain_bytes_total",
    "argot_link_brotli_estimate_bytes_total",
    "argot_link_carried_bytes_total",
];

struct Job<'a> {
    label: &'static str,
    target: SocketAddr,
    link: &'a Link,
    edge: Option<&'a Side>,
}

/// A job's totals so far.
struct Tally {
    scrapes: f64,
    up: f64,
    down: f64,
    /// The edge's values of [`LINK_FAMILIES`], if the job has an edge.
    reported: Vec<f64>,
}

pub(super) async fn run(rig: &Rig) -> Result<String> {
    let (prometheus, exporter) =
        (process::tool("prometheus", "prometheus")?, process::tool(EXPORTER, EXPORTER)?);
    let origin = free_address()?;
    let mut command = Command::new(&exporter);
    // Debian turns this collector on, and it would call the system's bus three times a second.
    command.arg("--no-collector.systemd").arg(format!("--web.listen-address={origin}"));
    let _exporter = Process::listening(&mut command, origin).await?;

    let direct = Link::fast(origin).await?;
    let (without, with) = (Pair::start(rig, origin, "off").await?, Pair::start(rig, origin, "public").await?);
    let jobs = [
        Job { label: "Direct, in the exporter's gzip", target: direct.address, link: &direct, edge: None },
        Job::through("An edge with `history = \"off\"`", &without),
        Job::through("An edge", &with),
    ];
    let mut scraper = Scraper::start(rig, &prometheus, &jobs.each_ref().map(|job| job.target)).await?;
    let (early, all) = rig.full_or_quick((10, 60), (1, 4));
    let (starts, ends) = (tally(&jobs, &mut scraper, early).await?, tally(&jobs, &mut scraper, all).await?);

    let series = scraper.series(direct.address).await?;
    for job in &jobs[1..] {
        let its_own = scraper.series(job.target).await?;
        let odd: Vec<_> = its_own.symmetric_difference(&series).collect();
        ensure!(
            odd.is_empty(),
            "{}: these series are not also in the direct job, or only there: {odd:?}",
            job.label
        );
    }
    Ok(format!(
        "Prometheus {} scrapes node_exporter {} every second. Every scrape succeeded, and each job has the same {} series.\n\
         The relay counted these bytes per scrape, including headers. The last column leaves out about the first \
         {early} scrapes:\n\n{}\n\n\
         The edge's own metrics, which count only bodies, report these bytes per scrape:\n\n{}",
        process::version(&prometheus, "--version").await?,
        process::version(&exporter, "--version").await?,
        count(series.len() as f64),
        relayed(&jobs, &starts, &ends),
        reported(&jobs, &ends),
    ))
}

impl<'a> Job<'a> {
    fn through(label: &'static str, pair: &'a Pair) -> Self {
        Self { label, target: pair.edge.server.place.plain, link: &pair.link, edge: Some(&pair.edge) }
    }
}

impl Tally {
    fn both(&self) -> f64 {
        self.up + self.down
    }

    fn mean(&self) -> f64 {
        self.both() / self.scrapes
    }
}

/// Reads each job's counters just after one of its scrapes, so that none is half counted.
async fn tally(jobs: &[Job<'_>], scraper: &mut Scraper, least_scrapes: usize) -> Result<Vec<Tally>> {
    let mut tallies = Vec::new();
    for job in jobs {
        let scrapes = scraper.after_scrape(job.target, least_scrapes).await? as f64;
        let (up, down) = (job.link.sent() as f64, job.link.received() as f64);
        let mut reported = Vec::new();
        if let Some(edge) = job.edge {
            let metrics = edge.metrics().await?;
            reported = LINK_FAMILIES.iter().map(|family| metrics.total(family)).collect::<Result<_>>()?;
        }
        tallies.push(Tally { scrapes, up, down, reported });
    }
    Ok(tallies)
}

fn relayed(jobs: &[Job], starts: &[Tally], ends: &[Tally]) -> Table {
    let mut table =
        Table::new(["Job", "Scrapes", "Request", "Response", "Both", "Both ÷ direct", "Both, later"]);
    for ((job, start), end) in jobs.iter().zip(starts).zip(ends) {
        let means = [end.scrapes, end.up / end.scrapes, end.down / end.scrapes, end.mean()].map(count);
        let share = format!("{:.2}", end.mean() / ends[0].mean());
        let later = count((end.both() - start.both()) / (end.scrapes - start.scrapes));
        table.row(job.label, means.into_iter().chain([share, later]));
    }
    table
}

fn reported(jobs: &[Job], ends: &[Tally]) -> Table {
    let mut table =
        Table::new(["Job", "Plain", "Estimate for brotli", "Carried", "Relay's count minus carried"]);
    for (job, end) in jobs.iter().zip(ends) {
        if let [plain, brotli, carried] = end.reported[..] {
            let totals = [plain, brotli, carried, end.both() - carried];
            table.row(job.label, totals.map(|total| count(total / end.scrapes)));
        }
    }
    table
}
