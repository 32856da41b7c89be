//! The frame.

use super::{
    Result, Seen,
    bits::Payload,
    changes,
    dictionary::{Dictionary, PLAIN},
    history::{Body, History},
    little_endian, messages, phrases, records,
    renames::Renames,
    require,
    table::{Reader, Steps},
    take, varint, zstd,
};

pub(crate) fn decode(held: &[Dictionary], frame: &[u8], seen: &mut Seen) -> Result<Vec<u8>> {
    decode_body(held, None, frame, seen).map(|body| body.bytes)
}

/// A decoder for format 2 if it is given a history, and otherwise for format 1.
pub(crate) fn decode_body(
    held: &[Dictionary],
    history: Option<&History>,
    frame: &[u8],
    seen: &mut Seen,
) -> Result<Body> {
    let (format, last_kind) = if history.is_some() { (6, 7) } else { (5, 4) };
    let tag =
        |tag: u8| require(tag < 16 && tag % 8 <= last_kind, "unknown-kind").map(|()| (tag % 8, tag >= 8));
    let mut rest = frame;
    let first = take(&mut rest, 1, "cut-off")?[0];
    require(first >> 5 != format + 1, "unknown-version")?;
    require(first >> 5 == format, "not-a-frame")?;
    let mut dictionary = None;
    if first & 16 != 0 {
        let prefix = take(&mut rest, 2, "cut-off")?;
        dictionary = Some(held.iter().find(|held| held.hash.starts_with(prefix)).ok_or("wrong-dictionary")?);
    }
    let (mut kind, mut is_last) = tag(first % 16)?;

    let mut crc = dictionary.map_or(0, |dictionary| crc32(0, &dictionary.hash));
    let (mut unchecked, mut content) = (frame, Vec::new());
    let (mut phrases_run, mut zstd_run, mut messages_run) = (None, None, None);
    let (mut changes_run, mut is_all_changes) = (history.map(changes::Run::new), true);
    loop {
        let size = varint(&mut rest, "cut-off", "long-segment")?;
        if size % 2 == 1 {
            (kind, is_last) = tag(take(&mut rest, 1, "cut-off")?[0])?;
            seen.insert("retag".into());
        }
        require(size / 2 <= if kind == 4 { 1_048_576 } else { 132_096 }, "long-segment")?;
        let mut payload = take(&mut rest, size / 2, "cut-off")?;
        seen.insert(format!("segment {kind}"));
        if is_all_changes && kind != 5 && !content.is_empty() {
            seen.insert("another kind after changes".into());
        }
        is_all_changes &= kind == 5;
        let (kind, renames) = match kind {
            6 => (1, Some(Renames::read(&mut payload, seen)?)),
            7 => (3, Some(Renames::read(&mut payload, seen)?)),
            _ => (kind, None),
        };
        phrases_run.take_if(|_| kind != 1 && kind != 4);
        zstd_run.take_if(|_| kind != 2 && kind != 4);
        messages_run.take_if(|_| kind != 3 && kind != 4);
        let mut segment = match kind {
            0 => payload.to_vec(),
            1 => {
                let dictionary = dictionary.ok_or("no-dictionary")?;
                let run = phrases_run.get_or_insert_with(|| phrases::Run::new(dictionary));
                let mut reader = Reader::new(payload);
                let segment = run.segment(&mut reader)?;
                require(reader.is_spent(), "payload-left-over")?;
                seen.append(&mut run.seen);
                segment
            }
            3 => {
                let run =
                    messages_run.get_or_insert_with(|| messages::Run::new(dictionary.unwrap_or(&PLAIN)));
                let segment = run.segment(&mut Reader::new(payload))?;
                seen.append(&mut run.seen);
                seen.extend(dictionary.is_none().then(|| "plain dictionary".into()));
                segment
            }
            4 => records::segment(payload, seen)?,
            5 => {
                let run = changes_run.as_mut().filter(|_| is_all_changes).ok_or("late-changes")?;
                let segment = run.segment(&mut Payload::new(payload))?;
                seen.append(&mut run.seen);
                seen.extend(dictionary.map(|_| "changes with a dictionary".into()));
                segment
            }
            _ => zstd_run.get_or_insert_with(zstd::Run::default).segment(payload)?,
        };
        require(kind == 4 || segment.len() <= 131_072, "long-segment")?;
        if let Some(renames) = renames {
            segment = renames.restore(&segment, seen)?;
        }
        require(is_last || !segment.is_empty(), "empty-segment")?;

        crc = crc32(crc32(crc, &unchecked[..unchecked.len() - rest.len()]), &segment);
        let before = content.len();
        content.extend(segment);
        if is_last || content.len() / 262_144 > before / 262_144 {
            require(little_endian(take(&mut rest, 4, "cut-off")?) == crc as usize, "wrong-checksum")?;
            seen.insert(if is_last { "last checksum" } else { "interval checksum" }.into());
        }
        unchecked = rest;
        if is_last {
            require(rest.is_empty(), "trailing-bytes")?;
            return Ok(changes_run
                .filter(|_| is_all_changes)
                .map_or(Body::plain(content), changes::Run::into_body));
        }
    }
}

/// The CRC-32 of the bytes that gave `crc`, and then `bytes`.
pub(crate) fn crc32(crc: u32, bytes: &[u8]) -> u32 {
    let mut register = !crc;
    for &byte in bytes {
        register ^= u32::from(byte);
        for _ in 0..8 {
            register = (register >> 1) ^ (register % 2 * 0xEDB8_8320);
        }
    }
    !register
}
