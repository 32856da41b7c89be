//! The time for the same small bodies, after histories of very different sizes.

use anyhow::Result;
use fastrand::Rng;

use super::{
    cost::Cost,
    owner::Owner,
    traffic::{Call, collection},
};
use crate::table::{Table, rough, whole};

const TIMED_BODIES: usize = 11;

/// Each history's name, number of calls, and number of items per response.
const HISTORIES: [(&str, usize, usize); 5] = [
    ("Empty", 0, 0),
    ("Usual: 10 lists of 7 kB", 10, 10),
    ("Full: 100 lists of 7 kB", 100, 10),
    ("Full of calls: 300 lists of one item", 300, 1),
    ("The largest: 5 lists of 2 MB", 5, 2800),
];

pub(super) fn measure(earthquakes: &[String], passes: usize) -> Result<String> {
    let (timed, others) = earthquakes.split_at(TIMED_BODIES);
    let timed: Vec<_> = timed.iter().map(|item| Call::get(item.as_str())).collect();
    let mut table = Table::new(
        &["History"],
        &["Its memory, KiB", "First body: bytes", "Encoding, µs", "Next ten: bytes", "Encoding, µs"],
    );
    for (name, calls, items) in HISTORIES {
        let mut random = Rng::with_seed(0);
        let mut list =
            || (0..items).map(|_| others[random.usize(..others.len())].clone()).collect::<Vec<_>>();
        let history: Vec<_> = (0..calls).map(|_| Call::get(collection(&list(), 0))).collect();
        let (memory, mut first, mut next) = pass(&history, &timed)?;
        for _ in 1..passes {
            let (_, first_again, next_again) = pass(&history, &timed)?;
            (first, next) = (first.fastest(first_again), next.fastest(next_again));
        }
        let means = [(first, 1.0), (next, (TIMED_BODIES - 1) as f64)].map(|(cost, bodies)| {
            [whole(cost.bytes as f64 / bodies), rough(cost.encoding.seconds() * 1e6 / bodies)]
        });
        table.push(name, [whole(memory as f64 / 1024.0)].into_iter().chain(means.into_iter().flatten()));
    }
    let mean = timed.iter().map(|call| call.response.len()).sum::<usize>() / TIMED_BODIES;
    Ok(format!(
        "After each of these histories, the same new earthquakes are sent, one per call. They average {mean} \
         bytes:\n\n{table}"
    ))
}

/// The memory of the `history`, the cost of the first of the `timed` calls, and that of the others.
fn pass(history: &[Call], timed: &[Call]) -> Result<(usize, Cost, Cost)> {
    let owner = Owner::new();
    owner.carry(history)?;
    Ok((owner.memory(), owner.carry(&timed[..1])?, owner.carry(&timed[1..])?))
}
