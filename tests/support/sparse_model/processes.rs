//! Makes a proctype of each role's pieces, and starts its processes.

use super::declarations::words;
use super::moments::CLOSING;
use super::script::{ROLES, Script, WAITER};
use crate::crossing::Observer;

/// How the processes other than a family come to exist.
#[derive(Clone, Copy, PartialEq)]
enum Start {
    Active,
    /// `init` runs them all in one step.
    Together,
    OneByOne,
    /// Each is run by a process of its own, so their pids depend on the order of those.
    Racing,
}

impl Script {
    /// The text of all proctypes.
    pub(super) fn processes(&mut self) -> String {
        use Start::*;
        let racing = if self.channel.is_numbered() { 30 } else { 3 };
        let start =
            self.dice.weighted(&[(Active, 13), (Together, 2), (OneByOne, 2), (Racing, racing)]);
        let start = start.expect("the weights are not 0");
        let mut roles: Vec<_> = (0..ROLES).filter(|&role| self.has_process(role)).collect();
        // The members of a family have the first pids, by which they index its arrays. A proctype
        // whose local is read from outside must come first too.
        let fixed = usize::from(self.members > 1 || !self.lacks(":l"));
        self.dice.shuffle(&mut roles[fixed..]);

        let is_active = |&role: &usize| {
            start == Active || role == 0 && self.members > 1 || self.dice.percent(20)
        };
        let are_active: Vec<_> = roles.iter().map(is_active).collect();
        // A process that does not wait for the others to exist may fail before their order matters.
        let started = are_active.iter().filter(|&&is_active| !is_active).count();
        let has_barrier =
            started > 0 && matches!(start, OneByOne | Racing) && self.dice.percent(50);
        let barrier = if has_barrier { format!("started == {started};\n") } else { String::new() };

        let mut text = String::new();
        let mut runs = Vec::new();
        for (role, is_active) in roles.into_iter().zip(are_active) {
            let (proctype, run) = self.proctype(role, is_active, &barrier);
            text += &proctype;
            runs.extend(run.map(|run| if has_barrier { run + "; started++" } else { run }));
            if role == 0 {
                text += &self.late_globals;
            }
        }
        text + &self.children.concat() + &self.starters(start, &runs)
    }

    /// The text of a role's proctype and, unless it `is_active`, the statement that starts it.
    fn proctype(
        &mut self,
        role: usize,
        is_active: bool,
        barrier: &str,
    ) -> (String, Option<String>) {
        let body = barrier.to_owned() + &self.body(role);
        let provided = self.provided[role].iter().map(|it| format!(" provided ({it})"));
        let provided: String = provided.collect();
        let mut locals = self.locals_for(&body);
        let mut parameters = Vec::new();
        let mut arguments = Vec::new();
        if !is_active && words(&locals).any(|word| word == "port") {
            locals = locals.replace("chan port = c;", "");
            parameters.push("chan port");
            arguments.push("c");
        }
        // A `provided` clause can name only those locals that are parameters.
        if words(&provided.replace(":l", "")).any(|word| word == "l") {
            locals = locals.replace("bit l;", "");
            parameters.push("bit l");
            arguments.push("1");
        }
        let parameters = parameters.join("; ");
        let text = format!("proctype P{role}({parameters}){provided} {{\n{locals}\n{body}\n}}\n");
        match is_active {
            true if role == 0 && self.members > 1 => {
                (format!("active [{}] {text}", self.members), None)
            }
            true => (format!("active {text}"), None),
            false => (text, Some(format!("run P{role}({})", arguments.join(", ")))),
        }
    }

    /// A role without a piece sometimes has a process all the same, which takes only local steps.
    fn has_process(&mut self, role: usize) -> bool {
        let has_piece = self.pieces.iter().any(|piece| piece.role == role);
        let chance = match role {
            _ if self.is_lean => 0,
            1 => 80,
            2 => 30,
            _ => 0,
        };
        has_piece || role == 0 || self.dice.percent(chance)
    }

    fn starters(&mut self, start: Start, runs: &[String]) -> String {
        if runs.is_empty() {
            return String::new();
        }
        if start == Start::Racing {
            let starter =
                |(number, run)| format!("active proctype Starter{number}() {{ {run} }}\n");
            return runs.iter().enumerate().map(starter).collect();
        }
        let block = if start == Start::Together { "atomic " } else { "" };
        let join = if self.dice.percent(25) { ";\nend: _nr_pr == 1;\nh = 1" } else { "" };
        format!("init {{\n{block}{{ {} }}{join}\n}}\n", runs.join(";\n"))
    }

    fn body(&mut self, role: usize) -> String {
        let own = self.pieces.iter().filter(|piece| piece.role == role);
        let mut pieces: Vec<_> = own.map(|piece| piece.text.clone()).collect();
        if role == WAITER {
            return pieces.concat();
        }
        let closes = pieces.iter().any(|piece| piece == CLOSING);
        pieces.retain(|piece| piece != CLOSING);
        self.dice.shuffle(&mut pieces);

        // A loop that starts processes has too many states.
        let can_loop = !pieces.iter().any(|piece| words(piece).any(|word| word == "run"));
        let mut parts: Vec<_> = self.openings[role].take().into_iter().collect();
        // An endless loop of local steps is merged up to the limit in every state, which is slow.
        let chance = if pieces.is_empty() {
            10
        } else if self.repeats[role] {
            95
        } else if self.aim.is_cyclic() {
            80
        } else {
            30
        };
        if closes {
            parts.extend([self.sequence(pieces), CLOSING.into()]);
        } else if can_loop && self.dice.percent(chance) {
            if self.dice.percent(35) {
                parts.push(self.local_step());
            }
            parts.push(self.main_loop(pieces));
        } else {
            parts.push(self.sequence(pieces));
            if self.dice.percent(20) {
                parts.push(format!("{}: false", self.fresh("end")));
            }
        }
        parts.join(";\n")
    }

    fn main_loop(&mut self, mut pieces: Vec<String>) -> String {
        let mut options = Vec::new();
        while !pieces.is_empty() {
            let count = if self.dice.percent(50) { pieces.len() } else { 1 };
            options.push(self.sequence(pieces.drain(..count).collect()));
        }
        let chance = match self.aim.observer {
            // A process that can always take a detour keeps `timeout` false.
            _ if self.pieces.iter().any(|piece| piece.text.contains("timeout")) => 10,
            Observer::Turns => 65,
            _ => 25,
        };
        if options.is_empty() || self.dice.percent(chance) {
            options.push(self.detour());
        }
        if self.dice.percent(10) {
            options.push("break".into());
        }
        let label = if self.dice.percent(50) { self.fresh("end") + ": " } else { String::new() };
        format!("{label}do\n:: {}\nod", options.join("\n:: "))
    }

    /// Steps that lead back to the head of a loop. On the way, the process offers the others nothing.
    fn detour(&mut self) -> String {
        let first = match self.dice.below(6) {
            0 => return self.local_step(),
            1 | 2 if self.propositions.iter().any(|it| it == "g") => {
                format!("g == {}", self.dice.below(2))
            }
            _ => self.local_step(),
        };
        format!("{first};\n{}", self.local_step())
    }

    /// The pieces in this order, with local steps among them.
    fn sequence(&mut self, pieces: Vec<String>) -> String {
        let mut steps = Vec::new();
        if pieces.is_empty() || self.dice.percent(self.padding / 2) {
            steps.push(self.local_step());
        }
        for piece in pieces {
            steps.push(piece);
            if self.dice.percent(self.padding) {
                steps.push(self.local_step());
            }
        }
        steps.join(";\n")
    }
}
