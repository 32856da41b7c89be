//! Whether a small range of a stored body takes longer as the body grows.

use std::{
    fs::File,
    ops::Range,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, ensure};
use http::{StatusCode, header::RANGE};
use tokio::{task::yield_now, time::sleep};
use walkdir::{DirEntry, WalkDir};

use crate::{
    origin,
    process::STEP_TIMEOUT,
    report::{Table, count, mebibytes, milliseconds},
    rig::{Protocol, Rig},
    servers::{Place, Program, Server, Settings},
    statistics::{median, quantile},
    text::{Text, range_header},
};

const RANGE_BYTES: u64 = 4096;
const PATH: &str = "/body.txt";

/// One body, with an origin and a store of its own.
struct Subject<'a> {
    rig: &'a Rig,
    text: Text,
    settings: Settings,
    origin_requests: Arc<AtomicU64>,
}

/// What was measured of one body. Times are in seconds.
#[derive(Default)]
struct Figures {
    first: Vec<f64>,
    warm: Vec<f64>,
    stored: u64,
    blocks: u64,
    fill: f64,
    filling_memory: u64,
    reading_memory: u64,
}

pub(super) async fn run(rig: &Rig) -> Result<String> {
    let sizes = rig.full_or_quick([("100 MB", 100), ("1 GB", 1000)], [("10 MB", 10), ("20 MB", 20)]);
    let (restarts, reads) = rig.full_or_quick((25, 100), (2, 10));
    let mut bodies = Vec::new();
    for (name, megabytes) in sizes {
        eprintln!("storing {name}");
        let subject = Subject::new(rig, megabytes * 1_000_000)?;
        let (place, figures) = subject.fill().await.with_context(|| format!("cannot store {name}"))?;
        bodies.push((subject, place, figures));
    }
    eprintln!("reading ranges");
    let mut random = fastrand::Rng::with_seed(0);
    for _ in 0..restarts {
        for (subject, place, figures) in &mut bodies {
            let ranges: Vec<_> =
                (0..=reads).map(|_| subject.text.random_range(RANGE_BYTES, &mut random)).collect();
            subject.restart_and_read(place, &ranges, figures).await?;
        }
    }

    let (small, large) = (&bodies[0].2, &bodies[1].2);
    let mut table = Table::new(["Body", sizes[0].0, sizes[1].0, "Ratio"]);
    let mut row = |label: &str, figure: fn(&Figures) -> f64, show: fn(f64) -> String| {
        let (small, large) = (figure(small), figure(large));
        table.row(label, [show(small), show(large), format!("{:.2}", large / small)]);
    };
    let memory = |bytes| mebibytes(bytes as u64);
    row("First range after a restart, median", |body| median(body.first.clone()), milliseconds);
    row("Warm range, median", |body| median(body.warm.clone()), milliseconds);
    row("Warm range, p99", |body| quantile(body.warm.clone(), 990), milliseconds);
    row("Stored bytes", |body| body.stored as f64, count);
    row(
        "Stored ÷ 64 KiB zstd-3 blocks",
        |body| body.stored as f64 / body.blocks as f64,
        |x| format!("{x:.3}"),
    );
    row("Time to fetch and store", |body| body.fill, |seconds| format!("{seconds:.1} s"));
    row("Peak memory, storing", |body| body.filling_memory as f64, memory);
    row("Peak memory, reading", |body| body.reading_memory as f64, memory);
    Ok(format!(
        "The client requests random 4 KiB ranges of a text generated from the corpus. The store is a local \
         folder. Every range is verified, and the test fails if one reaches the origin.\n\
         The proxy is killed and restarted {restarts} times, and each time the store is dropped from the system's \
         page cache. The {} warm ranges are read from the page cache.\n\n{table}",
        count(small.warm.len() as f64)
    ))
}

impl<'a> Subject<'a> {
    fn new(rig: &'a Rig, length: u64) -> Result<Self> {
        let (text, origin_requests) = (Text::new(&rig.samples, length), Arc::new(AtomicU64::new(0)));
        let (served, counter) = (text.clone(), origin_requests.clone());
        let origin = origin::start(None, move |request| {
            counter.fetch_add(1, Ordering::Relaxed);
            std::future::ready(Ok(served.respond(request.headers())))
        });
        let settings = Settings { store: format!("store-{length}"), ..Settings::proxy(origin?) };
        Ok(Self { rig, text, settings, origin_requests })
    }

