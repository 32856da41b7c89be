//! What a server has used, from /proc.

use std::{fs, time::Duration};

use anyhow::Result;

/// The unit of the times in /proc, which Linux fixes whatever its own clock does.
const TICK: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    /// User and system time, of all its processes.
    pub(crate) processor: Duration,
    /// The resident bytes of its largest process. Adding nginx's processes would count what they share twice.
    pub(crate) memory: u64,
    pub(crate) peak_memory: u64,
}

impl Usage {
    pub(crate) fn of_group(group: u32) -> Result<Self> {
        let mut usage = Self::default();
        for entry in fs::read_dir("/proc")? {
            let folder = entry?.path();
            // Not every entry is a process, and any process may end meanwhile.
            let read = |name| fs::read_to_string(folder.join(name)).unwrap_or_default();
            if let Some((_, ticks)) = group_and_ticks(&read("stat")).filter(|&(found, _)| found == group) {
                let status = read("status");
                usage.processor += TICK * ticks;
                usage.memory = usage.memory.max(bytes(&status, "VmRSS:").unwrap_or(0));
                usage.peak_memory = usage.peak_memory.max(bytes(&status, "VmHWM:").unwrap_or(0));
            }
        }
        Ok(usage)
    }
}

fn group_and_ticks(stat: &str) -> Option<(u32, u32)> {
    // The second field is the program's name, which may have spaces and brackets of its own.
    let after_name = stat.rsplit_once(')')?.1;
    let field = |number: usize| after_name.split_whitespace().nth(number - 3)?.parse::<u32>().ok();
    Some((field(5)?, field(14)? + field(15)?))
}

fn bytes(status: &str, label: &str) -> Option<u64> {
    Some(status.split_once(label)?.1.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_proc() {
        let stat = "812 (a (b) c) S 1 810 810 0 -1 4194624 155 0 0 0 31 11 7 9 20 0 1 0 5022";
        assert_eq!(group_and_ticks(stat), Some((810, 42)));
        assert_eq!(bytes("VmHWM:\t    9 kB\nVmRSS:\t    5 kB\n", "VmRSS:"), Some(5120));
    }
}
