//! Prints the size of sets in every shape, and the time of AND and OR, beside Roaring's.
//!
//! `cargo run --release -p argot-bzet --example compare -- FOLDER...`
//!
//! Each file is one set: integers with commas or white space between them. Each set is combined with
//! the next in order of name.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;
use std::{env, fs};

use argot_bzet::{Bzet, Shape};
use roaring::RoaringBitmap;

const ROUNDS: usize = 9;

fn main() -> Result<(), Box<dyn Error>> {
    let mut bitmaps = Vec::new();
    for folder in env::args().skip(1) {
        let entries = fs::read_dir(&folder).map_err(|error| format!("{folder}: {error}"))?;
        let mut paths =
            entries.map(|entry| entry.map(|entry| entry.path())).collect::<Result<Vec<_>, _>>()?;
        paths.sort();
        for path in paths {
            let text = fs::read_to_string(&path)?.replace([',', '\u{feff}'], " ");
            let members: Result<RoaringBitmap, _> = text.split_whitespace().map(str::parse::<u32>).collect();
            let mut bitmap = members.map_err(|error| format!("{}: {error}", path.display()))?;
            bitmap.optimize();
            bitmaps.push(bitmap);
        }
    }
    if bitmaps.len() < 2 {
        return Err("name folders that hold at least two sets".into());
    }
    println!("{:<24}{:>10}{:>10}{:>10}", "", "bytes", "AND ns", "OR ns");
    row("roaring", &bitmaps, RoaringBitmap::serialized_size, [|a, b| a & b, |a, b| a | b]);
    for shape in Shape::all() {
        let convert = |bitmap: &RoaringBitmap| {
            Bzet::from_ranges(shape, bitmap.iter().map(u64::from).map(|at| at..at + 1))
        };
        let sets: Vec<_> = bitmaps.iter().map(convert).collect();
        let name = format!("fan-out {}, bottom {}", shape.fan_out(), shape.bottom());
        row(&name, &sets, |set| set.to_bytes().len(), [|a, b| a & b, |a, b| a | b]);
    }
    Ok(())
}

fn row<T>(name: &str, sets: &[T], size: fn(&T) -> usize, operations: [fn(&T, &T) -> T; 2]) {
    let [and, or] = operations.map(|operation| {
        let round = |_| {
            let start = Instant::now();
            sets.windows(2).for_each(|pair| drop(black_box(operation(&pair[0], &pair[1]))));
            start.elapsed().as_nanos() / (sets.len() as u128 - 1)
        };
        (0..ROUNDS).map(round).min().unwrap_or_default()
    });
    println!("{name:<24}{:>10}{and:>10}{or:>10}", sets.iter().map(size).sum::<usize>());
}
