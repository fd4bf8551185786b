//! Lowers expressions: resolves their names, folds their constant parts, and bounds their height.
//!
//! Later passes recurse over expressions, so the height of the result is limited here, and a long
//! chain of one associative operator becomes a balanced tree.

use std::rc::Rc;

use super::context::{Lowerer, Owner};
use super::scope::Meaning;
use crate::ir::{BinaryOp, Expr, ProctypeId};
use crate::promela::ast::{self, Connective, ExprKind, Function, Name, Reference, Selector};
use crate::promela::build::{balanced, binary, conditional, not, unary, unstored};
use crate::promela::limits;
use crate::promela::problem::{Problem, Result};
use crate::promela::span::Span;

/// A longer chain of one associative operator becomes a balanced tree.
const LONGEST_UNBALANCED_CHAIN: usize = 16;

impl Lowerer<'_, '_> {
    pub(super) fn expression(&mut self, syntax: &ast::Expr) -> Result<Expr> {
        self.deeper(1, syntax.span, |lowerer| lowerer.operation(syntax))
    }

    pub(super) fn expressions(&mut self, list: &[ast::Expr]) -> Result<Vec<Expr>> {
        list.iter().map(|syntax| self.expression(syntax)).collect()
    }

    fn boxed(&mut self, syntax: &ast::Expr) -> Result<Box<Expr>> {
        self.expression(syntax).map(Box::new)
    }

    /// Runs `lower` for something that will stand `levels` further down the IR's tree, and fails if
    /// that is past the limit.
    pub(super) fn deeper<T>(
        &mut self,
        levels: usize,
        span: Span,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.expression_depth += levels;
        if self.expression_depth > limits::EXPRESSION_DEPTH {
            let limit = limits::EXPRESSION_DEPTH;
            return Err(Problem::limit(
                span,
                format!("operators nest deeper than the limit of {limit}"),
            ));
        }
        let result = lower(self);
        self.expression_depth -= levels;
        result
    }

    /// Lowers the outermost operation of an expression, and through it the operands.
    fn operation(&mut self, syntax: &ast::Expr) -> Result<Expr> {
        Ok(match &syntax.kind {
            &ExprKind::Number(value) => Expr::Const(value),
            ExprKind::Reference(reference) => self.value_of(reference)?,
            ExprKind::Unary(operator, operand) => unary(*operator, self.expression(operand)?),
            ExprKind::Chain(first, rest) => self.chain(first, rest, syntax.span)?,
            ExprKind::Conditional(operands) => {
                let [condition, then, otherwise] = &**operands;
                self.conditional(condition, then, otherwise)?
            }
            ExprKind::Query(query, channel) => {
                Expr::Channel(*query, Box::new(self.channel(channel)?))
            }
            ExprKind::Poll(receive) => self.poll(receive)?,
            ExprKind::Call(Function::Eval, operand) => self.expression(operand)?,
            ExprKind::Call(Function::Enabled, pid) => Expr::Enabled(self.boxed(pid)?),
            ExprKind::Call(Function::PcValue, pid) => Expr::PcValue(self.boxed(pid)?),
            ExprKind::Call(Function::GetPriority, pid) => Expr::Priority(self.boxed(pid)?),
            ExprKind::At { process, label } => self.at_label(process, label)?,
            ExprKind::Remote { process, variable } => self.remote(process, variable)?,
            ExprKind::Run { .. } => self.hoist_run(syntax)?,
            ExprKind::Connect(
                connective @ (Connective::Implies | Connective::Equivalent),
                pair,
            ) => {
                let lower = |lowerer: &mut Self| lowerer.connect(*connective, &pair[0], &pair[1]);
                self.deeper(1, syntax.span, lower)?
            }
            ExprKind::Modal(..) | ExprKind::Connect(..) => {
                let warning = Problem::at(syntax.span, "a temporal formula is used as a number");
                self.map.warn(warning.help("formulas are joined with `&&`, `||`, `->` and `<->`"));
                self.why_unchecked = Some("it uses a temporal formula as a number");
                Expr::Const(0)
            }
        })
    }

    /// Lowers `->` or `<->` between two operands that have no temporal operator.
    fn connect(
        &mut self,
        connective: Connective,
        left: &ast::Expr,
        right: &ast::Expr,
    ) -> Result<Expr> {
        let not_left = not(self.expression(left)?);
        let right = self.expression(right)?;
        Ok(match connective {
            Connective::Implies => binary(BinaryOp::Or, not_left, right),
            _ => binary(BinaryOp::Eq, not_left, not(right)),
        })
    }

