//! Builds the control-flow graph of a proctype or claim.

use std::collections::{HashMap, HashSet};

use super::context::Lowerer;
use crate::ir::{Action, Expr, Place, SiteId};
use crate::promela::ast::{BlockKind, Body, Name, Origin, Statement, StatementKind};
use crate::promela::fault::{Fault, Result};
use crate::promela::flow::{Graph, Kind, Marks, NodeId, Piece, Region};
use crate::promela::span::Span;

/// A statement's place, which all the nodes made for it share.
#[derive(Clone, Copy)]
pub struct Source {
    pub site: SiteId,
    pub span: Span,
}

enum Target<'t> {
    /// With the block that holds the `goto`.
    Label(&'t Name, usize),
    LoopExit(NodeId),
}

pub struct BodyBuilder<'l, 'a, 's, 't> {
    pub lowerer: &'l mut Lowerer<'a, 's>,
    pub graph: Graph,
    pub region: Region,
    pub loop_exits: Vec<NodeId>,
    jumps: Vec<(NodeId, Target<'t>)>,
    /// The counter of each block's loops over channels.
    pub counters: HashMap<usize, Place>,
    /// The `do` of each `for`, and of each `select` that counts.
    pub counting_loops: HashSet<NodeId>,
}

impl Lowerer<'_, '_> {
    pub(super) fn body(&mut self, body: &Body) -> Result<Graph> {
        let mut statements = body.statements.as_slice();
        while let [first, rest @ ..] = statements
            && first.labels.is_empty()
        {
            match &first.kind {
                StatementKind::Declare(all) => {
                    all.iter().try_for_each(|each| self.declare_initialised(each))?;
                }
                StatementKind::Exclusive(channels) => {
                    channels.iter().try_for_each(|channel| self.channel(channel).map(drop))?;
                }
                _ => break,
            }
            statements = rest;
        }
        let builder = BodyBuilder {
            lowerer: self,
            graph: Graph::default(),
            region: Region::default(),
            loop_exits: Vec::new(),
            jumps: Vec::new(),
            counters: HashMap::new(),
            counting_loops: HashSet::new(),
        };
        builder.build(statements, &body.closing_brace)
    }
}

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    fn build(mut self, statements: &'t [Statement], closing_brace: &Origin) -> Result<Graph> {
        let inside = self.sequence(statements)?;
        let source = self.source(closing_brace);
        let end = self.single(Kind::End, source);
        self.graph.start = inside.map_or(end, |inside| self.graph.then(inside, end)).entry;
        self.graph.end = end.entry;
        self.resolve_jumps()?;
        self.apply_special_labels();
        Ok(self.graph)
    }

    fn resolve_jumps(&mut self) -> Result<()> {
        let Graph { nodes, labels, .. } = &mut self.graph;
        for (jump, target) in &self.jumps {
            let target = match *target {
                Target::Label(name, block) => labels.find(name, block)?.node,
                Target::LoopExit(exit) => exit,
            };
            let entered = nodes[target].region.d_step;
            if entered.is_some() && entered != nodes[*jump].region.d_step {
                return Err(Fault::at(nodes[*jump].span, "this jumps into a `d_step`"));
            }
            if self.counting_loops.contains(&target) {
                let message = "as in Spin, this re-enters the loop without resetting its variable";
                let help = "to start the loop afresh, put `skip;` between the label and the loop";
                self.lowerer.map.warn(Fault::at(nodes[*jump].span, message).help(help));
            }
            nodes[*jump].next = target;
        }
        Ok(())
    }

    fn apply_special_labels(&mut self) {
        for prefix in ["end", "accept", "progress"] {
            let labels = self.graph.labels.starting_with(prefix).map(|(_, label)| label.clone());
            for label in labels.collect::<Vec<_>>() {
                self.graph.make_visible(label.node);
                let node =
                    &mut self.graph.nodes[label.aliases.last().copied().unwrap_or(label.node)];
                node.marks.add(Marks::of_label(prefix));
                let request = self.lowerer.request;
                if node.is_head && (prefix == "end" || request.liveness || request.non_progress) {
                    let message = "as in Spin, this label also marks the state after its statement";
                    let help = "put the label before the enclosing `if`, `do` or block";
                    self.lowerer.map.warn(Fault::at(label.span, message).help(help));
                }
            }
        }
    }

