//! The system's part in memory. Only Linux is asked.

use std::{fmt::Display, fs, path::Path};

pub(crate) fn resident_bytes() -> Option<usize> {
    resident_bytes_of("self")
}

/// The resident memory of the process with this id, as `limits.memory` counts it.
pub fn resident_bytes_of(process: impl Display) -> Option<usize> {
    kibibytes(&fs::read_to_string(format!("/proc/{process}/status")).ok()?, "VmRSS:")
}

/// In transparent huge pages, the parts of buffers that are never touched take memory too, which triples it.
pub(crate) fn refuse_huge_pages() {
    #[cfg(target_os = "linux")]
    let _ = rustix::thread::disable_transparent_huge_pages(true);
}

/// The machine's memory, or the limit of the process's container or service if that is less.
pub(super) fn available_bytes() -> Option<usize> {
    available_under(Path::new("/"))
}

fn available_under(root: &Path) -> Option<usize> {
    let read = |file: &Path| fs::read_to_string(file).unwrap_or_default();
    let mut limits = Vec::from_iter(kibibytes(&read(&root.join("proc/meminfo")), "MemTotal:"));
    for line in read(&root.join("proc/self/cgroup")).lines() {
        let (mount, files, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", &["memory.max", "memory.high"][..], group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", &["memory.limit_in_bytes"][..], group)
            }
            _ => continue,
        };
        // Each group above limits it too, and a container may see its own group as the top one.
        for folder in Path::new(group.trim_start_matches('/')).ancestors() {
            let limit = |file| read(&root.join(mount).join(folder).join(file)).trim().parse::<usize>().ok();
            limits.extend(files.iter().filter_map(limit));
        }
    }
    limits.into_iter().min()
}

fn kibibytes(table: &str, label: &str) -> Option<usize> {
    let number = table.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?;
    Some(number.parse::<usize>().ok()?.saturating_mul(1 << 10))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn available(files: &[(&str, &str)]) -> Option<usize> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let file = root.path().join(name);
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, text).unwrap();
        }
        available_under(root.path())
    }

    #[test]
    fn the_lowest_limit_counts() {
        let machine = ("proc/meminfo", "MemTotal:    8 kB\nMemFree: 1 kB\n");
        assert_eq!(available(&[]), None);
        assert_eq!(available(&[machine]), Some(8192));

        let service = ("proc/self/cgroup", "0::/system.slice/argot.service\n");
        let unlimited = ("sys/fs/cgroup/system.slice/argot.service/memory.max", "max\n");
        assert_eq!(available(&[machine, service, unlimited]), Some(8192));
        let slice = ("sys/fs/cgroup/system.slice/memory.high", "500\n");
        assert_eq!(available(&[machine, service, unlimited, slice]), Some(500));

        let container = ("proc/self/cgroup", "5:cpu:/\n4:memory:/docker/1f\n");
        let limit = ("sys/fs/cgroup/memory/memory.limit_in_bytes", "700\n");
        assert_eq!(available(&[machine, container, limit]), Some(700));
    }
}
