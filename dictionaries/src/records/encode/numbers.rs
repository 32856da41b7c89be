//! Guesses which columns are numbers that stay near an earlier one.

use super::{estimate::entropy, sample::Sample};
use crate::records::difference::Difference;

const WIDEST: usize = 8;

/// The bits that a column takes in each form.
#[derive(Clone, Copy)]
struct Forms {
    plain: f32,
    /// As the lowest byte of a difference.
    lowest: f32,
    /// As a higher byte, with a carry from the column on its left, and from that on its right.
    carried: [f32; 2],
}

/// The differences at `distance` that lower the entropy of the columns most, judged on about `rows` records.
pub(super) fn suggest(sample: &Sample, distance: usize, rows: usize) -> Vec<Difference> {
    let length = sample.length;
    let first_row = distance / length + 1;
    // An odd step does not fall in with tables that alternate between two kinds of record.
    let starts: Vec<_> = (first_row..sample.rows.saturating_sub(1))
        .step_by((sample.rows / rows) | 1)
        .map(|row| row * length)
        .collect();
    let forms: Vec<_> = (0..length).map(|column| forms(&sample.bytes, &starts, column, distance)).collect();

    // `best[end]` is the fewest bits for the columns before `end`, and the difference that ends there.
    let mut best: Vec<(f32, Option<Difference>)> = vec![(0.0, None)];
    let toll = 0.02 * starts.len() as f32;
    for end in 1..=length {
        let mut choice = (best[end - 1].0 + forms[end - 1].plain, None);
        for width in 1..=WIDEST.min(end).min(distance) {
            let column = end - width;
            let field = &forms[column..end];
            let little = field[0].lowest + field[1..].iter().map(|forms| forms.carried[0]).sum::<f32>();
            let big = field[width - 1].lowest
                + field[..width - 1].iter().map(|forms| forms.carried[1]).sum::<f32>();
            let bits = best[column].0 + little.min(big) + toll * (3 * width - 1) as f32;
            if bits < choice.0 {
                choice = (bits, Some(Difference { column, width, is_big_endian: big < little, distance }));
            }
        }
        best.push(choice);
    }
    let (mut differences, mut end) = (Vec::new(), length);
    while end > 0 {
        differences.extend(best[end].1);
        end -= best[end].1.map_or(1, |difference| difference.width);
    }
    differences
}

/// A carry hardly depends on any byte but the next lower one, so four forms serve numbers of every width.
fn forms(bytes: &[u8], starts: &[usize], column: usize, distance: usize) -> Forms {
    let is_steady =
        |place: usize| bytes[place] == bytes[starts[0] + column] && bytes[place] == bytes[place - distance];
    if starts.iter().all(|start| is_steady(start + column)) {
        return Forms { plain: 0.0, lowest: 0.0, carried: [0.0; 2] };
    }
    let mut counts = [[0; 256]; 4];
    for place in starts.iter().map(|start| start + column) {
        let (now, before) = (&bytes[place - 1..][..3], &bytes[place - 1 - distance..][..3]);
        let change = |index: usize| i32::from(now[index]) - i32::from(before[index]);
        let carried = |from| change(1) + ((change(from) + 128) >> 8);
        for (counts, byte) in counts.iter_mut().zip([i32::from(now[1]), change(1), carried(0), carried(2)]) {
            counts[usize::from(byte as u8)] += 1;
        }
    }
    let [plain, lowest, left, right] = counts.each_ref().map(|counts| {
        let (bits, listed) = entropy(counts);
        bits + listed
    });
    Forms { plain, lowest, carried: [left, right] }
}
