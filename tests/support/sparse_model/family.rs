//! Makes role 0 a family of processes that go by their pids, so that symmetry has work.

use super::script::Script;
use crate::crossing::{Construct, Position};

/// Steps after which the members differ, though none is preferred.
const CONTESTS: &[&str] = &[
    "owner = _pid",
    "atomic { owner == 9 -> owner = _pid }",
    "atomic { owner == 9 -> owner = _pid }",
    "owner = _pid;\nowner == _pid",
    "if\n:: owner == 9 -> owner = _pid\n:: else\nfi",
    "skip",
];

/// What a member does, and what another process does for each member in a scan.
const SERVICES: &[(&str, &str)] = &[
    ("slot[_pid] = 1 - slot[_pid]", "slot[j] = 0"),
    ("slot[_pid] == 1", "slot[j] = 1"),
    ("slot[_pid] = 1", "slot[j] == 1"),
    ("mail[_pid]?_", "mail[j]!1"),
    ("mail[_pid]?l", "mail[j]!1"),
    ("mail[_pid]!1", "mail[j]?_"),
];

impl Script {
    pub(super) fn add_family(&mut self) {
        self.members = self.dice.pick(&[2, 3, 3]);
        self.role = 0;
        if self.dice.percent(45) { self.single_out() } else { self.add_service() }
    }

    /// Two tests of `_pid`, which leave a smaller group or none. Not every member may get past the
    /// first, and coverage shows the second.
    fn single_out(&mut self) {
        let mut gate = self.expression(Construct::Pid).condition;
        if self.dice.percent(70) {
            gate = format!("({gate} || {})", self.global());
        }
        let test = self.expression(Construct::Pid).condition;
        let probe = self.probe(&test);
        let position = self.dice.pick(&[Position::StepHead, Position::LaterInAtomic]);
        let probe = self.enclose(probe, position);
        self.add(format!("{gate};\n{probe}"));
    }

    fn add_service(&mut self) {
        let contest = self.dice.pick(CONTESTS);
        let (of_member, round) = self.dice.pick(SERVICES);
        self.add(format!("{contest};\n{of_member}"));
        if self.dice.percent(25) {
            return;
        }
        let last = self.members - 1;
        let scan = format!("atomic {{ for (j : 0 .. {last}) {{ {round} }};\nj = 0 }}");
        self.role = 1;
        for _ in 0..self.dice.pick(&[1, 2, 2]) {
            self.add(scan.clone());
        }
        // Symmetry assumes that a scan never pauses, unless a sample of states shows that it does.
        if self.dice.percent(30) {
            self.open_with_ladder();
        }
    }
}
