//! Runs the program in a scratch folder.

use std::fs::{self, File};
use std::io::Read;
use std::os::fd::FromRawFd;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::ptr::{null, null_mut};
use std::time::{Duration, Instant};

use rustix::io::{FdFlags, fcntl_setfd};
use serde_json::Value;

/// A model that no test waits for the end of.
pub const ENDLESS: &str = "odometer.pml -DN=12 --reduce none --workers 1 --memory 64M";

/// A working directory that holds the models of `models/` and of `tests/cli/models/`.
pub struct Desk(tempfile::TempDir);

pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Desk {
    pub fn new() -> Self {
        let desk = Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        for folder in ["models", "tests/cli/models"] {
            for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap() {
                let entry = entry.unwrap();
                fs::copy(entry.path(), desk.path(entry.file_name())).unwrap();
            }
        }
        desk
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    /// The program, with the words of `line` as its arguments.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dreach-disk"));
        command
            .args(line.split_whitespace())
            .current_dir(self.0.path())
            .env_remove("NO_COLOR")
            .env("TERM", "xterm");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        self.command(line).output().unwrap().into()
    }

    /// The report of a command, whose exit status must agree with its verdict.
    pub fn json(&self, line: &str) -> Value {
        self.run(&format!("{line} --json")).report()
    }

    /// Waits until the run in `dir` is live and has stored more than `states` states.
    pub fn await_states(&self, dir: &str, states: u64) -> Value {
        let deadline = Instant::now() + Duration::from_secs(60);
        loop {
            let status = self.run(&format!("status {dir} --json")).json();
            if status["live"] == true && status["states"].as_u64() > Some(states) {
                return status;
            }
            assert!(Instant::now() < deadline, "the run does not get going: {status}");
            std::thread::sleep(Duration::from_millis(30));
        }
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self {
            code: output.status.code().unwrap_or_else(|| panic!("{}: {stderr}", output.status)),
            stdout,
            stderr,
        }
    }
}

impl Ran {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|why| panic!("{why}: {}{}", self.stdout, self.stderr))
    }

    pub fn report(&self) -> Value {
        let report = self.json();
        let code = [("verified", 0), ("violated", 1), ("incomplete", 3)]
            .into_iter()
            .find(|(name, _)| report["verdict"] == *name);
        assert_eq!(code.map(|(_, code)| code), Some(self.code), "{report} {}", self.stderr);
        report
    }

    /// Standard output without the lines that depend on the clock or the disk.
    pub fn steady(&self) -> String {
        let varies = |line: &&str| {
            ["  resources", "last commit", "levels are", "disk lasts"]
                .iter()
                .any(|words| line.contains(words))
        };
        self.stdout.lines().filter(|line| !varies(line)).map(|line| format!("{line}\n")).collect()
    }
}

/// A process that does not outlive a failing test.
pub struct Running(Option<Child>);

impl Running {
    pub fn start(mut command: Command) -> Self {
        // The tests themselves may run under `nohup`, and a child would inherit its ignored hang-up.
        let heed_hang_ups = || {
            // SAFETY: the default action needs no handler.
            unsafe { libc::signal(libc::SIGHUP, libc::SIG_DFL) };
            Ok(())
        };
        // SAFETY: `signal` is async-signal-safe, so it may be called between `fork` and `exec`.
        unsafe { command.pre_exec(heed_hang_ups) };
        Self(Some(command.spawn().unwrap()))
    }

    pub fn child(&mut self) -> &mut Child {
        self.0.as_mut().unwrap()
    }

    pub fn signal(&mut self, signal: rustix::process::Signal) {
        rustix::process::kill_process(rustix::process::Pid::from_child(self.child()), signal)
            .unwrap();
    }

    pub fn finish(mut self) -> Ran {
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            child.kill().ok();
            child.wait().ok();
        }
    }
}

/// The screen and the device of a new terminal.
pub fn terminal() -> (File, File) {
    let (mut screen, mut device) = (0, 0);
    let size = libc::winsize { ws_row: 24, ws_col: 100, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: the pointers are valid or null as openpty allows, and the new descriptors are ours alone.
    let ends = unsafe {
        assert_eq!(libc::openpty(&mut screen, &mut device, null_mut(), null(), &size), 0);
        (File::from_raw_fd(screen), File::from_raw_fd(device))
    };
    fcntl_setfd(&ends.0, FdFlags::CLOEXEC).unwrap();
    fcntl_setfd(&ends.1, FdFlags::CLOEXEC).unwrap();
    ends
}

/// What appears on `screen` until that `is_enough`.
pub fn read_until(screen: &mut File, is_enough: impl Fn(&str) -> bool) -> String {
    let mut seen = Vec::new();
    while !is_enough(&String::from_utf8_lossy(&seen)) {
        let mut chunk = [0; 4096];
        let length = screen.read(&mut chunk).unwrap_or(0);
        assert!(length > 0, "the screen closed after: {}", String::from_utf8_lossy(&seen));
        seen.extend(&chunk[..length]);
    }
    String::from_utf8_lossy(&seen).into_owned()
}
