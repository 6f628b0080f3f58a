//! Refusing work that cannot fit in memory, before it is allocated.

use std::sync::LazyLock;

use sysinfo::{MemoryRefreshKind, System};

/// Rough bytes that a model takes. They are floats so that no product of sizes overflows.
#[derive(Clone, Copy)]
pub(crate) struct Footprint {
    pub shared: f64,
    pub per_thread: f64,
    /// For each answer of an oracle.
    pub per_point: f64,
}

/// The machine's memory, or its container's if that is less.
static CAPACITY: LazyLock<f64> = LazyLock::new(|| {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    match system.total_memory() {
        // The system does not say, so go by what a process can address.
        0 => 2f64.powi(47),
        total => system
            .cgroup_limits()
            .map_or(total, |limits| limits.total_memory) as f64,
    }
});

/// If `bytes` do not fit, the error says so in words that follow a subject.
pub(crate) fn require(bytes: f64) -> Result<(), String> {
    if bytes <= *CAPACITY {
        return Ok(());
    }
    let gibibytes = |bytes: f64| match bytes / f64::from(1 << 30) {
        size if size < 1e6 => format!("{size:.1} GiB"),
        size => format!("{size:.1e} GiB"),
    };
    Err(format!(
        "needs about {} of memory, and this machine has {}",
        gibibytes(bytes),
        gibibytes(*CAPACITY)
    ))
}
