//! Help, completions, the manual page, and the manual's account of them.

use std::process::Command;

use crate::support::{Desk, Ran};

const COMMANDS: [&str; 8] =
    ["simulate", "graph", "check", "resume", "status", "trace", "report", "verify"];

/// The long flags that `--help` lists for a command.
fn flags(desk: &Desk, command: &str) -> Vec<String> {
    let help = desk.run(&format!("{command} --help")).stdout;
    let listed =
        help.lines().filter(|line| line.starts_with("      --") || line.starts_with("  -"));
    let flags = listed
        .filter_map(|line| line.split_whitespace().take(2).find(|word| word.starts_with("--")));
    flags.filter(|flag| *flag != "--help").map(str::to_owned).collect()
}

#[test]
fn help_has_examples() {
    let desk = Desk::new();
    insta::assert_snapshot!("program", desk.run("--help").stdout);
    insta::assert_snapshot!("check", desk.run("check --help").stdout);
    assert_eq!(desk.run("").code, 2);
}

#[test]
fn every_flag_is_in_the_man_page_and_the_manual() {
    let desk = Desk::new();
    let man = desk.run("man").stdout.replace("\\-", "-");
    let manual =
        [include_str!("../../docs/usage.md"), include_str!("../../docs/simulation.md")].concat();
    assert!(man.contains(".TH dreach-disk 1"));
    for command in COMMANDS {
        let section =
            man.split(".SH ").find(|section| section.starts_with(&command.to_uppercase())).unwrap();
        let flags = flags(&desk, command);
        assert!(flags.len() >= 3, "{command}: {flags:?}");
        for flag in flags {
            assert!(section.contains(&flag), "the man page lacks {command} {flag}");
            assert!(manual.contains(&flag), "the manual lacks {command} {flag}");
        }
    }
}

#[test]
fn bash_completes_commands_and_flags() {
    let desk = Desk::new();
    desk.write("completions.bash", &desk.run("completions bash").stdout);
    let script = "source completions.bash; read -r function < <(complete -p dreach-disk | grep -o '_dreach[^ ]*')
        COMP_WORDS=(dreach-disk che); COMP_CWORD=1; $function dreach-disk che dreach-disk; echo $COMPREPLY
        COMP_WORDS=(dreach-disk trace --shor); COMP_CWORD=2; $function dreach-disk --shor trace; echo $COMPREPLY";
    let ran = Ran::from(
        Command::new("bash").args(["-c", script]).current_dir(desk.path("")).output().unwrap(),
    );
    assert_eq!(ran.stdout, "check\n--shortest\n", "{}", ran.stderr);
    for shell in ["zsh", "fish"] {
        assert!(desk.run(&format!("completions {shell}")).stdout.contains("keep-going"), "{shell}");
    }
}

#[test]
fn checking_needs_no_other_program() {
    let ran = Ran::from(
        Desk::new()
            .command("check cache.pml --engine jit --json")
            .env_clear()
            .env("PATH", "")
            .output()
            .unwrap(),
    );
    assert_eq!(ran.report()["verdict"], "verified");
}
