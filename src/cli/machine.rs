//! Decides how many workers and how much memory a search gets on this machine.
//!
//! The defaults come from the cores and memory that affinity and control groups leave to the
//! process. What the user asks for is cut to what the `ulimit`s allow, with a warning, so that a
//! search does not fail hours later.

use std::fs;
use std::path::Path;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::terminal::units;
use crate::run::job::Resources;

/// The least memory for one worker. With less, its buffers take more than its share of the visited
/// set.
const LEAST_WORKER_BYTES: u64 = 4 << 20;
/// This number of workers is allowed however small `--memory` is. What they take beyond it is
/// within the allowance for the program itself.
const WORKERS_ALWAYS_ALLOWED: usize = 2;
/// Address space that the program reserves and mostly does not use: the stacks of RocksDB's and the
/// compiler's threads.
const BASE_ADDRESS_BYTES: u64 = 96 << 20;
/// Address space that each worker reserves for its stack and the alignment of its arrays.
const WORKER_ADDRESS_BYTES: u64 = 32 << 20;

/// The resources that a search gets, with a warning for each way in which they differ from what was
/// asked for.
#[derive(Debug, PartialEq)]
pub struct Fit {
    pub workers: usize,
    pub memory_bytes: u64,
    pub warnings: Vec<String>,
}

/// What the operating system allows this process.
struct Allowance {
    cores: usize,
    memory_bytes: u64,
    /// How many MPI ranks share this machine's memory.
    ranks_on_host: usize,
    /// The address space that `ulimit -v` and `ulimit -d` leave, if either is set.
    address_bytes: Option<u64>,
    /// The most workers for whose files `ulimit -n` has room.
    most_workers: usize,
}

