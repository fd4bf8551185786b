//! Advice for someone who types what `spin` or `pan` would take: the command or flag that does the
//! same here.
//!
//! The advice is added to an error or given as a warning. It never changes what a command does.

use std::path::Path;

use clap::error::{ContextKind, ErrorKind};

use crate::cli::terminal::escape::shell_word;

/// Flags of `spin` and `pan`, each with its advice. At the end of a pattern, `#` stands for a
/// number and `*` for any text.
const FLAGS: &[(&[&str], &str)] = &[
    (
        &["-run", "-search", "-safety", "-bfs"],
        "`dreach-disk check MODEL` does what `spin -run` does",
    ),
    (&["-N*"], "`pan -N NAME` is `--ltl NAME`, and `spin -N FILE` is `--never FILE`"),
    (&["-ltl"], "it is `--ltl NAME`, with two hyphens"),
    (&["-F*"], "put the formula in an `ltl` block and give its file to `--never`"),
    (&["-t", "-t#", "-replay", "-k"], "`dreach-disk trace DIR` shows the trail of a run folder"),
    (&["-M"], "`dreach-disk report DIR -o run.html` draws the message sequence chart"),
    (&["-n#"], "`spin -nN` is `dreach-disk simulate MODEL --seed N`"),
    (&["-u#"], "`spin -uN` is `dreach-disk simulate MODEL --steps N`"),
    (&["-c#", "-e"], "`pan -c0 -e` is `--trails all`; `--keep-going` keeps one for each property"),
    (&["-m#"], "no depth needs to be guessed; `--max-depth N` stops after a level"),
    (&["-m"], "`spin -m` is `--lossy-send`"),
    (&["-w#"], "no table size needs to be guessed; `--memory SIZE` sets the budget"),
    (&["-E"], "`pan -E` is `--check assert,claim`"),
    (&["-A"], "`pan -A` is `--check deadlock,claim`"),
    (&["-Q#"], "`pan -QN` is `--max-time Nm`"),
    (&["-o#", "-noreduce"], "`--reduce none` turns all reductions off"),
    (&["-O#"], "there is no verifier to compile: leave it out"),
];

/// Flags of `spin` that get advice only if no command was given. After a command, they are our own
/// flags or too ambiguous.
const FLAGS_WITHOUT_COMMAND: &[(&[&str], &str)] = &[
    (&["-a"], "there is no verifier to generate: `dreach-disk check MODEL` reads and searches"),
    (&["-i"], "`spin -i` is `dreach-disk simulate MODEL --interactive`"),
    (&["-p", "-g", "-l", "-s", "-r"], "`dreach-disk simulate MODEL` shows every step"),
    (&["-f"], "`dreach-disk check MODEL --formula LTL` checks a formula"),
];

/// The macros with which `pan.c` is compiled, each with its advice.
const DIRECTIVES: &[(&[&str], &str)] = &[
    (&["NOREDUCE"], "to turn partial order reduction off, give `--reduce dead,symmetry` or `none`"),
    (&["NOCLAIM"], "to leave the claims out, give `--check assert,deadlock`"),
    (&["NP"], "to look for non-progress cycles, give `--non-progress`"),
    (&["NFAIR"], "`--fair weak` works for any number of processes"),
    (&["SAFETY", "NOFAIR"], "a plain `check` looks at safety alone"),
    (&["BFS", "REACH"], "the search is breadth first by default, and shortens its trail"),
    (&["MEMLIM", "MEMCNT"], "the memory budget is `--memory SIZE`"),
    (&["NCORE", "BFS_PAR"], "all cores are used, or as many as `--workers N` says"),
    (
        &["COLLAPSE", "MA", "HC", "HC#", "BITSTATE", "SC", "BFS_DISK", "SPACE"],
        "states that do not fit in `--memory` go to disk",
    ),
    (&["VECTORSZ", "VMAX", "PMAX", "QMAX"], "states take the room that they need"),
    (&["XUSAFE"], "`xr` and `xs` are not relied on"),
    (&["NOBOUNDCHECK"], "array indices are always checked"),
    (&["PRINTF"], "`trace --printf` and `simulate --printf` show what a model prints"),
    (&["P_RAND", "T_RAND", "RANDOMIZE"], "`simulate --runs N` tries random executions"),
    (&["REVERSE", "T_REVERSE", "P_REVERSE"], "the order of the search is `--search bfs` or `dfs`"),
    (&["NOSTUTTER"], "an execution that ends always repeats its last state"),
    (&["NOCOMP", "NOFIX", "SFH", "MURMUR", "CTL", "NIBIS", "PEG"], "nothing takes its place"),
    (&["BCS", "L_BOUND"], "the search is bounded only by `--max-depth` and its kin"),
];

