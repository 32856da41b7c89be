//! Steps that no encoder would choose. Golden files hold some, so they depend on no library's generator.

use super::steps::{Script, Steps, bytes, changed, copy, far, kind, length, marks, near, symbol};
use crate::{
    content::noise,
    format::plain::{
        changes::{ALIGNED, BYTE, RESUMED, Run, SOUGHT},
        history::History,
    },
};

/// A run's first segment, with those of `tries` steps that break no rule.
pub(super) fn sound(history: &History, seed: u64, tries: u64) -> Steps {
    let is_sound = |steps: &Steps| {
        let mut script = Script::new(steps);
        Run::new(history).segment(&mut script).is_ok_and(|content| content.len() < 600)
            && script.was_followed()
    };
    let start = vec![seed % 4 != 3 && is_sound(&vec![true])];
    (0..tries).fold(start, |steps, index| {
        Some([&steps[..], &any(seed * tries + index)].concat()).filter(is_sound).unwrap_or(steps)
    })
}

/// One step, or a few bytes.
pub(super) fn any(seed: u64) -> Steps {
    let mut picks = noise(seed.wrapping_mul(seed ^ 0x9E37_79B9_7F4A_7C15), 16).into_iter();
    let mut below = |count: usize| usize::from(picks.next().unwrap()) % count;
    let extent = if below(3) == 0 { length(below(24)) } else { marks(1 + below(6) * below(2)) };
    let cursor = below(8).saturating_sub(4);
    match below(16) {
        0 | 1 => far(below(4), below(90), extent),
        2 | 3 => near(cursor, below(40) as i64 - 20, extent),
        4 | 5 => copy(RESUMED, cursor, extent),
        6 => copy(ALIGNED, cursor, extent),
        7 | 8 => copy(SOUGHT, cursor, extent),
        9 => bytes(["\"", "007", ",19.50,3", "0.1", "é", "{\"count\":12345,", "9", "."][below(8)]),
        10 => [kind(BYTE), symbol(b"0.\",\0\xFF"[below(6)].into(), 8)].concat(),
        _ => {
            let more = (below(2) == 0).then(|| below(5) as i64 - 2);
            changed(more, (below(3) > 0).then(|| below(256) as i64 / 4 - 24))
        }
    }
}