/// Raises the limit on open files, and keeps `malloc` from wasting a limited address space. It must
/// be called before any thread is started.
pub fn prepare() {
    let files = getrlimit(Resource::Nofile);
    // If raising the limit is refused, the search keeps to the lower one.
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });
    #[cfg(target_env = "gnu")]
    if getrlimit(Resource::As).current.is_some() {
        // Each further arena, up to one for each thread, would reserve 64 MiB of addresses.
        // SAFETY: the call takes two integers, and no other thread is allocating.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// Whether `mpirun` or `srun` started this process. They give it a terminal for its output even
/// when their own goes to a file.
pub fn is_under_launcher() -> bool {
    let names = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"];
    names.iter().any(|name| std::env::var_os(name).is_some())
}

/// Decides the resources of a search. `workers` and `memory_bytes` are from this command's flags. A
/// missing one is taken from what the run has `saved`, or else is the default. Both are then cut to
/// what the process is allowed.
pub fn fit(
    workers: Option<usize>,
    memory_bytes: Option<u64>,
    saved: Resources,
    ranks_on_host: usize,
) -> Fit {
    let allowance = Allowance {
        cores: default_workers(ranks_on_host),
        memory_bytes: usable_memory_bytes(),
        ranks_on_host,
        address_bytes: free_address_bytes(),
        most_workers: crate::run::most_workers(),
    };
    // The folder may have moved to a smaller machine.
    let saved_bytes = saved.memory_bytes.filter(|&bytes| bytes <= allowance.memory_bytes);
    allowance.fit(workers.or(saved.workers), memory_bytes.or(saved_bytes))
}

impl Allowance {
    /// Cuts the workers and the memory that were asked for, or their defaults, to this allowance.
    fn fit(&self, workers: Option<usize>, asked_bytes: Option<u64>) -> Fit {
        let mut fit = Fit {
            workers: workers.unwrap_or(self.cores),
            memory_bytes: asked_bytes
                .unwrap_or(default_memory_bytes(self.memory_bytes, self.ranks_on_host)),
            warnings: Vec::new(),
        };
        let asked_workers = fit.workers;
        let mut reason =
            fit.limit_workers(self.most_workers, "`ulimit -n` allows too few open files");
        if let Some(bytes) = self.address_bytes.map(|it| it.saturating_sub(BASE_ADDRESS_BYTES)) {
            let most = (bytes / 2 / WORKER_ADDRESS_BYTES) as usize;
            reason = fit.limit_workers(most, "`ulimit -v` or `-d` allows too little").or(reason);
            // Buffers that grow reserve more than they use.
            let most_bytes =
                bytes.saturating_sub(fit.workers as u64 * WORKER_ADDRESS_BYTES) / 3 * 2;
            fit.limit_memory(most_bytes.max(LEAST_WORKER_BYTES), asked_bytes.is_some());
        }
        let most_for_memory =
            ((fit.memory_bytes / LEAST_WORKER_BYTES) as usize).max(WORKERS_ALWAYS_ALLOWED);
        let too_little_memory =
            format!("each needs {} of --memory", units::bytes(LEAST_WORKER_BYTES));
        if let Some(reason) = fit.limit_workers(most_for_memory, &too_little_memory).or(reason) {
            let workers = units::counted(fit.workers as u64, "worker");
            fit.warnings.push(format!("using {workers} instead of {asked_workers}: {reason}"));
        }
        if fit.memory_bytes > self.memory_bytes {
            let usable = units::bytes(self.memory_bytes);
            fit.warnings
                .push(format!("--memory is more than the {usable} that this process can have"));
        }
        fit
    }
}

impl Fit {
    /// Lowers the workers to `most`, but not below 1. Returns `reason` if that changed their
    /// number.
    fn limit_workers<'a>(&mut self, most: usize, reason: &'a str) -> Option<&'a str> {
        let before = self.workers;
        self.workers = before.min(most.max(1));
        (self.workers < before).then_some(reason)
    }

    /// Lowers the memory to `most_bytes`, with a warning if the user asked for more.
    fn limit_memory(&mut self, most_bytes: u64, was_asked_for: bool) {
        if self.memory_bytes > most_bytes && was_asked_for {
            let most = units::bytes(most_bytes);
            let asked = units::bytes(self.memory_bytes);
            self.warnings.push(format!(
                "using {most} of memory instead of {asked}: `ulimit -v` or `-d` allows no more"
            ));
        }
        self.memory_bytes = self.memory_bytes.min(most_bytes);
    }
}

/// The address space that `ulimit -v` and `ulimit -d` still leave, if either is set.
fn free_address_bytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let left = |(resource, used): (Resource, &str)| {
        Some(getrlimit(resource).current?.saturating_sub(bytes_in(&status, used).unwrap_or(0)))
    };
    [(Resource::As, "VmSize:"), (Resource::Data, "VmData:")].into_iter().filter_map(left).min()
}

/// The memory that this process can have: the machine's, or less inside a container or batch job.
pub fn usable_memory_bytes() -> u64 {
    let physical =
        fs::read_to_string("/proc/meminfo").ok().and_then(|table| bytes_in(&table, "MemTotal:"));
    let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limit = cgroup_limit_bytes(Path::new("/sys/fs/cgroup"), &membership);
    const IF_UNKNOWN: u64 = 2 << 30;
    physical.into_iter().chain(limit).min().unwrap_or(IF_UNKNOWN)
}

/// The default of `--memory`: half of this rank's share of the usable memory.
pub fn default_memory_bytes(usable_bytes: u64, ranks_on_host: usize) -> u64 {
    usable_bytes / 2 / ranks_on_host as u64
}

/// The default of `--workers`: the cores that affinity and quota allow, but no more than this
/// rank's share of the machine.
pub fn default_workers(ranks_on_host: usize) -> usize {
    let usable = std::thread::available_parallelism().map_or(1, usize::from);
    match ranks_on_host {
        1 => usable,
        ranks => {
            let table = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
            let cores = table.lines().filter(|line| line.starts_with("processor")).count();
            usable.min(cores / ranks).max(1)
        }
    }
}

