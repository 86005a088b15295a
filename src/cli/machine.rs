//! What this machine, or this container, has to offer.

use std::fs::read_to_string;
use std::path::Path;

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
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let root = Path::new("/sys/fs/cgroup");
    let version_2 = Path::new(own).ancestors().map(|group| root.join(group).join("memory.max"));
    let files = version_2.chain([root.join("memory/memory.limit_in_bytes")]);
    let limits = files.filter_map(|file| read_to_string(file).ok()?.trim().parse().ok());
    limits.fold(physical.unwrap_or(FALLBACK_MEMORY), usize::min)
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