/// The advice to print after clap has refused the arguments, if any applies. `words` are the
/// arguments, and `has_command` says whether one of them is a command.
pub fn after_refusal(error: &clap::Error, words: &[String], has_command: bool) -> Option<String> {
    if !matches!(error.kind(), ErrorKind::InvalidSubcommand | ErrorKind::UnknownArgument) {
        return None;
    }
    let among = |table| words.iter().find_map(|word| look_up(table, word));
    let refused = [ContextKind::InvalidSubcommand, ContextKind::InvalidArg]
        .into_iter()
        .find_map(|kind| error.get(kind))?
        .to_string();
    // For a mistyped command, clap's own suggestion is enough.
    if error.get(ContextKind::SuggestedSubcommand).is_some() && !is_model(Path::new(&refused)) {
        return None;
    }
    if has_command {
        let follows_f = words.windows(2).any(|pair| pair[0] == "-f" && is_formula(&pair[1]));
        let formula = "`-f` is weak fairness, as for pan; `spin -f LTL` is `--formula LTL`";
        return among(FLAGS).or(follows_f.then_some(formula)).map(Into::into);
    }
    let model = words.iter().map(Path::new).find(|word| is_model(word)).map(shell_word);
    let plain =
        "`dreach-disk check MODEL` searches a model, and `dreach-disk simulate MODEL` runs it";
    let advice = among(FLAGS).or_else(|| among(FLAGS_WITHOUT_COMMAND));
    let advice = advice.or(model.as_ref().map(|_| plain))?;
    Some(advice.replace("MODEL", model.as_deref().unwrap_or("MODEL")))
}

/// The error message for a command that needs a run folder, if `path` is a file.
pub fn for_file_as_folder(path: &Path) -> Option<String> {
    let word = shell_word(path);
    let advice = match path.extension() {
        _ if !path.is_file() => return None,
        Some(extension) if extension == "trail" => {
            "Spin's trails cannot be read; `dreach-disk check MODEL` finds one".into()
        }
        _ => format!("to check a model, run: dreach-disk check {word}"),
    };
    Some(format!("{word} is a file, and this command reads the folder of a run; {advice}"))
}

/// Whether an argument looks like an LTL formula, and cannot be the name of a claim.
pub fn is_formula(text: &str) -> bool {
    text.contains(|c: char| "[]<>()!&|= ".contains(c))
}

/// A warning for each `-D` that looks meant for `pan.c`. A model may have a macro of the same name,
/// so a name that occurs in the model's `texts` gets no warning.
pub fn for_defines(defines: &[String], texts: &[&str]) -> Vec<String> {
    let is_break = |c: char| !c.is_alphanumeric() && c != '_';
    let warn = |define: &String| {
        let name = define.split('=').next()?;
        let advice = look_up(DIRECTIVES, name)?;
        let is_used = texts.iter().flat_map(|text| text.split(is_break)).any(|word| word == name);
        (!is_used)
            .then(|| format!("-D{name} is a flag of Spin's pan.c and does nothing here: {advice}"))
    };
    defines.iter().filter_map(warn).collect()
}

fn is_model(path: &Path) -> bool {
    let known =
        |extension| ["pml", "pm", "prom", "spin", "promela"].iter().any(|one| extension == *one);
    path.extension().is_some_and(known) || path.is_file()
}

/// The advice of the first row of `table` that has a pattern for `word`.
fn look_up(table: &[(&[&str], &'static str)], word: &str) -> Option<&'static str> {
    let is_number = |rest: &str| !rest.is_empty() && rest.bytes().all(|byte| byte.is_ascii_digit());
    let fits = |pattern: &&str| match pattern.split_at(pattern.len() - 1) {
        (start, "#") => word.strip_prefix(start).is_some_and(is_number),
        (start, "*") => word.starts_with(start),
        _ => word == *pattern,
    };
    table.iter().find(|(patterns, _)| patterns.iter().any(fits)).map(|&(_, advice)| advice)
}
