//! Builds the control-flow graph of a proctype or claim, statement by statement.
//!
//! This file handles sequences, labels and declarations, and hands each compound statement to the
//! file for its kind. Every statement gives a subgraph of the graph, or `None` if it takes no step
//! or has an error.

use super::builder::{BodyBuilder, Position};
use super::context::{Lowerer, Owner};
use crate::promela::ast::{
    BlockKind, Body, Declaration, Name, Origin, Spelling, Statement, StatementKind,
};
use crate::promela::flow::{Graph, Kind, Marks, NodeId, Subgraph};
use crate::promela::problem::Result;

impl Lowerer<'_, '_> {
    /// Lowers a body. The declarations before its first statement take no step: their variables
    /// have their values when the process starts.
    pub(super) fn body(&mut self, body: &Body) -> Result<Graph> {
        let mut statements = body.statements.as_slice();
        while let [first, rest @ ..] = statements
            && first.labels.is_empty()
        {
            match &first.kind {
                StatementKind::Declare(all) => {
                    for declaration in all {
                        let declared = self.declare_initialised(declaration);
                        self.recover(declared)?;
                    }
                }
                StatementKind::Exclusive(channels) => {
                    let checked = self.exclusive(channels);
                    self.recover(checked)?;
                }
                _ => break,
            }
            statements = rest;
        }
        BodyBuilder::new(self).build(statements, &body.closing_brace)
    }
}

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    fn build(mut self, statements: &'t [Statement], closing_brace: &Origin) -> Result<Graph> {
        let inside = self.sequence(statements)?;
        let position = self.position(closing_brace);
        let end = self.single(Kind::End, position);
        self.graph.start = inside.map_or(end, |inside| self.graph.then(inside, end)).entry;
        self.graph.end = end.entry;
        self.graph.is_claim = self.lowerer.owner == Owner::Claim;
        self.resolve_labels()?;
        Ok(self.graph)
    }

    /// Lowers statements that follow each other. Returns `None` if none of them takes a step.
    pub fn sequence(&mut self, statements: &'t [Statement]) -> Result<Option<Subgraph>> {
        statements.iter().try_fold(None, |before, statement| {
            let next = self.labelled(statement)?;
            Ok(self.append(before, next))
        })
    }

    /// Lowers a sequence between braces, which is a scope for variables and labels. `kind` says
    /// what stands before the braces.
    pub fn scoped(
        &mut self,
        kind: BlockKind,
        statements: &'t [Statement],
    ) -> Result<Option<Subgraph>> {
        self.lowerer.scopes.open();
        self.graph.labels.open_block(match kind {
            BlockKind::Call(inline) => Some(inline),
            _ => None,
        });
        let inside = self.sequence(statements)?;
        self.graph.labels.close_block();
        self.lowerer.scopes.close();
        Ok(inside)
    }

    /// Lowers one statement and defines its labels. An error in it is reported, and lowering goes
    /// on.
    pub fn labelled(&mut self, statement: &'t Statement) -> Result<Option<Subgraph>> {
        let position = self.position(&statement.origin);
        let mentions: Vec<_> =
            statement.labels.iter().map(|label| self.graph.labels.mention(label)).collect();
        let lowered = self.statement(&statement.kind, position);
        self.has_all_labels &=
            lowered.is_ok() || !matches!(statement.kind, StatementKind::For { .. });
        let subgraph = self.lowerer.recover(lowered)?.flatten();
        if statement.labels.is_empty() {
            return Ok(subgraph);
        }
        let subgraph = self.or_skip(subgraph, position);
        let is_special = |name: &Name| Marks::of_label(&name.text).any();
        if matches!(self.graph.nodes[subgraph.entry].kind, Kind::Jump)
            && statement.labels.iter().any(is_special)
        {
            // The `skip` that will stand before the jump has the next number.
            self.graph.number(subgraph.entry);
        }
        let node = self.labelled_node(statement, subgraph);
        for (label, mention) in statement.labels.iter().zip(mentions) {
            let defined = self.graph.labels.define(label, mention, node);
            self.lowerer.recover(defined)?;
        }
        Ok(Some(subgraph))
    }

    /// The node that a statement's labels mark. It is the statement's main node, except for a plain
    /// `select`: Spin rewrites that as text, so its label stays before the first assignment.
    fn labelled_node(&self, statement: &Statement, subgraph: Subgraph) -> NodeId {
        match statement.kind {
            StatementKind::Select { spelling: Spelling::Plain, .. } => subgraph.entry,
            _ => self.main_node(statement, subgraph),
        }
    }

    /// The node that Spin counts as the statement itself. For a `for`, or a `select` that counts,
    /// that is the loop and not the assignment before it. For any other statement it is the first
    /// node.
    pub fn main_node(&self, statement: &Statement, subgraph: Subgraph) -> NodeId {
        let next = self.graph.nodes[subgraph.entry].next;
        let counts =
            matches!(statement.kind, StatementKind::For { .. } | StatementKind::Select { .. });
        if counts && self.counting_loops.contains(&next) { next } else { subgraph.entry }
    }

    fn statement(
        &mut self,
        kind: &'t StatementKind,
        position: Position,
    ) -> Result<Option<Subgraph>> {
        Ok(Some(match kind {
            StatementKind::Declare(declarations) => return self.late_declarations(declarations),
            StatementKind::Exclusive(channels) => {
                return self.lowerer.exclusive(channels).map(|()| None);
            }
            StatementKind::Simple(simple) => {
                let actions = self.lowerer.actions(simple)?;
                self.single(Kind::Step(actions), position)
            }
            StatementKind::Else => self.single(Kind::Else, position),
            StatementKind::Goto(name) => self.goto(name, position),
            StatementKind::Break => self.break_out(position)?,
            StatementKind::If(options) => {
                let options = self.options(options, position)?;
                self.selection(options, position)?
            }
            StatementKind::Do(options) => {
                self.repetition(position, |builder| builder.options(options, position))?
            }
            StatementKind::Block(BlockKind::DStep, inside) if self.region.d_step.is_none() => {
                self.d_step(inside, position)?
            }
            StatementKind::Block(kind, inside) => self.block(*kind, inside, position)?,
            StatementKind::Unless { main, escape } => self.unless(main, escape, position)?,
            StatementKind::For { variable, over, body } => {
                self.for_loop(variable, over, body, position)?
            }
            StatementKind::Select { variable, range, spelling } => {
                self.select(variable, range, *spelling, position)?
            }
        }))
    }

    /// Lowers declarations after the body's first statement, each of which can take a step.
    fn late_declarations(&mut self, declarations: &[Declaration]) -> Result<Option<Subgraph>> {
        declarations.iter().try_fold(None, |before, declaration| {
            let actions = self.lowerer.declare_late(declaration);
            let actions = self.lowerer.recover(actions)?.unwrap_or_default();
            let position = self.position(&declaration.origin);
            let next = (!actions.is_empty()).then(|| self.single(Kind::Step(actions), position));
            Ok(self.append(before, next))
        })
    }
}
