//! Keeping helpers off the solver's core.
//!
//! In a virtual machine Linux often wakes a thread on the core of the one that woke it, although another is idle,
//! and parts them only after a whole solve.

pub(super) use system::{Placement, current_core};

#[cfg(target_os = "linux")]
mod system {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

    pub fn current_core() -> usize {
        sched_getcpu()
    }

    /// The cores that this thread was given.
    pub struct Placement(Option<CpuSet>);

    impl Placement {
        pub fn of_this_thread() -> Self {
            Self(sched_getaffinity(None).ok())
        }

        /// If this thread is on `core`, confines it to its others. With no other, that is refused.
        pub fn leave(&self, core: usize) {
            if let Some(mut others) = self.0.filter(|_| core == current_core() && core < CpuSet::MAX_CPU) {
                others.unset(core);
                let _ = sched_setaffinity(None, &others);
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub fn current_core() -> usize {
        0
    }

    pub struct Placement;

    impl Placement {
        pub fn of_this_thread() -> Self {
            Self
        }

        pub fn leave(&self, _core: usize) {}
    }
}
