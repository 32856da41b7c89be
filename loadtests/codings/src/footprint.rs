//! What a dictionary and its coders cost in time and memory.

use std::{
    path::PathBuf,
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, ensure};
use argot_dictionaries::{ArgotDictionary, Level, Method};
use peak_alloc::PeakAlloc;

use crate::corpus::read_file;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// How often the dictionary is loaded. The fastest time counts.
const LOADS: usize = 9;

/// The time and memory that a dictionary and its coders take
///
/// Memory is Rust's heap, so it leaves out what zstd allocates if the page does not suit the dictionary.
/// A coder's figure includes its output.
#[derive(clap::Args)]
pub(crate) struct Footprint {
    /// An argot dictionary
    #[arg(value_name = "DICT")]
    dictionary: PathBuf,
    /// A page to encode and decode
    page: PathBuf,
}

impl Footprint {
    pub(crate) fn run(self) -> Result<()> {
        let (file, page) = (read_file(&self.dictionary)?, read_file(&self.page)?);
        let load = || {
            let (dictionary, loading) = measure(|| ArgotDictionary::parse(file.clone()))?;
            let dictionary = dictionary.with_context(|| self.dictionary.display().to_string())?;
            let ((), preparing) = measure(|| dictionary.prepare())?;
            anyhow::Ok((dictionary, loading, preparing))
        };
        let (dictionary, mut loading, mut preparing) = load()?;
        for _ in 1..LOADS {
            let (_, next_loading, next_preparing) = load()?;
            loading.time = loading.time.min(next_loading.time);
            preparing.time = preparing.time.min(next_preparing.time);
        }

        println!("A dictionary of {} bytes and a page of {} bytes.\n", file.len(), page.len());
        println!("| Step | Time, ms | Memory kept, KiB | Peak memory, KiB |");
        println!("| --- | ---: | ---: | ---: |");
        let both = loading.then(preparing);
        for (step, usage) in [("load, to decode", loading), ("load and prepare, to encode", both)] {
            let milliseconds = usage.time.as_secs_f64() * 1000.0;
            println!("| {step} | {milliseconds:.1} | {} | {} |", kib(usage.kept), kib(usage.peak));
        }

        let method = Method::Argot(Some(dictionary));
        for level in [Level::Live, Level::Best] {
            let (frame, encoding) = measure(|| method.encode(level, &page))?;
            let frame = frame?;
            let (content, decoding) = measure(|| method.decode(&frame, page.len() as u64))?;
            ensure!(content? == page, "the frame decodes to other content");
            println!("| encode, {} | | | {} |", method.label(level), kib(encoding.peak));
            println!("| decode, {} | | | {} |", method.label(level), kib(decoding.peak));
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Usage {
    time: Duration,
    kept: usize,
    peak: usize,
}

impl Usage {
    fn then(self, next: Self) -> Self {
        Self {
            time: self.time + next.time,
            kept: self.kept + next.kept,
            peak: self.peak.max(self.kept + next.peak),
        }
    }
}

/// Runs `work` on a new thread, because a coder reuses the memory of its thread's earlier coders.
fn measure<T: Send>(work: impl FnOnce() -> T + Send) -> Result<(T, Usage)> {
    let measured = || {
        HEAP.reset_peak_usage();
        let (before, start) = (HEAP.current_usage(), Instant::now());
        let result = work();
        let time = start.elapsed();
        let [kept, peak] = [HEAP.current_usage(), HEAP.peak_usage()].map(|used| used.saturating_sub(before));
        (result, Usage { time, kept, peak })
    };
    thread::scope(|scope| scope.spawn(measured).join()).map_err(|_| anyhow!("the measured work panicked"))
}

fn kib(bytes: usize) -> usize {
    bytes.div_ceil(1024)
}
