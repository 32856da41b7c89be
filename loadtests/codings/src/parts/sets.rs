//! Bzets beside Roaring bitmaps.

use std::hint::black_box;

use anyhow::{Context, Result, ensure};
use argot_bzet::{Bzet, Shape};
use roaring::RoaringBitmap;

use crate::{
    bench::Bench,
    data::File,
    table::{Table, least_bold, whole},
    timing::Fastest,
};

pub(super) fn measure(bench: &Bench) -> Result<String> {
    let mut table = Table::new(
        &["Sets"],
        &["Bytes: Roaring", "Bzet", "Best shape", "AND, ns: Roaring", "Bzet", "OR, ns: Roaring", "Bzet"],
    );
    for collection in bench.data.sets()? {
        ensure!(collection.files.len() > 1, "{} must hold two sets or more", collection.title);
        let bitmaps = collection.files.iter().map(parse).collect::<Result<Vec<_>>>()?;
        let convert = |shape| -> Vec<_> {
            let ranges = |bitmap: &RoaringBitmap| bitmap.iter().map(u64::from).map(|at| at..at + 1).collect();
            bitmaps.iter().map(ranges).map(|ranges: Vec<_>| Bzet::from_ranges(shape, ranges)).collect()
        };
        let size = |sets: &[Bzet]| sets.iter().map(|set| set.to_bytes().len()).sum::<usize>() as f64;
        let sets = convert(Shape::default());
        let roaring = bitmaps.iter().map(RoaringBitmap::serialized_size).sum::<usize>() as f64;
        let smallest = Shape::all().map(|shape| size(&convert(shape))).fold(f64::INFINITY, f64::min);

        let mut cells = least_bold(&[roaring, size(&sets)], whole);
        cells.push(whole(smallest));
        let and = [nanoseconds(bench, &bitmaps, |a, b| a & b)?, nanoseconds(bench, &sets, |a, b| a & b)?];
        let or = [nanoseconds(bench, &bitmaps, |a, b| a | b)?, nanoseconds(bench, &sets, |a, b| a | b)?];
        cells.extend([and, or].iter().flat_map(|times| least_bold(times, whole)));
        table.push(&collection.title, cells);
    }
    Ok(table.to_string())
}

fn parse(file: &File) -> Result<RoaringBitmap> {
    let text = String::from_utf8_lossy(&file.content).replace([',', '\u{feff}'], " ");
    let members: Result<RoaringBitmap, _> = text.split_whitespace().map(str::parse::<u32>).collect();
    let mut bitmap = members.with_context(|| format!("{} is not a list of 32-bit integers", file.name))?;
    bitmap.optimize();
    Ok(bitmap)
}

/// The mean time to combine a set with the next.
fn nanoseconds<T>(bench: &Bench, sets: &[T], operation: fn(&T, &T) -> T) -> Result<f64> {
    let pass = || {
        sets.windows(2).for_each(|pair| drop(black_box(operation(&pair[0], &pair[1]))));
        Ok(())
    };
    Ok(Fastest::within(bench.time_budget, pass)? * 1e9 / (sets.len() - 1) as f64)
}
