//! How long responses take at a rate that every proxy can keep up.

use std::{
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use argot_dictionaries::Method;
use tokio::{
    sync::{Semaphore, mpsc},
    task::JoinSet,
};

use crate::{
    answer::Answer,
    case::Case,
    report::{Table, count, milliseconds},
    rig::{Protocol, Rig},
    servers::{Program, Server, Settings},
    statistics::quantile,
};

const MAX_REQUESTS_PER_SECOND: f64 = 1000.0;
/// Lowers the request rate for large pages, to well below what one core can gzip.
const MAX_BYTES_PER_SECOND: f64 = 16e6;
/// Keeps a stalled server from using up the open files. The wait for a turn counts as latency.
const MAX_IN_FLIGHT: usize = 100;
const PERCENTILES: [(&str, usize); 3] = [("p50", 500), ("p99", 990), ("p99.9", 999)];

/// One case on one server, over one protocol.
struct Series<'a> {
    case: &'a Case,
    server: &'a Server,
    protocol: Protocol,
    client: reqwest::Client,
    seconds: Vec<f64>,
}

pub(super) async fn run(rig: &Rig) -> Result<String> {
    let (nginx, haproxy) = (Program::Nginx.describe().await?, Program::Haproxy.describe().await?);
    let argot = Method::Argot(Some(rig.train().await?.argot));
    let cases = [Case::PASSED, Case::coded(Method::Gzip), Case::coded(argot)];
    let origin = Server::start(rig, Program::Nginx, &Settings::origin()).await?;
    let proxies = Server::start_all(rig, &Settings::proxy(origin.place.plain)).await?;

    let mut rows = vec![("The origin alone".into(), &cases[0], &origin)];
    for case in &cases {
        let suited = proxies.iter().filter(|proxy| case.is_supported_by(proxy.program));
        rows.extend(suited.map(|proxy| (format!("{}, {}", case.name(), proxy.program.name()), case, proxy)));
    }
    let rate = (MAX_BYTES_PER_SECOND / rig.mean_page_size()).min(MAX_REQUESTS_PER_SECOND).round();
    let (rounds, requests) = rig.full_or_quick((7, rate as usize / 2), (1, 20));
    let mut all = Vec::new();
    for &(_, case, server) in &rows {
        for protocol in Protocol::OVER_TCP {
            all.push(Series { case, server, protocol, client: rig.client(protocol)?, seconds: Vec::new() });
        }
    }
    // Round 0 opens connections and warms caches, and is not counted.
    for round in 0..=rounds {
        eprintln!("round {round} of {rounds}");
        for series in &mut all {
            let seconds = series.run(rig, rate, requests).await;
            let seconds = seconds.with_context(|| series.case.describe(series.server, series.protocol))?;
            series.seconds.extend(seconds.into_iter().filter(|_| round > 0));
        }
    }

    let headings = ["HTTP/1.1", "HTTP/2"].map(|name| PERCENTILES.map(|(rank, _)| format!("{name}, {rank}")));
    let mut table = Table::new(["Response".into()].iter().chain(headings.as_flattened()));
    for ((label, ..), both) in rows.iter().zip(all.chunks(Protocol::OVER_TCP.len())) {
        let percentiles =
            |series: &Series| PERCENTILES.map(|(_, rank)| quantile(series.seconds.clone(), rank));
        table.row(label, both.iter().flat_map(percentiles).map(milliseconds));
    }
    Ok(format!(
        "Latency is the time from a request's scheduled start to the last byte of its response. The client sends \
         {} requests per second without waiting for responses. Argot is compared with {nginx} and {haproxy}. Each \
         proxy has one thread, and HTTP/2 uses TLS.\n\
         Each figure covers {} requests in {rounds} interleaved runs, so p99.9 depends on only a few requests.\n\n{table}",
        count(rate),
        count((rounds * requests) as f64),
    ))
}

impl Series<'_> {
    /// The latency of each request. Bodies are checked at the end, so that decoding them delays no other.
    async fn run(&self, rig: &Rig, rate: f64, requests: usize) -> Result<Vec<f64>> {
        let (mut schedule, turns) = (schedule(rate, requests), Arc::new(Semaphore::new(MAX_IN_FLIGHT)));
        let (mut numbers, mut exchanges) = (self.seconds.len().., JoinSet::new());
        while let Some((due, number)) = schedule.recv().await.zip(numbers.next()) {
            let page = number % rig.pages.len();
            let url = self.server.place.url(self.protocol, &self.case.path(&rig.pages[page]));
            let (request, turns) = (self.case.request(&self.client, url), turns.clone());
            exchanges.spawn(async move {
                let _turn = turns.acquire().await?;
                let answer = Answer::to(request).await?;
                anyhow::Ok((page, answer, due.elapsed()))
            });
        }
        let checked = exchanges.join_all().await.into_iter().map(|exchange| {
            let (page, answer, latency) = exchange?;
            self.case.check(&rig.pages[page], &answer)?;
            Ok(latency.as_secs_f64())
        });
        checked.collect()
    }
}

/// Gives the time at which each request is due, once it has come. Tokio's timers would be up to 1 ms late.
fn schedule(rate: f64, requests: usize) -> mpsc::UnboundedReceiver<Instant> {
    let (sender, receiver) = mpsc::unbounded_channel();
    thread::spawn(move || {
        let start = Instant::now();
        (1..=requests).try_for_each(|number| {
            let due = start + Duration::from_secs_f64(number as f64 / rate);
            thread::sleep(due.saturating_duration_since(Instant::now()));
            sender.send(due)
        })
    });
    receiver
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_schedule_does_not_wait_for_a_slow_reader() {
        let mut schedule = schedule(1000.0, 5);
        let slowly = || {
            thread::sleep(Duration::from_millis(5));
            schedule.blocking_recv()
        };
        let due: Vec<_> = std::iter::from_fn(slowly).collect();
        let gaps: Vec<_> = due.windows(2).map(|pair| pair[1] - pair[0]).collect();
        assert_eq!(gaps, [Duration::from_millis(1); 4]);
    }
}
