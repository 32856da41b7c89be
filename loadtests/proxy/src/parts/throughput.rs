//! What each kind of response costs Argot, nginx and HAProxy.

use anyhow::Result;
use argot_dictionaries::{Coding, Method};

use crate::{
    case::Case,
    load::{self, IN_FLIGHT, Trial},
    report::{Table, count, mebibytes},
    rig::{Protocol, Rig, Trained},
    servers::{Program, Server, Settings},
};

pub(super) async fn run(rig: &Rig) -> Result<String> {
    let (nginx, haproxy) = (Program::Nginx.describe().await?, Program::Haproxy.describe().await?);
    Protocol::OVER_TCP.into_iter().try_for_each(|protocol| load::tool(protocol).map(drop))?;
    let cases = cases(rig, rig.train().await?);
    let origin = Server::start(rig, Program::Nginx, &Settings::origin()).await?;
    let proxies = Server::start_all(rig, &Settings::proxy(origin.place.plain)).await?;

    let mut trials = Vec::new();
    for protocol in Protocol::OVER_TCP {
        for case in &cases {
            let suited = proxies.iter().filter(|proxy| case.is_supported_by(proxy.program));
            trials.extend(suited.map(|proxy| Trial::new(case, proxy, protocol)));
        }
    }
    let rounds = rig.full_or_quick(3, 1);
    Trial::run_all(rig, &mut trials, rounds).await?;

    let peaks = proxies.iter().map(|proxy| Ok(mebibytes(proxy.process.usage()?.peak_memory)));
    let mut memory = Table::new(["Memory"].into_iter().chain(Program::PROXIES.map(Program::name)));
    memory.row("Peak of the largest process", peaks.collect::<Result<Vec<_>>>()?);
    let [http1, http2] = Protocol::OVER_TCP.map(|protocol| table(&cases, &trials, protocol));
    let (pages, size, budget) = (rig.pages.len(), count(rig.mean_page_size()), rig.budget());
    let (fallback, brotli) = match Program::Nginx.supports(Coding::Brotli) {
        true => ("br", " and br-5"),
        false => ("gzip", ", as its brotli module is not installed"),
    };
    Ok(format!(
        "The tables show requests per second of the proxy's CPU time on one thread, and bytes per response \
         including headers. Each figure is the median of {rounds} interleaved runs.\n\
         `wrk` or `h2load` keeps {IN_FLIGHT} requests in flight for {pages} pages of {size} bytes on average. The \
         dictionary budget is {budget}.\n\
         Argot is compared with {haproxy}, and with {nginx} using gzip-6{brotli}. Where nginx lacks a coding, the \
         ratio uses its `{fallback}`, or its uncompressed response in the cached rows. nginx keeps its cache in \
         files, which its memory figure leaves out.\n\n\
         {http1}\n\n{http2}\n\n{memory}"
    ))
}

fn cases(rig: &Rig, Trained { argot, raw }: Trained) -> Vec<Case> {
    let argot = Method::Argot(Some(argot));
    let cached = [Case::CACHED, Case { cached: true, method: Some(argot.clone()) }];
    let all = [Method::Gzip, Method::Brotli, Method::Dcz(raw.clone()), Method::Dcb(raw), argot.clone()];
    rig.full_or_quick(
        [Case::PASSED].into_iter().chain(all.map(Case::coded)).chain(cached).collect(),
        [Method::Gzip, Method::Brotli, argot].map(Case::coded).into(),
    )
}

fn table(cases: &[Case], trials: &[Trial], protocol: Protocol) -> Table {
    let names = Program::PROXIES.map(Program::name);
    let headings = [protocol.name()].into_iter().chain(names).chain(["Argot ÷ nginx"]).map(String::from);
    let mut table = Table::new(headings.chain(names.map(|name| format!("Bytes, {name}"))));
    let find = |cached, coding, program| {
        let wanted = (protocol, cached, coding, program);
        trials.iter().find(|t| (t.protocol, t.case.cached, t.case.coding(), t.server.program) == wanted)
    };
    for case in cases {
        let row = Program::PROXIES.map(|program| find(case.cached, case.coding(), program));
        let nearest = [case.coding(), Some(Coding::Brotli), Some(Coding::Gzip), None];
        let nginx = nearest.into_iter().find_map(|coding| find(case.cached, coding, Program::Nginx));
        let ratio = row[0].zip(nginx).map(|(argot, nginx)| {
            format!("{:.2}", argot.per_processor_second() / nginx.per_processor_second())
        });
        let rates = row.map(|trial| trial.map(Trial::per_processor_second).map(count));
        let bytes = row.map(|trial| trial.map(Trial::bytes_per_response).map(count));
        table.row(case.name(), rates.into_iter().chain([ratio]).chain(bytes).map(Option::unwrap_or_default));
    }
    table
}
