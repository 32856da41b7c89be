//! Counts instructions, allocations and system calls per request. Unlike times, these are repeatable.

use std::{array, fs, process::Command};

use anyhow::{Context, Result, ensure};
use rustix::process::Signal;

use crate::{
    case::Case,
    load::{self, IN_FLIGHT},
    process,
    report::{Table, count},
    rig::{Protocol, Rig},
    servers::{Program, Server, Settings},
};

const PROGRAMS: [Program; 2] = [Program::Argot, Program::Haproxy];
const CONNECTIONS: usize = 8;
/// The requests in the shorter run, whose counts are subtracted from those of the longer one.
const SHORT_RUN: usize = 1000;
const ALLOCATORS: [&str; 6] =
    ["malloc", "calloc", "realloc", "mi_malloc_aligned", "mi_zalloc_aligned", "mi_realloc_aligned"];

/// Instructions, allocations and system calls.
type Counts = [f64; 3];

pub(super) async fn run(rig: &Rig) -> Result<String> {
    let origin = Server::start(rig, Program::Nginx, &Settings::origin()).await?;
    let (few, more) = (SHORT_RUN, rig.full_or_quick(4000, 200));
    let names = ["Instructions", "Allocations", "System calls"];
    let headings = names.into_iter().flat_map(|name| [format!("{name}: Argot"), "HAProxy".into()]);
    let mut table = Table::new(["For each request".into()].into_iter().chain(headings));
    for protocol in Protocol::OVER_TCP {
        for case in [Case::PASSED, Case::CACHED] {
            let mut each: Vec<Counts> = Vec::new();
            for program in PROGRAMS {
                let short = totals(rig, &origin, program, protocol, &case, few).await?;
                let long = totals(rig, &origin, program, protocol, &case, few + more).await?;
                each.push(array::from_fn(|index| (long[index] - short[index]).max(0.0) / more as f64));
            }
            let instructions = each.iter().map(|counts| count((counts[0] / 100.0).round() * 100.0));
            let others =
                [1, 2].into_iter().flat_map(|index| each.iter().map(move |it| format!("{:.1}", it[index])));
            table.row(format!("{}, {}", case.name(), protocol.name()), instructions.chain(others));
        }
    }
    Ok(format!(
        "The counts come from callgrind. Each is the difference between two runs, one of which has {} more \
         requests, with {IN_FLIGHT} in flight on one thread. Argot is compared with {}. Kernel instructions and \
         clock reads are left out.\n\
         Callgrind hides the CPU's SHA-256 extension, which adds about 4,000 instructions to Argot's count. \
         HAProxy takes most of its memory from its own pools, which does not count as allocation.\n\n{table}",
        count(more as f64),
        Program::Haproxy.describe().await?,
    ))
}

/// The counts from a server's start to its exit, with `requests` requests in between.
async fn totals(
    rig: &Rig,
    origin: &Server,
    program: Program,
    protocol: Protocol,
    case: &Case,
    requests: usize,
) -> Result<Counts> {
    let valgrind = process::tool("valgrind", "valgrind")?.display().to_string();
    let flags = [
        "--tool=callgrind",
        "--collect-systime=yes",
        "--compress-strings=no",
        "--callgrind-out-file=profile",
    ];
    let wrapper = [valgrind].into_iter().chain(flags.map(String::from)).collect();
    let server =
        Server::start(rig, program, &Settings { wrapper, ..Settings::proxy(origin.place.plain) }).await?;

    let mut h2load = Command::new(load::tool(Protocol::Http2)?);
    h2load.arg(format!("-n{requests}")).args(match protocol {
        Protocol::Http1 => ["--h1".into(), format!("-c{IN_FLIGHT}")],
        _ => [format!("-c{CONNECTIONS}"), format!("-m{}", IN_FLIGHT / CONNECTIONS)],
    });
    // Use few pages, so that even the shorter run requests all of them.
    let urls =
        rig.pages.iter().take(SHORT_RUN / IN_FLIGHT).map(|page| server.place.url(protocol, &case.path(page)));
    let output = process::output(h2load.args(urls)).await?;
    ensure!(
        output.contains(&format!(" {requests} 2xx")),
        "{} failed:\n{output}",
        case.describe(&server, protocol)
    );

    // These signals make each server exit cleanly, so that callgrind writes its profile.
    server.process.signal(if program == Program::Haproxy { Signal::USR1 } else { Signal::TERM })?;
    server.process.finish().await?;
    read(&fs::read_to_string(server.place.folder.join("profile"))?).context("callgrind has left no totals")
}

fn read(profile: &str) -> Option<Counts> {
    let number = |text: &str, index| text.split_whitespace().nth(index)?.parse::<f64>().ok();
    let totals = profile.lines().find_map(|line| line.strip_prefix("totals:"))?;
    let (mut callee, mut allocations, mut clock_reads) = ("", 0.0, 0.0);
    for line in profile.lines() {
        match line.split_once('=') {
            Some(("cfn", name)) => callee = name,
            Some(("calls", calls)) if ALLOCATORS.contains(&callee) => allocations += number(calls, 0)?,
            // Only under callgrind is this a system call.
            Some(("calls", calls)) if callee.starts_with("clock_gettime") => clock_reads += number(calls, 0)?,
            _ => {}
        }
    }
    Some([number(totals, 0)?, allocations, number(totals, 1)? - clock_reads])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_a_profile() {
        let profile = "events: Ir sysCount sysTime\nfn=main\ncfn=malloc\ncalls=3 0\n0 90\ncfn=free\ncalls=5 0\n0 40\n\
                       fn=other\ncfn=clock_gettime@@GLIBC_2.17\ncalls=2 0\n0 9\ncfn=calloc\ncalls=1 0\n0 20\n\ntotals: 900 7 12\n";
        assert_eq!(read(profile), Some([900.0, 4.0, 5.0]));
        assert_eq!(read("events: Ir\n"), None);
    }
}
