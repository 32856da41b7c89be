//! Puts the columns back into records.

use super::layout::{BAD_LAYOUT, Interruption, Layout, Place, read_number};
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

    let (start, places) = (output.len(), layout.places());
    output.resize(start + columns.len(), 0);
    let content = &mut output[start..];
    for rows in layout.tiles() {
        let tile = &mut content[rows.start * length..rows.end * length];
        for &place in &places {
            scatter(&columns[place.start + rows.start * place.width..], place, length, tile);
        }
        for row in rows {
            layout.differences.iter().for_each(|difference| difference.restore(content, row * length));
        }
    }
    interrupt(&layout, &columns[..layout.stream_length(0)], content);
    Ok(layout)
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
