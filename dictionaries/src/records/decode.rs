//! Puts the columns back into records.

use super::{
    layout::{BAD_LAYOUT, Interruption, Layout, Place, read_number},
    transpose::{Band, LANES},
};
use crate::{DecodeError, zstd_segment::ZstdDecoder};

/// Appends the content of a records segment, and returns its layout.
pub(crate) fn decode(mut payload: &[u8], output: &mut Vec<u8>) -> Result<Layout, DecodeError> {
    let layout = Layout::read(&mut payload).map_err(DecodeError::Damaged)?;
    let first_size = read_number(&mut payload).map_err(DecodeError::Damaged)?;
    let streams = payload.split_at_checked(first_size).ok_or(DecodeError::Damaged(BAD_LAYOUT))?;

    let length = layout.length;
    let mut columns = Vec::with_capacity(length * layout.count + layout.stray_length() + 1);
    for (stream, coded) in [streams.0, streams.1].into_iter().enumerate() {
        let (start, expected) = (columns.len(), layout.stream_length(stream));
        ZstdDecoder::new()?.decode(coded, expected, &mut columns)?;
        if columns.len() - start != expected {
            return Err(DecodeError::Damaged("a stream does not fill its columns exactly"));
        }
    }

    let start = output.len();
    output.resize(start + columns.len() + LANES, 0);
    restore_table(&layout, &columns, &mut output[start..]);
    output.truncate(start + columns.len());
    interrupt(&layout, &columns[..layout.stream_length(0)], &mut output[start..]);
    Ok(layout)
}

/// `table` has room to spare for what a band writes past the last record.
fn restore_table(layout: &Layout, columns: &[u8], table: &mut [u8]) {
    let (length, places) = (layout.length, layout.places());
    let bands = Band::cover(&places);
    // If each number depends on its own column alone, it can be restored for many records at once.
    let are_independent = layout.differences.iter().all(|difference| difference.distance % length == 0);
    for rows in layout.tiles() {
        let banded = layout.banded(&rows);
        for row in (rows.start..rows.start + banded).step_by(LANES) {
            // What a band writes into the next record is put right by an earlier band, or by a group below.
            bands
                .iter()
                .rev()
                .for_each(|band| band.scatter(columns, length, row, &mut table[row * length..]));
        }
        for &place in &places {
            let first = rows.start + if place.width == 1 { banded } else { 0 };
            let records = &mut table[first * length..rows.end * length];
            scatter(&columns[place.start + first * place.width..], place, length, records);
        }
        let batch = if are_independent { rows.len() } else { 1 };
        for row in rows.step_by(batch) {
            for difference in &layout.differences {
                difference.restore(&mut table[..(row + batch) * length], row * length, length);
            }
        }
    }
}

/// Moves the records at the front of `content` apart, the last first, and puts the interruptions between.
fn interrupt(layout: &Layout, mut first_stream: &[u8], content: &mut [u8]) {
    let mut shift = layout.stray_length();
    let mut end = content.len() - shift;
    let mut start: usize = layout.interruptions.iter().map(|stray| stray.records * layout.length).sum();
    for &Interruption { records, bytes } in layout.interruptions.iter().rev() {
        content.copy_within(start..end, start + shift);
        shift -= bytes;
        let (rest, stray) = first_stream.split_at(first_stream.len() - bytes);
        content[start + shift..][..bytes].copy_from_slice(stray);
        (first_stream, end, start) = (rest, start, start - records * layout.length);
    }
}

fn scatter(group: &[u8], Place { column, width, .. }: Place, length: usize, tile: &mut [u8]) {
    let records = tile.chunks_exact_mut(length);
    if width == 1 {
        records.zip(group).for_each(|(record, &byte)| record[column] = byte);
    } else {
        for (record, field) in records.zip(group.chunks_exact(width)) {
            record[column..][..width].copy_from_slice(field);
        }
    }
}
