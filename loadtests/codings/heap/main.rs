//! `argot-loadtests-heap DICTIONARY PAGE` prints, in bytes on one line, the heap that these take: the
//! dictionary when loaded, the same when prepared, an encoder at `live`, one at `best`, and a decoder.

use std::{env, fs, thread};

use anyhow::{Result, anyhow, bail};
use argot_dictionaries::{ArgotDictionary, Level, Method};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

fn main() -> Result<()> {
    let [_, dictionary, page] = &env::args_os().collect::<Vec<_>>()[..] else {
        bail!("give an argot dictionary and a page");
    };
    let page = fs::read(page)?;
    let before = HEAP.current_usage();
    let method = Method::Argot(Some(ArgotDictionary::parse(fs::read(dictionary)?)?));
    let loaded = HEAP.current_usage() - before;
    method.prepare(Level::Live);
    let prepared = HEAP.current_usage() - before;
    let (frame, live) = peak(|| Ok(method.encode(Level::Live, &page)?))?;
    let (_, best) = peak(|| Ok(method.encode(Level::Best, &page)?))?;
    let (_, decoder) = peak(|| Ok(method.decode(&frame, page.len() as u64)?))?;
    println!("{loaded} {prepared} {live} {best} {decoder}");
    Ok(())
}

/// Runs `work` on a new thread, because a coder reuses the memory of its thread's earlier coders.
fn peak(work: impl FnOnce() -> Result<Vec<u8>> + Send) -> Result<(Vec<u8>, usize)> {
    let measured = || {
        HEAP.reset_peak_usage();
        let before = HEAP.current_usage();
        Ok((work()?, HEAP.peak_usage().saturating_sub(before)))
    };
    thread::scope(|scope| scope.spawn(measured).join()).map_err(|_| anyhow!("the measured work panicked"))?
}
