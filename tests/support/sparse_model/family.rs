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

/// What a member does with its own value once it is served.
const REPORTS: &[&str] = &[
    "record = slot[_pid];\nslot[_pid] = 0",
    "if\n:: busy -> record = 1 + slot[_pid]\n:: else\nfi;\nslot[_pid] = 0",
    "if\n:: slot[_pid] == 1 -> record = 1\n:: else -> slot[_pid] = 1\nfi",
];

impl Script {
    pub(super) fn add_family(&mut self) {
        self.members = self.dice.pick(&[2, 3, 3]);
        self.role = 0;
        if self.dice.percent(50) {
            // The proof is about the code, so the members need not begin alike.
            let values: Vec<_> = (0..self.members).map(|_| self.pick(&["0", "1", "2"])).collect();
            self.first_slots = format!(" = {{ {} }}", values.join(", "));
        }
        if self.dice.percent(35) { self.single_out() } else { self.add_service() }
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
        let mut service = of_member.to_owned();
        if self.dice.percent(60) {
            service += &format!(";\n{}", self.dice.pick(REPORTS));
        }
        if self.dice.percent(40) {
            service = format!("atomic {{ {service} }}");
        }
        self.add(format!("{contest};\n{service}"));
        self.repeats[0] |= self.dice.percent(60);
        if self.dice.percent(20) {
            return;
        }
        let last = self.members - 1;
        let rounds = format!("for (j : 0 .. {last}) {{ {round} }};\nj = 0");
        let can_pause = !round.contains(" = ");
        self.role = 1;
        let scan = match can_pause && self.dice.percent(70) {
            true => self.watched_atomic(&rounds),
            false => format!("atomic {{ {rounds} }}"),
        };
        for _ in 0..self.dice.pick(&[1, 2, 2]) {
            self.add(scan.clone());
        }
        // Symmetry assumes that a scan never pauses, unless a sample of states shows that it does.
        if can_pause && self.dice.percent(70) {
            self.open_with_ladder();
        }
    }
}
