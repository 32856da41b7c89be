//! Finds tables of records, plans their layout and codes them.

mod estimate;
mod find;
mod interruptions;
mod length;
mod numbers;
mod plan;
mod repeats;
mod sample;

pub(crate) use find::{Table, find};
pub(crate) use repeats::Repeats;

use std::{borrow::Cow, cell::LazyCell};

use self::{plan::Plan, sample::Sample};
use super::{
    layout::{Interruption, Layout, Place},
    transpose::{Band, LANES},
};
use crate::{Level, varint, zstd_segment::ZstdEncoder};

/// The stream for groups in which it pays to look for repeats.
const SEARCHED: usize = 0;
/// The stream for the others. A search would find only chance repeats, which cost more than their bytes.
const COUNTED: usize = 1;
/// A group gets a zstd block, and so an entropy table, of its own if it is likely to take this many bits.
const BITS_FOR_A_BLOCK: f32 = 1600.0;
/// What it costs the content around a table to be cut in two, in bytes.
const TOLL: f32 = 48.0;

/// The payload for `content`, a table of records of `length` bytes, if that beats leaving it in order.
pub(crate) fn encode(content: &[u8], length: usize, level: Level, repeats: &mut Repeats) -> Option<Vec<u8>> {
    let interruptions = interruptions::find(content, length);
    let (records, stray) = separate(content, length, &interruptions);
    let sample = Sample::new(&records, length, level);
    let repeated = repeats.measure(content, sample.reach());
    let mut plan = plan::plan(&sample, level, repeated.long + repeated.short > 0.1)?;
    plan.layout.interruptions = interruptions;

    // Long repeats foretell more of them, which only a zstd run could reach back for.
    let to_beat =
        |in_order: f32| 0.985 * in_order * (1.0 - repeated.earlier) * (1.0 - repeated.long / 2.0) - TOLL;
    // A match costs some twenty bits, so a short one saves only where eight bytes cost more than that.
    let short_saving = (1.0 - 2.5 * content.len() as f32 / plan.bits_in_order).max(0.0);
    let unseen_saving = repeated.long + repeated.short * short_saving;
    let surely_in_order = 0.9 * plan.bits_in_order / 8.0 * (1.0 - unseen_saving);
    // That estimate is trusted only where it leaves no doubt. Otherwise zstd is asked.
    let in_order = LazyCell::new(|| size_in_order(content, level).unwrap_or(0) as f32);
    let wins = |size: f32| size < to_beat(surely_in_order) || size < to_beat(*in_order);
    // Columns keep some of the repeats, but never the greater part.
    if !wins(plan.bits.iter().sum::<f32>() / 8.0 * (0.85 - unseen_saving / 2.0)) {
        return None;
    }
    write(&records, &stray, &plan, level)
        .filter(|payload| payload.len() < content.len() && wins(payload.len() as f32))
}

/// The records, and the bytes that interrupt them.
fn separate<'a>(
    mut content: &'a [u8],
    length: usize,
    interruptions: &[Interruption],
) -> (Cow<'a, [u8]>, Vec<u8>) {
    if interruptions.is_empty() {
        return (content.into(), Vec::new());
    }
    let (mut records, mut stray) = (Vec::with_capacity(content.len()), Vec::new());
    for interruption in interruptions {
        let (before, rest) = content.split_at(interruption.records * length);
        records.extend_from_slice(before);
        stray.extend_from_slice(&rest[..interruption.bytes]);
        content = &rest[interruption.bytes..];
    }
    records.extend_from_slice(content);
    (records.into(), stray)
}

fn write(records: &[u8], stray: &[u8], plan: &Plan, level: Level) -> Option<Vec<u8>> {
    let (layout, places) = (&plan.layout, plan.layout.places());
    let columns = reorder(records, stray, layout, &places);
    let mut streams = [Vec::new(), Vec::new()];
    for (stream, coded) in streams.iter_mut().enumerate() {
        let size = layout.stream_length(stream);
        if size == 0 {
            continue;
        }
        let mut encoder = match stream {
            SEARCHED => ZstdEncoder::for_columns(level, size),
            _ => ZstdEncoder::without_search(size),
        }?;
        let (mut start, mut bits) = (stream * layout.stream_length(0), 0.0);
        let end = start + size;
        for group in (0..places.len()).filter(|&group| layout.groups[group].stream == stream) {
            if bits + plan.bits[group] >= 2.0 * BITS_FOR_A_BLOCK && bits >= BITS_FOR_A_BLOCK / 4.0 {
                encoder.append(&columns[start..places[group].start], coded)?;
                (start, bits) = (places[group].start, 0.0);
            }
            bits += plan.bits[group];
        }
        encoder.append(&columns[start..end], coded)?;
        encoder.recycle();
    }

    let mut payload = Vec::new();
    layout.write(&mut payload);
    varint::write(streams[0].len() as u32, &mut payload);
    streams.iter().for_each(|stream| payload.extend_from_slice(stream));
    Some(payload)
}

fn size_in_order(content: &[u8], level: Level) -> Option<usize> {
    let mut encoder = ZstdEncoder::for_trial(level, content.len())?;
    let size = encoder.encode(content)?.len();
    encoder.recycle();
    Some(size)
}

/// The content of the two streams, end to end.
fn reorder(content: &[u8], stray: &[u8], layout: &Layout, places: &[Place]) -> Vec<u8> {
    let (mut columns, mut tile, length) = (vec![0; content.len() + stray.len()], Vec::new(), layout.length);
    columns[layout.stream_length(0) - stray.len()..][..stray.len()].copy_from_slice(stray);
    let bands = Band::cover(places);
    for rows in layout.tiles() {
        tile.clear();
        tile.extend_from_slice(&content[rows.start * length..rows.end * length]);
        for difference in &layout.differences {
            difference.take(content, rows.start * length, length, &mut tile);
        }
        let (banded, size) = (layout.banded(&rows), tile.len());
        tile.extend([0; LANES]);
        for row in (0..banded).step_by(LANES) {
            bands
                .iter()
                .for_each(|band| band.gather(&tile[row * length..], length, rows.start + row, &mut columns));
        }
        for &Place { column, width, start } in places {
            let first = if width == 1 { banded } else { 0 };
            gather(
                &tile[first * length..size],
                length,
                column,
                width,
                &mut columns[start + (rows.start + first) * width..],
            );
        }
    }
    columns
}

/// Copies `width` columns of the records in `rows` to the front of `group`.
fn gather(rows: &[u8], length: usize, column: usize, width: usize, group: &mut [u8]) {
    let records = rows.chunks_exact(length);
    if width == 1 {
        records.zip(group).for_each(|(record, byte)| *byte = record[column]);
    } else {
        for (record, field) in records.zip(group.chunks_exact_mut(width)) {
            field.copy_from_slice(&record[column..][..width]);
        }
    }
}
