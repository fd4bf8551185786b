//! `tools/package`, by installing what it makes into scratch folders.

use std::path::Path;
use std::process::Command;

use crate::support::{Desk, Ran};

fn succeed(command: &mut Command) -> String {
    let ran = Ran::from(command.output().unwrap());
    assert_eq!(ran.code, 0, "{command:?}: {}", ran.stderr);
    ran.stdout
}

/// Uses the installation under `prefix` with no other program in reach.
fn try_out(desk: &Desk, prefix: &Path) {
    let mut check = Command::new(prefix.join("bin/dreach-disk"));
    check.arg("check").arg(prefix.join("share/doc/dreach-disk/models/philosophers.pml"));
    check.args("-DN=3 --reduce none --engine jit --json".split(' '));
    let ran = check.env_clear().env("PATH", "").current_dir(desk.path("")).output().unwrap();
    assert_eq!(Ran::from(ran).report()["states"], 289);

    let page = prefix.join("share/man/man1/dreach-disk.1.gz");
    assert_eq!(succeed(Command::new("zcat").arg(page)), desk.run("man").stdout);
    let completions = prefix.join("share/bash-completion/completions/dreach-disk");
    assert_eq!(std::fs::read_to_string(completions).unwrap(), desk.run("completions bash").stdout);
}

#[test]
fn the_archive_and_the_debian_package_install_and_check_a_model() {
    let desk = Desk::new();
    let mut package = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tools/package"));
    package.args(["--binary", env!("CARGO_BIN_EXE_dreach-disk"), "--output"]).arg(desk.path("out"));
    let made = succeed(&mut package);
    let [archive, deb] = made.lines().collect::<Vec<_>>()[..] else { panic!("{made}") };

    std::fs::create_dir(desk.path("local")).unwrap();
    succeed(
        Command::new("tar")
            .args(["--strip-components=1", "-xf", archive, "-C"])
            .arg(desk.path("local")),
    );
    try_out(&desk, &desk.path("local"));

    // The scratch root has no packages, so the libraries that the program needs are not on record.
    desk.write("root/var/lib/dpkg/status", "");
    let mut install = Command::new("dpkg");
    install.arg("--root").arg(desk.path("root")).arg("--log").arg(desk.path("dpkg.log"));
    succeed(install.args(["--force-depends,not-root,bad-path", "--install", deb]));
    try_out(&desk, &desk.path("root/usr"));
    assert!(desk.path("root/usr/share/zsh/vendor-completions/_dreach-disk").exists());
    let depends = succeed(Command::new("dpkg-deb").args(["--field", deb, "Depends"]));
    assert!(depends.contains("libc6 (>= ") && depends.contains("libstdc++6"), "{depends}");
}
