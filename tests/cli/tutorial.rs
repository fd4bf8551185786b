//! Runs the commands of docs/tutorial.md, and compares what they print with what the page shows.

use std::path::Path;
use std::process::Command;

use crate::support::{Desk, Ran};

const PAGE: &str = include_str!("../../docs/tutorial.md");
const SEPARATOR: &str = "<next command>\n";

fn blocks(language: &str) -> impl Iterator<Item = &'static str> {
    PAGE.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language))
}

/// Whether `printed` is `shown`, with any text in place of each `...`.
fn fits(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once("...") else { return shown == printed };
    let Some(printed) = printed.strip_prefix(start) else { return false };
    printed.char_indices().any(|(at, _)| fits(rest, &printed[at..]))
}

#[test]
fn the_commands_print_what_the_page_shows() {
    assert!(fits("a...c\n...\n", "abbc\nd\ne\n") && !fits("a...c\n", "abc\nd\n"));
    let desk = Desk::new();
    desk.write("lock.pml", blocks("promela\n").next().unwrap());
    let transcript: String = blocks("console\n").collect();
    let (mut commands, mut shown) = (Vec::new(), Vec::<String>::new());
    for line in transcript.lines() {
        if let Some(command) = line.strip_prefix("$ ") {
            commands.push(command);
            shown.push(String::new());
        } else {
            shown.last_mut().unwrap().extend([line, "\n"]);
        }
    }

    // Progress, warnings and the choice among equally short trails depend on the machine.
    // Each command sees the status of the one before.
    let program = Path::new(env!("CARGO_BIN_EXE_dreach-disk")).display();
    let workers = "$([ $1 = check ] && echo --workers 1)";
    let script = format!("dreach-disk() {{ '{program}' --quiet \"$@\" {workers} 2>&1; }}\n")
        + &commands.join(&format!("\nstatus=$?; printf '{SEPARATOR}'; (exit $status)\n"));
    let ran = Command::new("bash").args(["-c", &script]).current_dir(desk.path("")).output();
    let ran = Ran::from(ran.unwrap());
    let printed: Vec<_> = ran.stdout.split(SEPARATOR).collect();
    assert!(commands.len() > 10 && printed.len() == commands.len(), "{}", ran.stderr);
    for ((command, shown), printed) in commands.iter().zip(shown).zip(printed) {
        assert!(fits(&shown, printed), "$ {command}\n{printed}");
    }
}