    /// Fetches the whole body once. Its URL is in its key, so later proxies must start in the same place.
    async fn fill(&self) -> Result<(Place, Figures)> {
        let proxy = Server::start(self.rig, Program::Argot, &self.settings).await?;
        let (client, started) = (self.rig.client(Protocol::Http1)?, Instant::now());
        let mut response =
            client.get(proxy.place.url(Protocol::Http1, PATH)).send().await?.error_for_status()?;
        let mut received = 0;
        while let Some(chunk) = response.chunk().await? {
            let range = received..received + chunk.len() as u64;
            ensure!(chunk == self.text.read(range.clone()), "the bytes at {range:?} are wrong");
            received = range.end;
        }
        ensure!(received == self.text.length, "the body ended after {received} bytes");
        while !self.is_joined() {
            ensure!(
                started.elapsed() < STEP_TIMEOUT,
                "it is not whole in the store:\n{}",
                proxy.process.log()?
            );
            sleep(Duration::from_millis(20)).await;
        }
        let figures = Figures {
            fill: started.elapsed().as_secs_f64(),
            filling_memory: proxy.process.usage()?.peak_memory,
            stored: self.files().flat_map(|file| file.metadata()).map(|file| file.len()).sum(),
            blocks: self.size_as_blocks().await?,
            ..Figures::default()
        };
        Ok((proxy.place, figures))
    }

    /// Times the first of `ranges` on a new proxy with nothing in memory, and the others at their second reading.
    async fn restart_and_read(
        &self,
        place: &Place,
        ranges: &[Range<u64>],
        figures: &mut Figures,
    ) -> Result<()> {
        self.files().try_for_each(|file| drop_from_page_cache(file.into_path()))?;
        let proxy = Server::start_at(self.rig, Program::Argot, &self.settings, place.clone()).await?;
        let (client, url) = (self.rig.client(Protocol::Http1)?, place.url(Protocol::Http1, PATH));
        // The proxy answers this itself, once it has started. It leaves a connection open.
        client.get(place.url(Protocol::Http1, "/_argot/")).send().await?.bytes().await?;
        let asked = self.origin_requests.load(Ordering::Relaxed);

        figures.first.push(self.time(&client, &url, &ranges[0]).await?);
        for range in &ranges[1..] {
            self.time(&client, &url, range).await?;
        }
        for range in &ranges[1..] {
            figures.warm.push(self.time(&client, &url, range).await?);
        }
        ensure!(self.origin_requests.load(Ordering::Relaxed) == asked, "a stored range reached the origin");
        figures.reading_memory = figures.reading_memory.max(proxy.process.usage()?.peak_memory);
        Ok(())
    }

    async fn time(&self, client: &reqwest::Client, url: &str, range: &Range<u64>) -> Result<f64> {
        let started = Instant::now();
        let response = client.get(url).header(RANGE, range_header(range)).send().await?;
        let (status, body) = (response.status(), response.bytes().await?);
        let seconds = started.elapsed().as_secs_f64();
        ensure!(status == StatusCode::PARTIAL_CONTENT, "the status for {range:?} is {status}");
        ensure!(body == self.text.read(range.clone()), "the bytes at {range:?} are wrong");
        Ok(seconds)
    }

    fn files(&self) -> impl Iterator<Item = DirEntry> {
        let entries = WalkDir::new(self.rig.path(&self.settings.store)).into_iter().flatten();
        entries.filter(|entry| entry.file_type().is_file())
    }

    /// Whether the runs have been copied into one object, and deleted.
    fn is_joined(&self) -> bool {
        let is_run = |file: DirEntry| file.path().parent().is_some_and(|folder| folder.ends_with("runs"));
        self.files().any(|file| file.file_name() == "whole") && !self.files().any(is_run)
    }

    async fn size_as_blocks(&self) -> Result<u64> {
        let (mut context, mut frame, mut total) = (zstd_safe::CCtx::create(), vec![0; 128 << 10], 0);
        for block in self.text.chunks(0..self.text.length) {
            let size = context.compress(&mut frame[..], &block, 3);
            total += size.map_err(|code| anyhow!("zstd failed: {code:?}"))? as u64;
            // Lets Ctrl-C through.
            yield_now().await;
        }
        Ok(total)
    }
}

fn drop_from_page_cache(path: PathBuf) -> Result<()> {
    let file = File::open(path)?;
    file.sync_all()?;
    #[cfg(target_os = "linux")]
    rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed)?;
    Ok(())
}
