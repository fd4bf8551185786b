//! Puts a construct in a position.

use super::expression::Expression;
use super::script::Script;
use crate::crossing::{ClaimKind, Construct, Observer, Position};

impl Script {
    pub(super) fn place(&mut self, construct: Construct, position: Position) {
        use Position::*;
        // Only what follows a proctype can name its locals.
        if construct == Construct::RemoteVariable && self.role == 0 {
            self.role = 1;
        }
        match position {
            // A label at the head of an option would mark the state after it.
            BesideElse if construct.is_label() => {
                let choice = self.statement(Construct::Else);
                let statement = format!("skip;\n{}: {choice}", self.label(construct));
                self.add(statement);
            }
            StepHead | LaterInAtomic | LaterInDStep | Escape | BesideElse => {
                let statement = self.statement(construct);
                let statement = self.enclose(statement, position);
                self.add(statement);
            }
            Guard | RunArgument | Index | MessageField => {
                let expression = self.expression(construct);
                let statement = self.operating_on(expression, position);
                let around = self.dice.pick(&[StepHead, StepHead, StepHead, LaterInAtomic, Escape]);
                let statement = self.enclose(statement, around);
                self.add(statement);
            }
            GlobalFirstValue | LocalFirstValue | TypedefField => {
                let variable = self.declare(construct, position);
                let statement = self.reading(&Expression::boolean(variable));
                self.add(statement);
            }
            Provided => {
                let condition = match construct {
                    Construct::Pid | Construct::LocalVariable => self.expression(construct),
                    _ => self.globally(|script| script.expression(construct)),
                };
                let condition = condition.condition;
                let negation = self.pick(&["", "", "!"]);
                self.provided[self.role] = Some(format!("{negation}({condition})"));
                let statement = self.harmless_step();
                self.add(statement);
            }
            NeverClaim if !construct.is_expression() && !construct.is_channel() => {
                self.add_never_with(construct)
            }
            NeverClaim | LtlAtom => {
                let atom = self.globally(|script| script.expression(construct)).condition;
                self.owed_atoms.push(atom);
                self.add_claim_at(position);
            }
            TraceBlock | NotraceBlock => {
                self.add_trace_block(Some(construct), Some(position == NotraceBlock))
            }
        }
    }

    pub(super) fn enclose(&mut self, statement: String, position: Position) -> String {
        match position {
            Position::LaterInAtomic => {
                // After a condition, another process decides whether the step gets to the statement.
                let chance = if self.aim.observer == Observer::Turns { 70 } else { 30 };
                let first = match self.dice.percent(chance) {
                    true => format!("{} == {}", self.global(), self.dice.below(2)),
                    false => self.companion(),
                };
                let mut sequence = format!("{first};\n{statement}");
                if self.dice.percent(25) {
                    sequence += &format!(";\n{}", self.companion());
                }
                if self.dice.percent(8) {
                    return self.watched_atomic(&sequence);
                }
                format!("atomic {{ {sequence} }}")
            }
            Position::LaterInDStep => {
                let first =
                    if self.dice.percent(30) { self.companion() } else { self.harmless_step() };
                format!("d_step {{ {first};\n{statement} }}")
            }
            Position::Escape => {
                let main = format!("{};\n{}", self.companion(), self.local_step());
                format!("{{ {main} }} unless {{ {statement} }}")
            }
            Position::BesideElse => {
                format!("if\n:: {statement}\n:: else -> {}\nfi", self.harmless_step())
            }
            _ => statement,
        }
    }

    /// A statement that has an expression as its condition, argument, index or field.
    fn operating_on(&mut self, expression: Expression, position: Position) -> String {
        let Expression { value, condition } = expression;
        match position {
            Position::RunArgument => self.run(&format!("({value})")),
            Position::Index if self.dice.percent(50) => {
                self.propose("cell[1]".into());
                format!("cell[{value}] = 1")
            }
            Position::Index => {
                self.add_partner("cell[1] = 1".into());
                self.reading(&Expression::boolean(format!("cell[{value}]")))
            }
            Position::MessageField => match self.dice.below(3) {
                0 => self.send("!", &format!("({value})")),
                1 => self.receive(&format!("?eval({value})")),
                _ => format!("{}?[eval({value})]", self.watched_channel()),
            },
            _ => condition,
        }
    }

    /// Declares a variable whose first value is the construct, and gives its name.
    fn declare(&mut self, construct: Construct, position: Position) -> String {
        let name = self.fresh("first");
        if position == Position::LocalFirstValue {
            let value = self.expression(construct).value;
            self.more_locals.push((name.clone(), format!("int {name} = {value}")));
            return name;
        }
        let value = self.globally(|script| script.expression(construct)).value;
        if position == Position::GlobalFirstValue {
            self.declare_global(construct, &name, format!("int {name} = {value}"));
            return name;
        }
        let structure = self.fresh("Box");
        let definition = format!("typedef {structure} {{ int field = {value} }}");
        self.declare_global(construct, &structure, definition);
        if self.dice.percent(70) {
            self.more_locals.push((name.clone(), format!("{structure} {name}")));
        } else {
            self.declare_global(construct, &name, format!("{structure} {name}"));
        }
        format!("{name}.field")
    }

    fn declare_global(&mut self, construct: Construct, name: &str, text: String) {
        if construct == Construct::RemoteVariable {
            self.late_globals += &format!("{text};\n");
        } else {
            self.more_globals.push((name.into(), text));
        }
    }

    /// The claim of the aim reads the atoms that are owed, if it is of a kind that has this position.
    fn add_claim_at(&mut self, position: Position) {
        use ClaimKind::*;
        let kinds: &[_] = match position {
            Position::NeverClaim => &[StutterInvariantNever, CountingNever, NeverWithVariables],
            _ => &[Invariant, SafetyLtl, LivenessLtl, LtlWithNext],
        };
        if !kinds.contains(&self.aim.claim) {
            let kind = if self.dice.percent(50) { kinds[0] } else { self.dice.pick(kinds) };
            self.add_claim(kind);
        }
    }
}
