//! How much more memory this process may take.

use std::fs;
use std::hint::black_box;
use std::path::Path;

use crate::Error;

/// Results smaller than this are not worth asking the system about.
const TRIFLE_BYTES: u64 = 1 << 20;

/// The bytes that this process can still allocate and use, so that work which cannot fit is refused
/// before it starts.
///
/// It is the least of what is left of the machine's memory, of the limit of each cgroup that holds
/// the process (a container's, or Slurm's `--mem`), and of its address space (`ulimit -v`). Other
/// processes are not counted. It is `None` where the system does not say, as outside Linux.
pub fn free_memory() -> Option<u64> {
    free_under(Path::new("/"))
}

/// Refuses at the start what would otherwise be killed for lack of memory hours later: `results` of
/// `size` bytes each. The allocator is asked for the space and given it back untouched, which a
/// cgroup's limit does not notice.
pub(crate) fn ensure_room(
    what: &'static str,
    results: u64,
    size: u64,
    remedy: &str,
) -> Result<(), Error> {
    let bytes = results.saturating_mul(size);
    let mut probe = Vec::<u8>::new();
    let is_granted = |bytes| black_box(&mut probe).try_reserve_exact(bytes).is_ok();
    if bytes < TRIFLE_BYTES
        || free_memory().is_none_or(|free| bytes <= free)
            && usize::try_from(bytes).is_ok_and(is_granted)
    {
        return Ok(());
    }
    let gibibytes = bytes as f64 / f64::from(1 << 30);
    let reason = format!(
        "{results} results need {gibibytes:.1} GiB or more, which do not fit in memory{remedy}"
    );
    Err(Error::invalid(what, reason))
}

fn free_under(root: &Path) -> Option<u64> {
    let read = |path: &str| fs::read_to_string(root.join(path)).unwrap_or_default();
    let (status, limits) = (read("proc/self/status"), read("proc/self/limits"));
    let used = |name| 1024 * number_after(&status, name).unwrap_or(0);
    let machine = number_after(&read("proc/meminfo"), "MemTotal:").map(|size| 1024 * size);
    let resident = machine.into_iter().chain(cgroup_limit(root)).min();
    [
        (resident, "RssAnon:"),
        (number_after(&limits, "Max address space"), "VmSize:"),
        (number_after(&limits, "Max data size"), "VmData:"),
    ]
    .into_iter()
    .filter_map(|(limit, taken)| Some(limit?.saturating_sub(used(taken))))
    .min()
}

/// The tightest limit on the cgroups of this process and on their ancestors, in either version.
fn cgroup_limit(root: &Path) -> Option<u64> {
    let groups = fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => ("sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let own = |group: &Path| {
            let text = fs::read_to_string(root.join(mount).join(group).join(file)).ok()?;
            text.trim().parse().ok()
        };
        let group = Path::new(group.trim_start_matches('/'));
        group.ancestors().filter_map(own).min()
    };
    groups.lines().filter_map(limit).min()
}

fn number_after(text: &str, name: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
    rest.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_counts_wherever_it_is_set() {
        let root = tempfile::tempdir().unwrap();
        let free_after = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
            free_under(root.path())
        };
        let status = "VmSize:\t 4 kB\nRssAnon:\t 1 kB\n";
        assert_eq!(free_after("proc/self/status", status), None);
        assert_eq!(
            free_after("proc/meminfo", "MemTotal: 101 kB"),
            Some(102_400)
        );
        free_after("proc/self/cgroup", "4:cpu,memory:/old\n0::/job/step\n");
        let step = "sys/fs/cgroup/job/step/memory.max";
        assert_eq!(free_after(step, "max\n"), Some(102_400));
        let job = "sys/fs/cgroup/job/memory.max";
        assert_eq!(free_after(job, "51024\n"), Some(50_000));
        let old = "sys/fs/cgroup/memory/old/memory.limit_in_bytes";
        assert_eq!(free_after(old, "41024\n"), Some(40_000));
        let limits = "Max data size  unlimited  unlimited\nMax address space  34096  unlimited\n";
        assert_eq!(free_after("proc/self/limits", limits), Some(30_000));
    }
}
