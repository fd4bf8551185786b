//! Asks Spin, with all its optimisations off. Needs `spin`, and `tcc` or the slower `gcc`.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

pub struct Verifier(TempDir);

pub struct Search {
    pub states: u64,
    pub error: Option<String>,
}

impl Verifier {
    /// `options` are for the preprocessor, which also gets `-DSPIN`.
    pub fn build(model: &Path, options: &[String], with_claims: bool) -> Self {
        let verifier = Self(TempDir::new().unwrap());
        std::fs::copy(model, verifier.0.path().join("model.pml")).unwrap();
        let beside = format!("-I{}", model.parent().unwrap().display());
        let passed: Vec<_> = options.iter().chain([&beside]).map(|o| format!("-E{o}")).collect();
        let mut arguments = vec!["-o1", "-o2", "-o3", "-a", "-DSPIN"];
        arguments.extend(passed.iter().map(String::as_str).chain(["model.pml"]));
        let said = verifier.run("spin", &arguments);
        assert!(!said.contains("Error"), "{said}");
        let mode = if with_claims { "-DNOFAIR" } else { "-DNOCLAIM" };
        let flags =
            ["-O0", "-w", mode, "-DNOREDUCE", "-DXUSAFE", "-DVECTORSZ=8192", "-o", "pan", "pan.c"];
        let has_tcc = Command::new("tcc").arg("-v").output().is_ok();
        verifier.run(if has_tcc { "tcc" } else { "gcc" }, &flags);
        verifier
    }

    fn run(&self, program: impl AsRef<std::ffi::OsStr>, arguments: &[&str]) -> String {
        let output = Command::new(program).args(arguments).current_dir(self.0.path()).output();
        let output = output.expect("Spin, a C compiler and the verifier can be started");
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
    }

    pub fn claims(&self) -> Vec<String> {
        let tables = self.run(self.0.path().join("pan"), &["-d"]);
        tables.lines().filter_map(|line| line.strip_prefix("claim ")).map(String::from).collect()
    }

    /// `-A` ignores assertions, `-E` ignores deadlocks, and `-a` looks for accepting cycles.
    pub fn search(&self, flags: &[&str]) -> Search {
        let search =
            |depth| self.run(self.0.path().join("pan"), &[&["-n", "-w16", depth], flags].concat());
        let is_cut = |said: &str| said.contains("too small");
        let said = Some(search("-m50000")).filter(|said| !is_cut(said));
        let said = said.unwrap_or_else(|| search("-m5000000"));
        let count = said.lines().find_map(|line| line.split_once(" states, stored"));
        let states = count.filter(|_| !is_cut(&said)).unwrap_or_else(|| panic!("{said}")).0;
        let error = said.lines().find_map(|line| line.strip_prefix("pan:1: "));
        Search { states: states.trim().parse().unwrap(), error: error.map(String::from) }
    }
}
