//! Asks Spin, with its optimisations off, and remembers each answer in a file.

use serde::{Deserialize, Serialize};
use std::collections::{BTreeSet, HashMap};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use tempfile::TempDir;

/// The processor time that each of Spin, the compiler and the verifier may take.
const SECONDS: u32 = 5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Answer {
    Refused(String),
    /// The verifier did not compile, or met a limit.
    Unfinished,
    Crashed,
    Searched {
        states: usize,
        errors: BTreeSet<Error>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Error {
    Assertion,
    Deadlock,
    Other(String),
}

pub struct Spin {
    folder: TempDir,
    compiler: &'static str,
    answers: HashMap<u64, Answer>,
    file: File,
}

impl Spin {
    pub fn new(cache: &Path) -> io::Result<Self> {
        let runs = |program, flag| Command::new(program).arg(flag).output().is_ok();
        if !runs("spin", "-V") {
            return Err(io::Error::other("--spin needs `spin` on the path"));
        }
        let file = File::options().create(true).append(true).open(cache)?;
        let text = fs::read_to_string(cache)?;
        // A run that was stopped may have left half a line.
        let answers = text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
        let compiler = if runs("tcc", "-v") { "tcc" } else { "cc" };
        Ok(Self { folder: TempDir::new()?, compiler, answers, file })
    }

    /// Searches the whole model without its claims, or else checks just one claim.
    pub fn ask(&mut self, text: &str, claim: Option<&str>) -> io::Result<Answer> {
        let key = xxhash_rust::xxh3::xxh3_64(format!("{claim:?}{text}").as_bytes());
        if let Some(answer) = self.answers.get(&key) {
            return Ok(answer.clone());
        }
        let answer = self.verify(text, claim)?;
        self.file.write_all((serde_json::to_string(&(key, &answer))? + "\n").as_bytes())?;
        self.answers.insert(key, answer.clone());
        Ok(answer)
    }

    fn verify(&self, text: &str, claim: Option<&str>) -> io::Result<Answer> {
        fs::write(self.folder.path().join("model.pml"), text)?;
        let preprocessor = if text.contains('#') { "" } else { "-Pcat" };
        let (is_read, said) = self.run(&format!("spin {preprocessor} -o1 -o2 -o3 -a model.pml"))?;
        let complaint = said.lines().find(|line| line.to_lowercase().contains("error"));
        if is_read != Some(0) || said.contains("Error:") {
            return Ok(Answer::Refused(complaint.unwrap_or(said.trim()).into()));
        }
        let (kind, search) = match claim {
            // A search for cycles would also find those through the processes' own labels.
            Some(name) if text.contains("accept") => ("-DNOFAIR", format!("-E -N {name}")),
            Some(name) => ("-DNOFAIR", format!("-E -a -N {name}")),
            None => ("-DSAFETY -DNOCLAIM", "-c0".into()),
        };
        let flags = "-w -DNOREDUCE -DXUSAFE -DVECTORSZ=4096";
        if self.run(&format!("{} {flags} {kind} -o pan pan.c", self.compiler))?.0 != Some(0) {
            return Ok(Answer::Unfinished);
        }
        let (status, said) = self.run(&format!("./pan -n -w14 -m20000 {search}"))?;
        Ok(read_search(status, &said))
    }

    /// The exit status as a shell gives it, and all output.
    fn run(&self, command: &str) -> io::Result<(Option<i32>, String)> {
        let script = format!(
            "ulimit -t {SECONDS} -c 0 2>/dev/null || ulimit -t {SECONDS}; {command} 2>&1; exit $?"
        );
        let mut shell = Command::new("sh");
        shell.args(["-c", &script]).current_dir(self.folder.path()).stdin(Stdio::null());
        let output = shell.output()?;
        Ok((output.status.code(), String::from_utf8_lossy(&output.stdout).into_owned()))
    }
}

fn read_search(status: Option<i32>, said: &str) -> Answer {
    if status == Some(128 + libc::SIGFPE) || status == Some(128 + libc::SIGSEGV) {
        return Answer::Crashed;
    }
    let is_cut = ["too small", "too many", "out of memory"].iter().any(|it| said.contains(it));
    let count = said.lines().find_map(|line| line.split_once(" states, stored"));
    let Some(states) = count.and_then(|(count, _)| count.trim().parse().ok()).filter(|_| !is_cut)
    else {
        return Answer::Unfinished;
    };
    let error = |line: &str| {
        let (number, message) = line.strip_prefix("pan:")?.split_once(": ")?;
        number.parse::<u64>().ok()?;
        Some(match message.split(" (at depth").next()? {
            "invalid end state" => Error::Deadlock,
            it if it.starts_with("assertion violated") && !it.contains("invalid array") => {
                Error::Assertion
            }
            other => Error::Other(other.into()),
        })
    };
    Answer::Searched { states, errors: said.lines().filter_map(error).collect() }
}
