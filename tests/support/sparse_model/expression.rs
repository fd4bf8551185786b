//! An expression of each kind, together with the statements that make its value change.

use super::script::Script;
use crate::crossing::{Construct, Observer};

/// An expression with a small value.
pub struct Expression {
    pub value: String,
    /// A test of the value that is likely to be true in some states and false in others.
    pub condition: String,
}

impl Expression {
    pub fn boolean(text: String) -> Self {
        Self { condition: text.clone(), value: text }
    }
}

impl Script {
    /// For a kind of channel, this is a query of that channel. For a statement, it is a variable.
    pub(super) fn expression(&mut self, construct: Construct) -> Expression {
        use Construct::*;
        let boolean = match construct {
            Constant => self.pick(&["0", "1", "1"]),
            GlobalVariable => self.global(),
            LocalVariable => self.local(),
            Element => self.element_of_cells(),
            ChannelValue => return self.channel_value(),
            Unary => self.fill(&["(!#)", "(-#)", "(~# & 1)"]),
            Arithmetic => self.fill(&["(1 - #)", "(# + #)", "(# * #)", "(# ^ #)", "(# << #)"]),
            Division => self.fill(&["(# / 1)", "(1 / #)", "(# % 2)", "(1 % (# + 1))"]),
            Comparison => self.fill(&["(# == #)", "(# != 1)", "(# < #)", "(# >= 1)"]),
            Logic => self.fill(&["(# && #)", "(# || #)"]),
            Conditional => self.fill(&["(# -> # : 0)", "(# -> 0 : 1)", "(# -> 1 : #)"]),
            Poll | RandomPoll => {
                let operator = if construct == Poll { "?" } else { "??" };
                let field = self.pick(&["1", "0", "_"]);
                format!("{}{operator}[{field}]", self.watched_channel())
            }
            _ if construct == ChannelQuery || construct.is_channel() => {
                let query = self.pick(&["len", "len", "empty", "nempty", "full", "nfull"]);
                format!("{query}({})", self.watched_channel())
            }
            Pid => return self.number("_pid".into(), 0..3),
            ProcessCount => return self.number("_nr_pr".into(), 1..4),
            Last => return self.number("_last".into(), 0..3),
            Timeout => {
                // A claim sees `timeout` only if a process uses it too.
                if self.is_global || self.dice.percent(30) {
                    self.add_partner("timeout".into());
                }
                "timeout".into()
            }
            NonProgress => {
                let labelled = format!("{}: {}", self.fresh("progress"), self.local_step());
                self.add_partner(format!("skip;\n{labelled}"));
                "np_".into()
            }
            Enabled => format!("enabled({})", self.dice.below(3)),
            PcValue => {
                let value = format!("pc_value({})", self.dice.below(3));
                return self.number(value, 1..5);
            }
            Priority => {
                if self.dice.percent(50) {
                    let change = self.statement(SetPriority);
                    self.add_partner(change);
                }
                let value = format!("get_priority({})", self.dice.below(2));
                return self.number(value, 1..3);
            }
            RemoteLabel | RemoteVariable => self.remote(construct == RemoteLabel),
            _ => self.operand(),
        };
        Expression::boolean(boolean)
    }

    /// An expression that fails in some states, and a condition that holds in just those states.
    pub(super) fn fallible(&mut self) -> (Expression, String) {
        let (text, variable, good, bad) = self.dice.pick(&[
            ("cell[k]", "k", "1", "5"),
            ("(1 / k)", "k", "1", "0"),
            ("(1 % k)", "k", "1", "0"),
            ("len(loose)", "loose", "d", "unset"),
            ("nfull(loose)", "loose", "d", "unset"),
            ("loose?[1]", "loose", "d", "unset"),
        ]);
        let mut change = format!("{variable} = {bad}");
        if self.dice.percent(80) {
            change += &format!(";\n{variable} = {good}");
        }
        self.add_partner(change);
        (Expression::boolean(text.into()), format!("({variable} == {bad})"))
    }

    /// A bit that changes.
    pub(super) fn operand(&mut self) -> String {
        if self.is_global || self.dice.percent(60) { self.global() } else { self.local() }
    }

    pub(super) fn global(&mut self) -> String {
        let name = self.dice.pick(&["g", "g", "g", "h"]);
        if self.lacks(name) {
            // The last two can leave it 0 for ever, though no analysis takes it for a constant.
            let changes = ["# = 1 - #", "# = 1;\n# = 0", "# = 1", "# = l", "# = 0"];
            let chance = if self.aim.observer == Observer::Turns { 90 } else { 70 };
            let keeps_changing = self.aim.is_cyclic() && self.dice.percent(chance);
            let change = self.pick(if keeps_changing { &changes[..2] } else { &changes });
            self.add_partner(change.replace('#', name));
            self.propose(name.into());
        }
        name.into()
    }

    fn local(&mut self) -> String {
        if self.lacks("l") {
            self.add("l = 1 - l".into());
        }
        "l".into()
    }

    /// One of the templates, with an operand for each `#`.
    fn fill(&mut self, templates: &[&str]) -> String {
        let template = self.dice.pick(templates);
        template.chars().map(|it| if it == '#' { self.operand() } else { it.to_string() }).collect()
    }

    fn number(&mut self, value: String, likely: std::ops::Range<usize>) -> Expression {
        let operator = self.dice.pick(&["==", "==", "!=", "<"]);
        let bound = likely.start + self.dice.below(likely.len());
        Expression { condition: format!("({value} {operator} {bound})"), value }
    }

    fn element_of_cells(&mut self) -> String {
        if self.lacks("cell") {
            let change = self.pick(&["cell[0] = 1", "cell[l] = 1", "cell[1] = 1 - cell[1]"]);
            self.add_partner(change);
        }
        self.fill(&["cell[0]", "cell[1]", "cell[#]"])
    }

    fn channel_value(&mut self) -> Expression {
        let value = self.watched_channel();
        if self.dice.percent(50) {
            return self.number(value, 1..4);
        }
        Expression { condition: format!("({value} == {})", self.pick(&["v", "c"])), value }
    }

    fn remote(&mut self, is_label: bool) -> String {
        let process =
            if self.dice.percent(70) { "P0".into() } else { format!("P0[{}]", self.dice.below(3)) };
        let (target, text) = match is_label {
            true => ("@here", format!("{};\nhere: {}", self.companion(), self.local_step())),
            false => (":l", "l = 1 - l".into()),
        };
        if self.lacks(target) {
            self.add_to(0, text);
        }
        format!("({process}{target})")
    }
}
