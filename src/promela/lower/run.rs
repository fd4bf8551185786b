//! `run`, as a statement and within an expression.

use super::context::{Lowerer, RunSlot};
use super::shape::Element;
use crate::ir::{Action, BinaryOp, Expr, Place, ProctypeId};
use crate::promela::ast::{self, ExprKind, Name, Type};
use crate::promela::build::binary;
use crate::promela::corner::Corner;
use crate::promela::fault::{Fault, Result};

impl Lowerer<'_, '_> {
    /// Lowers an operand that is not always evaluated.
    pub(super) fn without_run(&mut self, operand: &ast::Expr) -> Result<Expr> {
        let outer = std::mem::replace(&mut self.run, RunSlot::Closed);
        let lowered = self.expression(operand);
        self.run = outer;
        lowered
    }

    /// Starts the process before the rest of the statement, which then finds it the youngest.
    pub(super) fn hoist_run(&mut self, run: &ast::Expr) -> Result<Expr> {
        if !matches!(self.run, RunSlot::Open) {
            return Err(Fault::at(run.span, "`run` cannot be used here")
                .help("start the process in a statement of its own: `x = run name(...)`"));
        }
        self.run = self.run_action(run, None)?.map_or(RunSlot::Closed, RunSlot::Taken);
        Ok(binary(BinaryOp::Sub, Expr::ProcessCount, Expr::Const(1)))
    }

    /// `None` if the expression is not a `run`.
    pub(super) fn run_action(
        &mut self,
        syntax: &ast::Expr,
        result: Option<&Place>,
    ) -> Result<Option<Action>> {
        let ExprKind::Run { proctype: name, arguments: given, priority } = &syntax.kind else {
            return Ok(None);
        };
        if matches!(std::mem::replace(&mut self.run, RunSlot::Closed), RunSlot::Taken(_)) {
            return Err(Fault::at(syntax.span, "a statement can start only one process"));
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

    /// Spin's verifier gives the priority of a proctype only to its `active` processes.
    fn default_priority(&mut self, proctype: ProctypeId, run: &ast::Expr) -> Option<u8> {
        let declared = self.processes[proctype].syntax.priority.as_ref()?;
        if matches!(declared.kind, ExprKind::Number(1)) {
            return None;
        }
        let warning = Fault::at(run.span, "as in Spin's verifier, this process gets priority 1")
            .related(declared.span, "this is only for `active` processes")
            .help("give the priority here: `run name(...) priority N`");
        self.map.warn(warning);
        self.corners.note(Corner::RunPriority, None);
        Some(1)
    }

    /// As in Spin, structures count as their scalars, on both sides.
    fn arguments(
        &mut self,
        proctype: ProctypeId,
        name: &Name,
        given: &[ast::Expr],
    ) -> Result<Vec<Expr>> {
        let (callee, mut values) = (self.processes[proctype].syntax, Vec::new());
        for argument in given {
            values.extend(self.values(argument)?);
        }
        let structures =
            callee.parameters.iter().map(|parameter| self.structure_of(&parameter.base));
        let structures = structures.collect::<Result<Vec<_>>>()?;
        let wanted: u64 = structures.iter().map(|s| s.as_ref().map_or(1, Element::scalars)).sum();
        if values.len() as u64 != wanted {
            let fault = match callee.parameters.len() {
                count if count != given.len() => {
                    Fault::wrong_count(name.span, &name.text, count, given.len())
                }
                _ => Fault::at(name.span, "the arguments do not have the fields of the parameters"),
            };
            return Err(fault.related(callee.name.span, "declared here"));
        }
        let (mut values, mut arguments) = (values.into_iter(), Vec::new());
        for structure in structures {
            let Some(structure) = structure else {
                arguments.extend(values.next());
                continue;
            };
            // The IR takes a structure leaf by leaf.
            let mut scalars: Vec<_> = structure.slots().into_iter().zip(&mut values).collect();
            scalars.sort_by_key(|(slot, _)| slot.leaf);
            arguments.extend(scalars.into_iter().map(|(_, value)| value));
        }
        Ok(arguments)
    }

    /// `None` for a scalar type.
    fn structure_of(&mut self, base: &Type) -> Result<Option<Element>> {
        let Type::Struct(name) = base else { return Ok(None) };
        self.structure(name).map(Some)
    }
}
