//! An API's calls in `argot2`, beside brotli on each body and a zstd stream for each client.

mod cost;
mod owner;
mod scaling;
mod stream;
mod traffic;

use anyhow::Result;
use argot_dictionaries::{Level, Method};

use self::{cost::Cost, owner::Owner, stream::Stream, traffic::Traffic};
use crate::{
    bench::Bench,
    coder::coded_size,
    table::{Table, least_bold, ratio, rough, whole},
};

#[derive(Default)]
struct Row {
    calls: usize,
    plain: usize,
    brotli: usize,
    stream: Cost,
    argot: Cost,
}

pub(super) fn measure(bench: &Bench) -> Result<String> {
    let (clients, calls, passes) = if bench.data.quick { (1, 10, 2) } else { (4, 80, 4) };
    let (items, mut stream) = (bench.data.items()?, Stream::new()?);
    let mut sizes = Table::new(
        &["Traffic"],
        &["Calls", "Plain bytes", "br-5", "zstd-19 stream", "argot2", "argot2 ÷ br-5", "argot2 ÷ stream"],
    );
    let mut speeds = Table::new(
        &["Traffic"],
        &["Encoding, MB/s: argot2", "The stream", "Ratio", "Decoding, MB/s: argot2", "The stream"],
    );
    let mut show = |title, row: &Row| {
        sizes.push(title, row.sizes());
        speeds.push(title, row.speeds());
    };
    let mut total = Row::default();
    for traffic in Traffic::compose(&items, clients, calls)? {
        eprintln!("{}", traffic.title);
        let row = Row::measure(&traffic, &mut stream, passes)?;
        show(traffic.title, &row);
        total.add(&row);
    }
    show("Total", &total);
    Ok(format!("{sizes}\n{speeds}\n{}", scaling::measure(&items.earthquakes, passes)?))
}

impl Row {
    fn measure(traffic: &Traffic, stream: &mut Stream, passes: usize) -> Result<Self> {
        let mut pass = || -> Result<(Cost, Cost)> {
            let stream = traffic.clients.iter().map(|calls| stream.carry(calls)).sum::<Result<_>>()?;
            Ok((stream, traffic.clients.iter().map(|calls| Owner::new().carry(calls)).sum::<Result<_>>()?))
        };
        let (mut stream, mut argot) = pass()?;
        for _ in 1..passes {
            let again = pass()?;
            (stream, argot) = (stream.fastest(again.0), argot.fastest(again.1));
        }
        let bodies = traffic.bodies();
        Ok(Self {
            calls: traffic.clients.iter().map(Vec::len).sum(),
            plain: bodies.iter().map(|body| body.len()).sum(),
            brotli: coded_size(&Method::Brotli, Level::Live, &bodies)?,
            stream,
            argot,
        })
    }

    fn add(&mut self, other: &Self) {
        self.calls += other.calls;
        self.plain += other.plain;
        self.brotli += other.brotli;
        self.stream += other.stream;
        self.argot += other.argot;
    }

    fn sizes(&self) -> Vec<String> {
        let coded @ [brotli, stream, argot] =
            [self.brotli, self.stream.bytes, self.argot.bytes].map(|bytes| bytes as f64);
        let mut cells = vec![whole(self.calls as f64), whole(self.plain as f64)];
        cells.extend(least_bold(&coded, whole));
        cells.extend([argot / brotli, argot / stream].map(ratio));
        cells
    }

    fn speeds(&self) -> [String; 5] {
        let times = [self.argot.encoding, self.stream.encoding, self.argot.decoding, self.stream.decoding];
        let [argot, stream, argot_decoding, stream_decoding] =
            times.map(|time| self.plain as f64 / 1e6 / time.seconds());
        [argot, stream, argot / stream, argot_decoding, stream_decoding].map(rough)
    }
}
