//! What this machine, or this container, has to offer.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

/// Assumed where the system does not say.
const FALLBACK_MEMORY: usize = 8 << 30;

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The physical memory, or the tightest limit of a control group if that is less.
pub fn memory() -> usize {
    let physical = read_to_string("/proc/meminfo").ok().and_then(|info| {
        let kibibytes =
            info.lines().find_map(|line| line.strip_prefix("MemTotal:"))?.trim().strip_suffix(" kB")?;
        kibibytes.parse::<usize>().ok()?.checked_mul(1024)
    });
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = limit_files(&groups).filter_map(|file| read_to_string(file).ok()?.trim().parse().ok());
    limits.fold(physical.unwrap_or(FALLBACK_MEMORY), usize::min)
}

/// Where this process's group and those above it may have a limit, in either version of control groups.
fn limit_files(groups: &str) -> impl Iterator<Item = PathBuf> {
    let versions = [
        ("0::/", "/sys/fs/cgroup", "memory.max"),
        (":memory:/", "/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
    ];
    versions.into_iter().flat_map(|(marker, root, file)| {
        let own = groups.lines().find_map(|line| Some(line.split_once(marker)?.1)).unwrap_or_default();
        Path::new(own).ancestors().map(move |group| Path::new(root).join(group).join(file))
    })
}

/// Each open stream is a file, and the usual soft limit of 1,024 would be reached before `--max-streams`.
pub fn allow_many_open_files() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
        if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
            tracing::debug!(%error, "cannot raise the limit on open files");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_looked_for_in_the_own_group_and_above_it() {
        let files: Vec<_> = limit_files("5:cpu:/other\n4:memory:/services/ampda\n0::/slice\n").collect();
        let expected = [
            "slice/memory.max",
            "memory.max",
            "memory/services/ampda/memory.limit_in_bytes",
            "memory/services/memory.limit_in_bytes",
            "memory/memory.limit_in_bytes",
        ];
        assert_eq!(files, expected.map(|file| Path::new("/sys/fs/cgroup").join(file)));
    }
}
