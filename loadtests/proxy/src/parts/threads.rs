//! What a second thread gains, and what it costs.

use std::thread::available_parallelism;

use anyhow::Result;
use argot_dictionaries::Method;

use crate::{
    case::Case,
    load::{self, Trial},
    report::{Table, count},
    rig::{Protocol, Rig},
    servers::{Program, Server, Settings},
};

pub(super) async fn run(rig: &Rig) -> Result<String> {
    let (nginx, haproxy) = (Program::Nginx.describe().await?, Program::Haproxy.describe().await?);
    load::tool(Protocol::Http1)?;
    let argot = Case::coded(Method::Argot(Some(rig.train().await?.argot)));
    let cases = [argot, Case::coded(Method::Gzip), Case::PASSED];
    let origin = Server::start(rig, Program::Nginx, &Settings::origin()).await?;
    let settings = Settings::proxy(origin.place.plain);
    let single = Server::start_all(rig, &settings).await?;
    let double = Server::start_all(rig, &Settings { threads: 2, ..settings }).await?;

    let mut trials = Vec::new();
    for case in cases[..rig.full_or_quick(cases.len(), 1)].iter().rev() {
        for (one, two) in single.iter().zip(&double).filter(|(one, _)| case.is_supported_by(one.program)) {
            trials.extend([one, two].map(|proxy| Trial::new(case, proxy, Protocol::Http1)));
        }
    }
    let rounds = rig.full_or_quick(3, 1);
    Trial::run_all(rig, &mut trials, rounds).await?;

    let mut table =
        Table::new(["Response", "One thread", "Two threads", "Two ÷ one", "CPU time per request, two ÷ one"]);
    for [one, two] in trials.as_chunks().0 {
        let gain = two.per_second() / one.per_second();
        let cost = one.per_processor_second() / two.per_processor_second();
        table.row(
            format!("{}, {}", one.case.name(), one.server.program.name()),
            [count(one.per_second()), count(two.per_second()), format!("{gain:.2}"), format!("{cost:.2}")],
        );
    }
    Ok(format!(
        "The table shows requests per second over HTTP/1.1 for Argot, {nginx} and {haproxy}. Each figure is the \
         median of {rounds} interleaved runs.\n\
         The origin and `wrk` share the machine's {} cores with the proxy, which limits the gain. The last column \
         shows the CPU overhead of the second thread.\n\n{table}",
        available_parallelism()?
    ))
}
