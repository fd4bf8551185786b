//! Statements that single out a moment of an execution, so that what happens then has one cause.

use super::script::Script;

/// A process that has this piece ends with it.
pub const CLOSING: &str = "over = 1";

impl Script {
    /// A condition that holds once another process has nothing left to do but to be removed.
    fn end_of_partner(&mut self) -> String {
        if self.lacks(CLOSING) {
            self.add_partner(CLOSING.into());
        }
        "over == 1".into()
    }

    /// Makes `flash` hold for one state, and only once another process has moved. The steps that
    /// follow let a claim go on, so a trail is longer if it must take them.
    pub(super) fn add_pulse(&mut self) {
        let wait = if self.dice.percent(60) { self.end_of_partner() } else { self.waiting_step() };
        let mut steps = vec![wait, "flash = 1".into(), "flash = 0".into()];
        for _ in 0..self.dice.below(5) {
            steps.push(self.local_step());
        }
        self.add(steps.join(";\n"));
    }

    /// An `atomic` during which `busy` holds. The others can see that only while the step pauses,
    /// and one of them then goes on to an assertion.
    pub(super) fn watched_atomic(&mut self, sequence: &str) -> String {
        if self.lacks("a watcher") {
            let assertion = self.pick(&["assert(record == 9)", "assert(record != 1)"]);
            let watcher = format!("{}: busy;\n{assertion}", self.fresh("end"));
            let role = if self.role == 2 { 1 } else { 2 };
            self.add_to(role, watcher);
            self.propose("busy".into());
        }
        format!("atomic {{ busy = 1;\n{sequence};\nbusy = 0 }}")
    }
}
