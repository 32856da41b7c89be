//! What the system says of this process. Only Linux is asked.

use std::fs;

/// The unit of times in `/proc`, which is fixed whatever the kernel's own tick.
const TICKS_PER_SECOND: f64 = 100.0;

pub(crate) fn cpu_seconds() -> Option<f64> {
    let stat = fs::read_to_string("/proc/self/stat").ok()?;
    // The command's name may hold spaces. After it come 11 fields, and then the user and system times.
    let times = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    Some(times.map(|ticks| ticks.parse::<f64>().ok()).sum::<Option<f64>>()? / TICKS_PER_SECOND)
}
