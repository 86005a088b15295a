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
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = limit_files(&groups).filter_map(|file| read_to_string(file).ok()?.trim().parse().ok());
    limits.fold(physical_memory().unwrap_or(FALLBACK_MEMORY), usize::min)
}

fn physical_memory() -> Option<usize> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    system.total_memory().try_into().ok().filter(|bytes| *bytes > 0)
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

#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn resident() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib: usize = status.split_once("VmRSS:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kib << 10)
}

/// glibc keeps freed blocks of up to 32 MiB in the arena of the thread that made them. With many threads, that
/// came to more than the whole memory budget. Call this before any thread starts.
#[cfg_attr(not(all(target_os = "linux", target_env = "gnu")), expect(unused_variables))]
pub fn return_freed_memory(budget: usize) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        use std::ffi::c_int;
        // SAFETY: these are glibc's signatures, and both functions take any value on any thread.
        unsafe extern "C" {
            safe fn mallopt(parameter: c_int, value: c_int) -> c_int;
            safe fn malloc_trim(pad: usize) -> c_int;
        }
        const M_TRIM_THRESHOLD: c_int = -1;
        const M_MMAP_THRESHOLD: c_int = -3;
        const M_ARENA_MAX: c_int = -8;
        // At 1 MiB, the page faults slowed the solve of a 512 x 512 image by 8%.
        const OWN_MAPPING: c_int = 4 << 20;
        mallopt(M_MMAP_THRESHOLD, OWN_MAPPING);
        mallopt(M_TRIM_THRESHOLD, 2 * OWN_MAPPING);
        // Each arena keeps that much for good, and by default there are eight for each core.
        mallopt(M_ARENA_MAX, c_int::try_from(cores() + 2).unwrap_or(c_int::MAX));
        // Memory that was returned must be faulted in again, which takes a small solve a third longer. So while
        // little of the budget is resident, that happens only every 10 s. Near the budget, what one request has
        // freed must go before the next fills its reservation.
        std::thread::spawn(move || {
            const TICK_MS: u64 = 50;
            for tick in 1_u64.. {
                std::thread::sleep(std::time::Duration::from_millis(TICK_MS));
                let period_ms = match resident() {
                    Some(bytes) if bytes <= budget / 8 => 10_000,
                    Some(bytes) if bytes > budget / 4 * 3 => TICK_MS,
                    _ => 500,
                };
                if (tick * TICK_MS).is_multiple_of(period_ms) {
                    malloc_trim(0);
                }
            }
        });
    }
}

/// Each open stream is a file, and the usual soft limit of 1,024 would be reached before `--max-streams`.
pub fn allow_many_open_files() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
        let raise = |limit| setrlimit(Resource::Nofile, Rlimit { current: Some(limit), maximum }).is_ok();
        if let Some(current) = current
            && highest_accepted(current, maximum, raise).is_none()
        {
            tracing::debug!(current, "the limit on open files stays as it is");
        }
    }
}

/// On macOS the hard limit is often infinite, but a soft limit above the kernel's own is refused.
#[cfg(unix)]
fn highest_accepted(current: u64, maximum: Option<u64>, mut raise: impl FnMut(u64) -> bool) -> Option<u64> {
    const PLENTY: u64 = 1 << 20;
    let halved =
        std::iter::successors(Some(PLENTY), |limit| Some(limit / 2)).take_while(|limit| *limit > current);
    let mut limits =
        maximum.into_iter().chain(halved.filter(|limit| maximum.is_none_or(|maximum| *limit < maximum)));
    limits.find(|limit| raise(*limit))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg(unix)]
    fn the_limit_on_open_files_rises_as_far_as_the_kernel_allows() {
        assert_eq!(highest_accepted(1024, Some(524_288), |_| true), Some(524_288));
        assert_eq!(highest_accepted(256, None, |limit| limit <= 10_240), Some(8192));
        assert_eq!(highest_accepted(256, Some(i64::MAX as u64), |limit| limit <= 10_240), Some(8192));
        assert_eq!(highest_accepted(256, None, |_| false), None);
    }

    #[test]
    fn the_system_tells_its_memory() {
        assert!(physical_memory().is_some_and(|physical| physical > 1 << 26 && memory() <= physical));
    }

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
