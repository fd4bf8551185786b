//! Environment variables that turn a fast path off for a whole process. None changes a result.

/// Makes the codecs use their plain forms, also on a processor that has AVX-512.
pub(super) const PLAIN_CPU: &str = "DREACH_PLAIN_CPU";
/// Keeps the process from making any io_uring call, for sandboxes that kill a process that does.
pub(super) const NO_IO_URING: &str = "DREACH_NO_IO_URING";

/// Whether the environment variable `switch` is set to 1.
pub(super) fn is_on(switch: &str) -> bool {
    std::env::var_os(switch).is_some_and(|value| value == "1")
}

/// Runs `check` in a process in which `switch` is on. Unless this is such a process, the calling test
/// is run again in a child process.
#[cfg(test)]
pub(super) fn test_with(switch: &str, check: impl FnOnce()) {
    if is_on(switch) {
        return check();
    }
    let test = std::thread::current().name().expect("a test names its thread").to_owned();
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    let output = child.args(["--exact", &test]).env(switch, "1").output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && printed.contains("1 passed"), "{printed}");
}

/// Says that this machine cannot run the fast path that a test is about. It writes to the real
/// standard error, because the test harness hides what a passing test prints.
#[cfg(test)]
pub(super) fn warn_untested(what: &str) {
    use std::io::Write;
    writeln!(std::io::stderr(), "\nWARNING: NOT TESTED ON THIS MACHINE: {what}").unwrap();
}
