//! Bodies that are somewhat like the ones before them.

use fastrand::Rng;

use crate::content::{noise, text};

/// The same JSON, with other values in some fields.
pub(super) fn json(random: &mut Rng, items: usize) -> Vec<u8> {
    let item = |index: usize| {
        let name = ["Ada", "Grace", "Édith", "a \\\"b\\\"", ""][(index + random.usize(..5) / 4) % 5];
        let (id, code) = (998 + index + random.usize(..3), random.u16(..1200));
        let price = format!("{:.*}", random.usize(..4), 9.5 + random.f64());
        let large = 999_999_999_999_990 + random.u64(..20);
        format!(r#"{{"id":{id},"name":"{name}","price":{price},"code":"{code:03}","at":{large}}}"#)
    };
    format!("[{}]\n", (0..items).map(item).collect::<Vec<_>>().join(",")).into()
}

/// Mostly one of `earlier` with a few edits, and otherwise something new.
pub(super) fn next(random: &mut Rng, earlier: &[Vec<u8>]) -> Vec<u8> {
    let (seed, length) = (random.u64(..), random.usize(1..2000));
    match random.u8(..if earlier.is_empty() { 6 } else { 14 }) {
        0 => Vec::new(),
        1 => noise(seed, length),
        2 => text(seed, length),
        3 => (0..length as u32).flat_map(|index| (index * 3 + random.u32(..2)).to_le_bytes()).collect(),
        4..8 => json(random, 1 + length / 200),
        _ => edited(&earlier[random.usize(..earlier.len())], random),
    }
}

pub(super) fn edited(body: &[u8], random: &mut Rng) -> Vec<u8> {
    let mut body = body.to_vec();
    for _ in 0..random.usize(..8) {
        let start = random.usize(..=body.len());
        let end = body.len().min(start + random.usize(..20));
        let new = match random.u8(..4) {
            0 => Vec::new(),
            1 => noise(random.u64(..), end - start),
            2 => random.u32(..).to_string().into(),
            _ => body[start / 2..].iter().copied().take(60).collect(),
        };
        body.splice(start..end, new);
    }
    body
}
