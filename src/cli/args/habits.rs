//! Points someone who types what `spin` or `pan` would take to the command that does it here.

use std::path::Path;

use clap::error::{ContextKind, ErrorKind};

use crate::cli::terminal::escape::shell_word;

/// Flags of `spin` and `pan`, with `#` for a number and `*` for any rest.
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

/// The same, for those that mean something else after `check`, or nothing.
const FLAGS_WITHOUT_COMMAND: &[(&[&str], &str)] = &[
    (&["-a"], "there is no verifier to generate: `dreach-disk check MODEL` reads and searches"),
    (&["-i"], "`spin -i` is `dreach-disk simulate MODEL --interactive`"),
    (&["-p", "-g", "-l", "-s", "-r"], "`dreach-disk simulate MODEL` shows every step"),
    (&["-f"], "`dreach-disk check MODEL --formula LTL` checks a formula"),
];

/// The macros with which `pan.c` is compiled.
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

/// Advice for arguments that were refused. `words` are those after the program's name.
pub fn after_refusal(error: &clap::Error, words: &[String], has_command: bool) -> Option<String> {
    if !matches!(error.kind(), ErrorKind::InvalidSubcommand | ErrorKind::UnknownArgument) {
        return None;
    }
    let among = |table| words.iter().find_map(|word| look_up(table, word));
    let refused = [ContextKind::InvalidSubcommand, ContextKind::InvalidArg]
        .into_iter()
        .find_map(|kind| error.get(kind))?
        .to_string();
    // A mistyped command has got clap's own suggestion.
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

/// What to say if a file is given to a command that reads a run folder.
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

/// Whether the argument of `--ltl` cannot be a name.
pub fn is_formula(text: &str) -> bool {
    text.contains(|c: char| "[]<>()!&|= ".contains(c))
}

/// A warning for each `-D` that looks meant for `pan.c`. A model may have a macro of the same
/// name, so those that its `texts` mention get none.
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

fn look_up(table: &[(&[&str], &'static str)], word: &str) -> Option<&'static str> {
    let is_number = |rest: &str| !rest.is_empty() && rest.bytes().all(|byte| byte.is_ascii_digit());
    let fits = |pattern: &&str| match pattern.split_at(pattern.len() - 1) {
        (start, "#") => word.strip_prefix(start).is_some_and(is_number),
        (start, "*") => word.starts_with(start),
        _ => word == *pattern,
    };
    table.iter().find(|(patterns, _)| patterns.iter().any(fits)).map(|&(_, advice)| advice)
}
