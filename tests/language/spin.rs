//! Asks Spin, with all its optimisations off. Needs `spin`, and `tcc` or the slower `gcc`.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

/// A temporary folder with `pan`, the verifier that Spin has generated for one model.
pub struct Verifier(TempDir);

/// What one run of `pan` reports.
pub struct Search {
    pub states: u64,
    /// The first error, in Spin's words.
    pub error: Option<String>,
}

impl Verifier {
    /// Generates and compiles the verifier. `options` are for the preprocessor, which also gets
    /// `-DSPIN`.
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

    /// Runs `program` in the verifier's folder, and gives all that it prints.
    fn run(&self, program: impl AsRef<std::ffi::OsStr>, arguments: &[&str]) -> String {
        let output = Command::new(program).args(arguments).current_dir(self.0.path()).output();
        let output = output.expect("Spin, a C compiler and the verifier can be started");
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
    }

    /// The names of the model's claims.
    pub fn claims(&self) -> Vec<String> {
        let tables = self.run(self.0.path().join("pan"), &["-d"]);
        tables.lines().filter_map(|line| line.strip_prefix("claim ")).map(String::from).collect()
    }

    /// Runs `pan` with `flags`: `-A` ignores assertions, `-E` ignores deadlocks, and `-a` looks for
    /// accepting cycles.
    pub fn search(&self, flags: &[&str]) -> Search {
        let search =
            |depth| self.run(self.0.path().join("pan"), &[&["-n", "-w16", depth], flags].concat());
        let has_hit_depth_limit = |said: &str| said.contains("too small");
        // `pan` allocates its whole stack at the start, so a small limit is tried first.
        let mut said = search("-m50000");
        if has_hit_depth_limit(&said) {
            said = search("-m5000000");
        }
        assert!(!has_hit_depth_limit(&said), "{said}");
        let count = said.lines().find_map(|line| line.split_once(" states, stored"));
        let (states, _) = count.unwrap_or_else(|| panic!("{said}"));
        let error = said.lines().find_map(|line| line.strip_prefix("pan:1: "));
        Search { states: states.trim().parse().unwrap(), error: error.map(String::from) }
    }
}
