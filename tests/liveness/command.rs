//! Runs the program on a model in a scratch folder.

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new(model: &str) -> Self {
        let scratch = Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        std::fs::write(scratch.0.path().join("model.pml"), model).unwrap();
        scratch
    }

    pub fn example(name: &str) -> Self {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("models").join(name);
        Self::new(&std::fs::read_to_string(path).unwrap())
    }

    /// Spaces part the arguments, except between single quotes.
    pub fn run(&self, line: &str) -> Output {
        let pieces = line.split('\'').enumerate();
        let words = pieces.flat_map(|(index, piece)| match index % 2 {
            0 => piece.split_whitespace().collect(),
            _ => vec![piece],
        });
        Command::new(env!("CARGO_BIN_EXE_dreach-disk"))
            .args(words)
            .current_dir(self.0.path())
            .output()
            .unwrap()
    }

    /// The report of a command, whose exit status must agree with its verdict.
    pub fn json(&self, line: &str) -> Value {
        let output = self.run(&format!("{line} --json"));
        let stderr = String::from_utf8_lossy(&output.stderr);
        let report: Value =
            serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{line}: {stderr}"));
        let code = ["verified", "violated", "", "incomplete"]
            .iter()
            .position(|&name| report["verdict"] == name);
        assert!(
            report["verdict"].is_null() || output.status.code() == code.map(|code| code as i32),
            "{report}"
        );
        report
    }

    /// Checks the model in the folder `run`, in place of any earlier run.
    pub fn check(&self, flags: &str) -> Value {
        let _ = std::fs::remove_dir_all(self.0.path().join("run"));
        self.json(&format!("check model.pml --run-dir run --workers 1 --memory 64M {flags}"))
    }
}

pub fn check(model: &str, flags: &str) -> Value {
    Scratch::new(model).check(flags)
}

/// The kind of the violation, or else `verified`.
pub fn outcome(report: &Value) -> &str {
    report["violation"]["kind"].as_str().or(report["verdict"].as_str()).unwrap()
}

/// Each property as `name: verdict`.
pub fn properties(report: &Value) -> Vec<String> {
    let words = |each: &Value| {
        format!("{}: {}", each["name"].as_str().unwrap(), each["verdict"].as_str().unwrap())
    };
    report["properties"].as_array().unwrap().iter().map(words).collect()
}
