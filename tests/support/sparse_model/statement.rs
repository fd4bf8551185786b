//! A statement of each kind, and the small statements that stand around it.

use super::expression::Expression;
use super::script::Script;
use crate::crossing::Construct;

const LOCAL_STEPS: &[&str] = &["l = 1 - l", "l = 1 - l", "l = 1", "l = 0", "m = l", "skip"];

impl Script {
    /// For a kind of channel, this is a send or receive. For an expression, it reads that.
    pub(super) fn statement(&mut self, construct: Construct) -> String {
        use Construct::*;
        match construct {
            Guard => self.guard(),
            Assignment => {
                let target = self.pick(&["h", "g", "l", "cell[l]"]);
                format!("{target} = {}", self.operand())
            }
            Discard => format!("_ = {}", self.operand()),
            Assertion => format!("assert({})", self.guard()),
            Print => format!("printf(\"%d\", {})", self.operand()),
            Send | SortedSend => {
                let field = self.pick(&["1", "1", "0", "l"]);
                self.send(if construct == Send { "!" } else { "!!" }, &field)
            }
            Receive | RandomReceive | CopyingReceive => {
                let field = self.pick(&["_", "_", "1", "l", "h"]);
                self.receive(&match construct {
                    Receive => format!("?{field}"),
                    RandomReceive => format!("??{field}"),
                    _ => format!("?<{field}>"),
                })
            }
            _ if construct.is_channel() => {
                let transfer = self.dice.pick(&[Send, Send, Receive]);
                self.statement(transfer)
            }
            Run => self.run("0"),
            RunWithResult => format!("m = {};\n{}", self.run("0"), self.probe("m == 2")),
            SetPriority => {
                format!("set_priority({}, {})", self.dice.below(2), 1 + self.dice.below(2))
            }
            Atomic => format!("atomic {{ {};\n{} }}", self.companion(), self.companion()),
            DStep => format!("d_step {{ {};\n{} }}", self.companion(), self.harmless_step()),
            Unless => {
                let main = format!("{};\n{}", self.companion(), self.companion());
                format!("{{ {main} }} unless {{ {} }}", self.waiting_step())
            }
            Else => format!("if\n:: {}\n:: else -> {}\nfi", self.waiting_step(), self.companion()),
            LoopInStep => self.loop_in_step(),
            _ if construct.is_label() => format!("{}: {}", self.label(construct), self.companion()),
            _ => {
                let expression = self.expression(construct);
                self.reading(&expression)
            }
        }
    }

    /// A statement that evaluates an expression, most often in such a way that its value shows.
    pub(super) fn reading(&mut self, expression: &Expression) -> String {
        let Expression { value, condition } = expression;
        match self.dice.below(12) {
            0..3 => condition.clone(),
            3 => format!("({condition} || {})", self.operand()),
            4..7 => self.probe(condition),
            7 => format!("l = {condition};\n{}", self.probe("l")),
            8 => {
                self.propose("h".into());
                format!("h = {value}")
            }
            9 => format!("assert({condition})"),
            10 => format!("printf(\"%d\", {value})"),
            _ => format!("{} = {value}", self.pick(&["_", "m"])),
        }
    }

    /// A choice whose options do the same, so that only coverage shows the value of its condition.
    pub(super) fn probe(&mut self, condition: &str) -> String {
        let then = self.pick(&["skip", "l = 0", "assert(k == 1)", "assert(!h)"]);
        format!("if\n:: {condition} -> {then}\n:: else -> {then}\nfi")
    }

    pub(super) fn local_step(&mut self) -> String {
        self.pick(LOCAL_STEPS)
    }

    fn guard(&mut self) -> String {
        format!("{} == {}", self.operand(), self.dice.below(2))
    }

    /// A statement that never blocks.
    pub(super) fn harmless_step(&mut self) -> String {
        if self.dice.percent(70) {
            self.local_step()
        } else {
            self.statement(Construct::Assignment)
        }
    }

    /// A statement that is likely to block in some states.
    pub(super) fn waiting_step(&mut self) -> String {
        if self.dice.percent(65) {
            self.guard()
        } else {
            self.statement(Construct::BufferedChannel)
        }
    }

    /// A statement to stand beside the one that is aimed at.
    pub(super) fn companion(&mut self) -> String {
        if self.dice.percent(55) { self.waiting_step() } else { self.harmless_step() }
    }

    /// A new label of this kind for a statement of the present role. A claim can refer to it.
    pub(super) fn label(&mut self, kind: Construct) -> String {
        let label = self.fresh(match kind {
            Construct::AcceptLabel => "accept",
            Construct::ProgressLabel => "progress",
            _ => "end",
        });
        if !self.is_global {
            self.propositions.insert(0, format!("P{}@{label}", self.role));
        }
        label
    }

    /// Starts a process that does little, and shows the value of its argument.
    pub(super) fn run(&mut self, argument: &str) -> String {
        let name = self.fresh("Child");
        let body = match self.dice.below(4) {
            _ if argument != "0" => self.probe("given"),
            0 => self.local_step(),
            _ => self.companion(),
        };
        let locals = self.locals_for(&body);
        self.children.push(format!("proctype {name}(byte given) {{\n{locals}\n{body}\n}}\n"));
        format!("run {name}({argument})")
    }

    fn loop_in_step(&mut self) -> String {
        let block = self.pick(&["atomic", "atomic", "d_step"]);
        let round = match self.dice.below(3) {
            0 => "cell[j] = 1 - cell[j]".into(),
            1 if block == "atomic" => self.companion(),
            _ => format!("if\n:: {}\n:: {}\nfi", self.harmless_step(), self.harmless_step()),
        };
        format!("{block} {{ for (j : 0 .. 1) {{ {round} }};\nj = 0 }}")
    }
}
