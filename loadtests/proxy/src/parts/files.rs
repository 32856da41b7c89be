//! What static files cost Argot, nginx and Caddy, in each version of HTTP.

use anyhow::Result;
use argot_dictionaries::Method;

use crate::{
    case::Case,
    load::{IN_FLIGHT, Trial},
    report::{Table, count},
    rig::{Protocol, Rig},
    servers::{Program, Server, Settings},
};

const PROGRAMS: [Program; 3] = [Program::Argot, Program::Nginx, Program::Caddy];
const PROTOCOLS: [Protocol; 3] = [Protocol::Http1, Protocol::Http2, Protocol::Http3];

pub(super) async fn run(rig: &Rig) -> Result<String> {
    let (nginx, caddy) = (Program::Nginx.describe().await?, Program::Caddy.describe().await?);
    let mut servers = Vec::new();
    for program in PROGRAMS {
        let gzip = "gzip on; gzip_comp_level 6; gzip_vary on; gzip_types application/json text/plain;";
        let extra = if program == Program::Nginx { gzip.into() } else { String::new() };
        servers.push(Server::start(rig, program, &Settings { extra, ..Settings::origin() }).await?);
    }
    let cases = [("plain", Case::PASSED), ("`gzip`", Case::coded(Method::Gzip))];
    let rows = || PROTOCOLS.into_iter().flat_map(|protocol| cases.iter().map(move |case| (protocol, case)));
    let mut trials = Vec::new();
    for (protocol, (_, case)) in rows() {
        let able =
            servers.iter().filter(|server| (server.program, protocol) != (Program::Nginx, Protocol::Http3));
        trials.extend(able.map(|server| Trial::new(case, server, protocol)));
    }
    let rounds = rig.full_or_quick(3, 1);
    Trial::run_all(rig, &mut trials, rounds).await?;

    let names = PROGRAMS.map(Program::name);
    let headings = ["Files"].into_iter().chain(names).map(String::from);
    let mut table = Table::new(headings.chain(names.map(|name| format!("Bytes, {name}"))));
    for (protocol, (label, case)) in rows() {
        let row = PROGRAMS.map(|program| {
            trials.iter().find(|t| {
                (t.protocol, t.case.coding(), t.server.program) == (protocol, case.coding(), program)
            })
        });
        let cells = [Trial::per_processor_second, Trial::bytes_per_response]
            .map(|figure| row.map(|it| it.map(figure).map(count)));
        table.row(
            format!("{}, {label}", protocol.name()),
            cells.into_iter().flatten().map(Option::unwrap_or_default),
        );
    }
    Ok(format!(
        "The table shows requests per second of the server's CPU time on one thread, and bytes per response. Each \
         figure is the median of {rounds} interleaved runs, with {IN_FLIGHT} requests in flight for {} files of \
         {} bytes on average.\n\
         Argot is compared with {nginx}, which is measured without HTTP/3, and {caddy}. Both compress every \
         response again, while Argot caches the compressed file. Only the HTTP/3 byte counts include encryption \
         and QUIC packet headers.\n\n{table}",
        rig.pages.len(),
        count(rig.mean_page_size()),
    ))
}
