//! Builds the control-flow graph of a proctype or claim.

use super::builder::{BodyBuilder, Source};
use super::context::{Lowerer, Owner};
use crate::promela::ast::{
    BlockKind, Body, Declaration, Name, Origin, Spelling, Statement, StatementKind,
};
use crate::promela::corner::Corner;
use crate::promela::fault::Result;
use crate::promela::flow::{Graph, Kind, Marks, NodeId, Piece};

impl Lowerer<'_, '_> {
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
        let source = self.source(closing_brace);
        let end = self.single(Kind::End, source);
        self.graph.start = inside.map_or(end, |inside| self.graph.then(inside, end)).entry;
        self.graph.end = end.entry;
        self.graph.is_claim = self.lowerer.owner == Owner::Claim;
        self.resolve_labels()?;
        Ok(self.graph)
    }

    /// `None` if no statement takes a step.
    pub fn sequence(&mut self, statements: &'t [Statement]) -> Result<Option<Piece>> {
        statements.iter().try_fold(None, |before, statement| {
            let next = self.labelled(statement)?;
            Ok(self.append(before, next))
        })
    }

    /// A sequence in braces. `kind` says what stands before them.
    pub fn scoped(
        &mut self,
        kind: BlockKind,
        statements: &'t [Statement],
    ) -> Result<Option<Piece>> {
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

    pub fn labelled(&mut self, statement: &'t Statement) -> Result<Option<Piece>> {
        let source = self.source(&statement.origin);
        let mentions: Vec<_> =
            statement.labels.iter().map(|label| self.graph.labels.mention(label)).collect();
        let lowered = self.statement(&statement.kind, source);
        self.has_all_labels &=
            lowered.is_ok() || !matches!(statement.kind, StatementKind::For { .. });
        let piece = self.lowerer.recover(lowered)?.flatten();
        if statement.labels.is_empty() {
            return Ok(piece);
        }
        let piece = self.or_skip(piece, source);
        let is_special = |name: &Name| Marks::of_label(&name.text).any();
        if matches!(self.graph.nodes[piece.entry].kind, Kind::Jump)
            && statement.labels.iter().any(is_special)
        {
            // The `skip` that will stand before the jump has the next number.
            self.graph.number(piece.entry);
        }
        let node = self.labelled_node(statement, piece);
        for (label, mention) in statement.labels.iter().zip(mentions) {
            let defined = self.graph.labels.define(label, mention, node);
            self.lowerer.recover(defined)?;
        }
        Ok(Some(piece))
    }

    /// Spin rewrites a plain `select` as text, so its label stays before the first assignment.
    fn labelled_node(&mut self, statement: &Statement, piece: Piece) -> NodeId {
        let proper = self.proper(statement, piece);
        let is_text =
            matches!(statement.kind, StatementKind::Select { spelling: Spelling::Plain, .. });
        if !is_text || proper == piece.entry {
            return proper;
        }
        self.lowerer.corners.note(Corner::SelectLabel, Some(self.graph.nodes[proper].site));
        piece.entry
    }

    /// The first node that Spin counts as the statement: for a `for` or a `select` that counts,
    /// the loop and not the assignment before it.
    pub fn proper(&self, statement: &Statement, piece: Piece) -> NodeId {
        let next = self.graph.nodes[piece.entry].next;
        let counts =
            matches!(statement.kind, StatementKind::For { .. } | StatementKind::Select { .. });
        if counts && self.counting_loops.contains(&next) { next } else { piece.entry }
    }

    fn statement(&mut self, kind: &'t StatementKind, source: Source) -> Result<Option<Piece>> {
        Ok(Some(match kind {
            StatementKind::Declare(declarations) => return self.late_declarations(declarations),
            StatementKind::Exclusive(channels) => {
                return self.lowerer.exclusive(channels).map(|()| None);
            }
            StatementKind::Simple(simple) => {
                let actions = self.lowerer.actions(simple)?;
                self.single(Kind::Step(actions), source)
            }
            StatementKind::Else => self.single(Kind::Else, source),
            StatementKind::Goto(name) => self.goto(name, source),
            StatementKind::Break => self.break_out(source)?,
            StatementKind::If(options) => {
                let options = self.options(options, source)?;
                self.selection(options, source)?
            }
            StatementKind::Do(options) => {
                self.repetition(source, |builder| builder.options(options, source))?
            }
            StatementKind::Block(BlockKind::DStep, inside) if self.region.d_step.is_none() => {
                self.d_step(inside, source)?
            }
            StatementKind::Block(kind, inside) => self.block(*kind, inside, source)?,
            StatementKind::Unless { main, escape } => self.unless(main, escape, source)?,
            StatementKind::For { variable, over, body } => {
                self.for_loop(variable, over, body, source)?
            }
            StatementKind::Select { variable, range, spelling } => {
                self.select(variable, range, *spelling, source)?
            }
        }))
    }

    fn late_declarations(&mut self, declarations: &[Declaration]) -> Result<Option<Piece>> {
        declarations.iter().try_fold(None, |before, declaration| {
            let actions = self.lowerer.declare_late(declaration);
            let actions = self.lowerer.recover(actions)?.unwrap_or_default();
            let source = self.source(&declaration.origin);
            let next = (!actions.is_empty()).then(|| self.single(Kind::Step(actions), source));
            Ok(self.append(before, next))
        })
    }
}
