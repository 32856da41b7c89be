//! Any payload of a records segment decodes or fails, and any table comes back.

#![no_main]

use argot_dictionaries::{Level, Method};
use argot_fuzz::{DICTIONARY, LIMIT, assert_round_trip};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // One last records segment, with no checksum after it.
    let size = 2 * input.len();
    let header = [0xAC, size as u8 | 0x80, (size >> 7) as u8 | 0x80, (size >> 14) as u8];
    assert!(Method::Argot(None).decode(&[&header, input].concat(), LIMIT).is_err());

    // The fuzzer would seldom hit on a table, so its bytes are taken as the changes from record to record.
    let &[length, liveliness, mode, ref changes @ ..] = input else { return };
    let mut record: Vec<_> = changes.iter().copied().take(usize::from(length) + 1).collect();
    let mut table = changes[..changes.len() / 8].to_vec();
    for change in changes.chunks(usize::from(liveliness % 8) + 1).cycle().take(12_000 / (record.len() + 1)) {
        record
            .iter_mut()
            .step_by(3)
            .zip(change)
            .for_each(|(byte, change)| *byte = byte.wrapping_add(*change));
        let cut = if change[0] == 0xFF { record.len() / 2 } else { 0 };
        table.extend(&record[cut..]);
    }
    let level = if mode % 16 == 0 { Level::Best } else { Level::Live };
    assert_round_trip(&DICTIONARY, level, &table, (mode > 127).then(|| usize::from(mode) * 23));
});