/// Reads the line `name` of a table such as `/proc/meminfo`, whose figures are in KiB, and returns
/// bytes.
fn bytes_in(table: &str, name: &str) -> Option<u64> {
    let line = table.lines().find_map(|line| line.strip_prefix(name))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// The lowest memory limit of the process's control group and of the groups above it, in version 1
/// or 2. `membership` is the text of `/proc/self/cgroup`.
fn cgroup_limit_bytes(mount: &Path, membership: &str) -> Option<u64> {
    let mut limits = Vec::new();
    for line in membership.lines() {
        let mut fields = line.splitn(3, ':').skip(1);
        let (Some(controllers), Some(group)) = (fields.next(), fields.next()) else { continue };
        let (root, files): (_, &[&str]) = match controllers {
            "" => (mount.to_owned(), &["memory.max", "memory.high"]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (mount.join("memory"), &["memory.limit_in_bytes"])
            }
            _ => continue,
        };
        for folder in Path::new(group.trim_start_matches('/')).ancestors() {
            let read = |file: &&str| {
                fs::read_to_string(root.join(folder).join(file)).ok()?.trim().parse::<u64>().ok()
            };
            limits.extend(files.iter().filter_map(read));
        }
    }
    limits.into_iter().min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mount(files: &[(&str, &str)]) -> tempfile::TempDir {
        let mount = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = mount.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        mount
    }

    #[test]
    fn the_lowest_limit_on_the_way_to_the_root_counts() {
        let mount = mount(&[
            ("memory.max", "9000\n"),
            ("job/memory.max", "5000\n"),
            ("job/step/memory.max", "max\n"),
        ]);
        assert_eq!(cgroup_limit_bytes(mount.path(), "0::/job/step\n"), Some(5000));
        assert_eq!(cgroup_limit_bytes(mount.path(), "0::/\n"), Some(9000));
    }

    #[test]
    fn a_version_one_container_sees_its_limit_at_the_root() {
        let mount = mount(&[("memory/memory.limit_in_bytes", "4096\n")]);
        assert_eq!(
            cgroup_limit_bytes(mount.path(), "3:cpu:/docker/a\n4:memory:/docker/a\n"),
            Some(4096)
        );
        assert_eq!(cgroup_limit_bytes(mount.path(), "3:cpu:/docker/a\n"), None);
    }

    #[test]
    fn a_search_gets_what_the_process_is_allowed() {
        let free = Allowance {
            cores: 8,
            memory_bytes: 16 << 30,
            ranks_on_host: 1,
            address_bytes: None,
            most_workers: 28,
        };
        let plain = Fit { workers: 8, memory_bytes: 8 << 30, warnings: vec![] };
        assert_eq!(free.fit(None, None), plain);
        for (workers, bytes, fitted, why) in [
            (64, 1 << 30, 28, "ulimit -n"),
            (64, 64 << 20, 16, "--memory"),
            (3, 1 << 20, 2, "--memory"),
        ] {
            let fit = free.fit(Some(workers), Some(bytes));
            assert_eq!((fit.workers, fit.memory_bytes), (fitted, bytes));
            assert!(matches!(&fit.warnings[..], [only] if only.contains(why)), "{fit:?}");
        }
        let tight = Allowance { address_bytes: Some(1 << 30), ..free };
        for (bytes, warnings) in [(None, 0), (Some(1 << 30), 1)] {
            let fit = tight.fit(None, bytes);
            assert_eq!(
                (fit.workers, fit.memory_bytes >> 20, fit.warnings.len()),
                (8, 448, warnings)
            );
        }
    }

    #[test]
    fn meminfo_is_in_kibibytes() {
        assert_eq!(bytes_in("MemTotal:    2048 kB\nMemFree: 1 kB\n", "MemTotal:"), Some(2 << 20));
    }
}
