//! Lowers `run`. The IR has it only as an action: `run p()` or `x = run p()`.
//!
//! A `run` deeper in an expression is *hoisted*: it becomes an action before the rest of the
//! statement, and the pid of the youngest process takes its place in the expression.

use super::context::{Hoisting, Lowerer};
use super::shape::Element;
use crate::ir::{Action, BinaryOp, Expr, Place, ProctypeId};
use crate::promela::ast::{self, ExprKind, Name, Type};
use crate::promela::build::binary;
use crate::promela::corner::Corner;
use crate::promela::problem::{Problem, Result};

impl Lowerer<'_, '_> {
    /// Lowers an operand that is not always evaluated. A `run` in it is an error, since hoisting
    /// would always start the process.
    pub(super) fn without_run(&mut self, operand: &ast::Expr) -> Result<Expr> {
        let outer = std::mem::replace(&mut self.run, Hoisting::Closed);
        let lowered = self.expression(operand);
        self.run = outer;
        lowered
    }

    /// Moves a `run` before its statement, and returns the expression for the new process's pid.
    pub(super) fn hoist_run(&mut self, run: &ast::Expr) -> Result<Expr> {
        if !matches!(self.run, Hoisting::Open) {
            return Err(Problem::at(run.span, "`run` cannot be used here")
                .help("start the process in a statement of its own: `x = run name(...)`"));
        }
        self.run = self.run_action(run, None)?.map_or(Hoisting::Closed, Hoisting::Taken);
        Ok(binary(BinaryOp::Sub, Expr::ProcessCount, Expr::Const(1)))
    }

    /// If the expression is a `run`, lowers it to an action that stores the new pid in `result`.
    /// Returns `None` for any other expression.
    pub(super) fn run_action(
        &mut self,
        syntax: &ast::Expr,
        result: Option<&Place>,
    ) -> Result<Option<Action>> {
        let ExprKind::Run { proctype: name, arguments: given, priority } = &syntax.kind else {
            return Ok(None);
        };
        if matches!(std::mem::replace(&mut self.run, Hoisting::Closed), Hoisting::Taken(_)) {
            return Err(Problem::at(syntax.span, "a statement can start only one process"));
        }
        let proctype = self.proctype_id(name)?;
        let arguments = self.arguments(proctype, name, given)?;
        let priority = match priority.as_deref() {
            Some(ast::Expr { kind: ExprKind::Number(0), .. }) | None => {
                self.default_priority(proctype, syntax)
            }
            Some(value) => Some(self.priority(value)?),
        };
        Ok(Some(Action::Run { proctype, arguments, priority, result: result.cloned() }))
    }

    /// The priority of a `run` that names none. Spin's verifier gives it 1, even if the proctype is
    /// declared with another. `None` means the proctype's own priority, where that is 1 too.
    fn default_priority(&mut self, proctype: ProctypeId, run: &ast::Expr) -> Option<u8> {
        let declared = self.processes[proctype].syntax.priority.as_ref()?;
        if matches!(declared.kind, ExprKind::Number(1)) {
            return None;
        }
        let warning = Problem::at(run.span, "as in Spin's verifier, this process gets priority 1")
            .related(declared.span, "this is only for `active` processes")
            .help("give the priority here: `run name(...) priority N`");
        self.map.warn(warning);
        self.corners.note(Corner::RunPriority, None);
        Some(1)
    }

    /// Lowers the arguments of a `run`. As in Spin, a structure counts as its scalars among both
    /// the arguments and the parameters, and only the totals must agree.
    fn arguments(
        &mut self,
        proctype: ProctypeId,
        name: &Name,
        given: &[ast::Expr],
    ) -> Result<Vec<Expr>> {
        let callee = self.processes[proctype].syntax;
        let mut values = Vec::new();
        for argument in given {
            values.extend(self.values(argument)?);
        }
        let structures =
            callee.parameters.iter().map(|parameter| self.structure_of(&parameter.base));
        let structures = structures.collect::<Result<Vec<_>>>()?;
        let wanted: u64 = structures.iter().map(|s| s.as_ref().map_or(1, Element::scalars)).sum();
        if values.len() as u64 != wanted {
            let problem = match callee.parameters.len() {
                count if count != given.len() => {
                    Problem::wrong_count(name.span, &name.text, count, given.len())
                }
                _ => {
                    Problem::at(name.span, "the arguments do not have the fields of the parameters")
                }
            };
            return Err(problem.related(callee.name.span, "declared here"));
        }
        let mut values = values.into_iter();
        let mut arguments = Vec::new();
        for structure in structures {
            let Some(structure) = structure else {
                arguments.extend(values.next());
                continue;
            };
            // The values are in the order of a message, and the IR wants them leaf by leaf.
            let mut scalars: Vec<_> =
                structure.scalar_paths().into_iter().zip(&mut values).collect();
            scalars.sort_by_key(|(path, _)| path.leaf);
            arguments.extend(scalars.into_iter().map(|(_, value)| value));
        }
        Ok(arguments)
    }

    /// The structure that a type names, or `None` for a scalar type.
    fn structure_of(&mut self, base: &Type) -> Result<Option<Element>> {
        let Type::Struct(name) = base else { return Ok(None) };
        self.structure(name).map(Some)
    }
}