    /// Lowers `first` followed by operators of one precedence with their right operands.
    fn chain(
        &mut self,
        first: &ast::Expr,
        rest: &[(BinaryOp, ast::Expr)],
        span: Span,
    ) -> Result<Expr> {
        use BinaryOp::{Add, And, BitAnd, BitOr, BitXor, Mul, Or};
        let operator = rest[0].0;
        let is_balanced = rest.len() > LONGEST_UNBALANCED_CHAIN
            && matches!(operator, And | Or | Add | Mul | BitAnd | BitOr | BitXor)
            && rest.iter().all(|&(other, _)| other == operator);
        let levels = if is_balanced { rest.len().ilog2() as usize } else { rest.len() - 1 };
        self.deeper(levels, span, |lowerer| {
            let first = lowerer.expression(first)?;
            let mut others = Vec::with_capacity(rest.len());
            for (_, operand) in rest {
                others.push(match operator {
                    And | Or => lowerer.without_run(operand)?,
                    _ => lowerer.expression(operand)?,
                });
            }
            if is_balanced {
                others.insert(0, first);
                return Ok(balanced(operator, others).unwrap_or(Expr::Const(0)));
            }
            let operands = rest.iter().zip(others);
            Ok(operands.fold(first, |left, (&(operator, _), right)| binary(operator, left, right)))
        })
    }

    fn conditional(
        &mut self,
        condition: &ast::Expr,
        then: &ast::Expr,
        otherwise: &ast::Expr,
    ) -> Result<Expr> {
        let condition = self.expression(condition)?;
        let then = self.without_run(then)?;
        let otherwise = self.without_run(otherwise)?;
        Ok(conditional(condition, then, otherwise))
    }

    fn poll(&mut self, receive: &ast::Receive) -> Result<Expr> {
        let channel = Box::new(self.channel(&receive.channel)?);
        let fields = self.receive_fields(&receive.fields)?.into_iter().map(unstored).collect();
        Ok(Expr::Poll { channel, fields, random: receive.random })
    }

    /// Lowers a name that is read: a predefined value, an `mtype` value or a variable.
    fn value_of(&mut self, reference: &Reference) -> Result<Expr> {
        let refuse = |message: &str| Err(Problem::at(reference.span, message));
        let in_process = matches!(self.owner, Owner::Process(_));
        Ok(match reference.plain_name().unwrap_or_default() {
            "_pid" | "_priority" if !in_process => return refuse("only a process has this value"),
            "_pid" => Expr::Pid,
            "_priority" => Expr::Priority(Box::new(Expr::Pid)),
            "_nr_pr" if self.is_spin_claim => {
                let message = "as in Spin, `_nr_pr` in a claim counts the claim too";
                self.map.warn(Problem::at(reference.span, message));
                binary(BinaryOp::Add, Expr::ProcessCount, Expr::Const(1))
            }
            "_nr_pr" => Expr::ProcessCount,
            "_last" => Expr::Last,
            "timeout" => {
                self.needs_full_claim("it reads `timeout`, which only processes can see");
                Expr::Timeout
            }
            // A `trace` block compares only constants, so any other value will do.
            "_" if self.in_trace => Expr::Pid,
            "_" => return refuse("`_` can be written, but not read"),
            "np_" if self.owner != Owner::Claim => return refuse("only a claim can read `np_`"),
            "np_" => {
                self.needs_full_claim("it reads `np_`, which is about progress");
                Expr::NonProgress
            }
            name => match self.scopes.get(name) {
                Some(&Meaning::Constant { value, .. }) => Expr::Const(value),
                None if name == "_p" && in_process => Expr::PcValue(Box::new(Expr::Pid)),
                _ => Expr::Load(self.place(reference)?),
            },
        })
    }

    /// Resolves the `name` or `name[pid]` of a remote reference to its proctype and its pid.
    fn process(&mut self, process: &Selector) -> Result<(ProctypeId, Option<Box<Expr>>)> {
        let pid = process.index.as_ref().map(|pid| self.boxed(pid)).transpose()?;
        Ok((self.proctype_id(&process.name)?, pid))
    }

    /// Lowers `process@label`. The label's locations are not known yet, so the result holds an
    /// index into `remote_labels` in their place.
    fn at_label(&mut self, process: &Selector, label: &Name) -> Result<Expr> {
        let (proctype, pid) = self.process(process)?;
        let index = self.remote_label_ids.entry((proctype, Rc::clone(&label.text)));
        let index = *index.or_insert_with(|| {
            self.remote_labels.push((proctype, label.clone()));
            self.remote_labels.len() - 1
        });
        Ok(Expr::At { proctype, pid, locations: vec![index] })
    }

    /// Lowers `process:variable`.
    fn remote(&mut self, process: &Selector, variable: &Reference) -> Result<Expr> {
        let (proctype, pid) = self.process(process)?;
        let name = &variable.root.name;
        let locals = &self.processes[proctype].locals;
        let object = match (locals.get(&name.text), variable.plain_name(), &pid) {
            (Some((_, object)), ..) => object.clone(),
            (None, Some("_p"), Some(pid)) => return Ok(Expr::PcValue(pid.clone())),
            (None, Some("_priority"), Some(pid)) => return Ok(Expr::Priority(pid.clone())),
            // The variable's declaration may be what had the error.
            (None, ..) if !self.map.errors.is_empty() => return Err(Problem::consequence()),
            (None, ..) => {
                let message = format!("`{}` has no variable `{}`", process.name.text, name.text);
                let known = locals.keys().map(|known| &**known);
                return Err(Problem::at(name.span, message).suggest(&name.text, known));
            }
        };
        Ok(Expr::Remote { proctype, pid, place: self.place_in(object, variable)? })
    }
}