    pub fn source(&mut self, origin: &Origin) -> Source {
        Source { site: self.lowerer.site(origin), span: origin.span }
    }

    pub fn node(&mut self, kind: Kind, source: Source) -> NodeId {
        self.graph.add(kind, self.region, source.site, source.span)
    }

    pub fn single(&mut self, kind: Kind, source: Source) -> Piece {
        let node = self.node(kind, source);
        self.graph.number(node);
        Piece { entry: node, exit: node }
    }

    pub fn step(&mut self, action: Action, source: Source) -> Piece {
        self.single(Kind::Step(vec![action]), source)
    }

    pub fn append(&mut self, before: Option<Piece>, next: Option<Piece>) -> Option<Piece> {
        match (before, next) {
            (Some(before), Some(next)) => Some(self.graph.then(before, next)),
            _ => before.or(next),
        }
    }

    /// `None` if no statement takes a step.
    pub fn sequence(&mut self, statements: &'t [Statement]) -> Result<Option<Piece>> {
        statements.iter().try_fold(None, |before, statement| {
            let next = self.labelled(statement)?;
            Ok(self.append(before, next))
        })
    }

    /// A sequence in braces.
    pub fn scoped(&mut self, statements: &'t [Statement]) -> Result<Option<Piece>> {
        self.lowerer.scopes.open();
        self.graph.labels.open_block();
        let inside = self.sequence(statements)?;
        self.graph.labels.close_block();
        self.lowerer.scopes.close();
        Ok(inside)
    }

    pub fn or_skip(&mut self, piece: Option<Piece>, source: Source) -> Piece {
        piece.unwrap_or_else(|| self.step(Action::Guard(Expr::Const(1)), source))
    }

    pub fn labelled(&mut self, statement: &'t Statement) -> Result<Option<Piece>> {
        let source = self.source(&statement.origin);
        let piece = self.statement(&statement.kind, source)?;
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
        for label in &statement.labels {
            self.graph.labels.define(label, self.proper(statement, piece))?;
        }
        Ok(Some(piece))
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
            StatementKind::Declare(declarations) => {
                return declarations.iter().try_fold(None, |before, declaration| {
                    let actions = self.lowerer.declare_late(declaration)?;
                    let source = self.source(&declaration.origin);
                    let next =
                        (!actions.is_empty()).then(|| self.single(Kind::Step(actions), source));
                    Ok(self.append(before, next))
                });
            }
            StatementKind::Exclusive(channels) => {
                channels.iter().try_for_each(|channel| self.lowerer.channel(channel).map(drop))?;
                return Ok(None);
            }
            StatementKind::Simple(simple) => {
                let actions = self.lowerer.actions(simple)?;
                self.single(Kind::Step(actions), source)
            }
            StatementKind::Else => self.single(Kind::Else, source),
            StatementKind::Goto(name) => {
                self.jump(Target::Label(name, self.graph.labels.current_block()), source)
            }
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
            StatementKind::Select { variable, low, high, is_literal } => {
                self.select(variable, [low, high], *is_literal, source)?
            }
        }))
    }

    fn jump(&mut self, target: Target<'t>, source: Source) -> Piece {
        let jump = self.single(Kind::Jump, source);
        self.jumps.push((jump.entry, target));
        jump
    }

    pub fn break_out(&mut self, source: Source) -> Result<Piece> {
        let outside = || Fault::at(source.span, "this `break` is not inside a `do` or `for`");
        let exit = *self.loop_exits.last().ok_or_else(outside)?;
        Ok(self.jump(Target::LoopExit(exit), source))
    }
}
