//! Builds the control flow of blocks, `atomic` and `unless`.
//!
//! These constructs add few nodes. They mostly set the `Region` of the nodes inside them, from
//! which `flow` later derives which steps are atomic and which escapes apply.

use super::builder::{BodyBuilder, Position, Target};
use crate::promela::ast::{BlockKind, Statement, StatementKind};
use crate::promela::flow::{Atomicity, Escape, Kind, NodeId, Subgraph};
use crate::promela::problem::{Problem, Result};

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    /// Lowers plain braces, an inline's body or an `atomic`. An `atomic` inside another or inside a
    /// `d_step` is a plain block, and so is a `d_step` inside another.
    pub fn block(
        &mut self,
        kind: BlockKind,
        statements: &'t [Statement],
        position: Position,
    ) -> Result<Subgraph> {
        let outer = self.region;
        let starts_atomic = kind == BlockKind::Atomic
            && outer.atomicity == Atomicity::Outside
            && outer.d_step.is_none();
        if starts_atomic {
            self.region.atomicity = Atomicity::Inside;
        }
        let inside = self.scoped(kind, statements)?;
        let inside = self.or_skip(inside, position);
        self.region = outer;
        if starts_atomic {
            self.graph.nodes[inside.exit].region.atomicity = Atomicity::Last;
        }
        let entry = self.single(Kind::Block(inside.entry), position).entry;
        self.enclose(entry, inside.entry, statements);
        Ok(Subgraph { entry, exit: inside.exit })
    }

    /// Records that the node `block` starts with the node `first`, and lets the labels of `first`
    /// mark the block too. Spin refuses a label there, except on a `do`, where it marks only the
    /// loop.
    pub fn enclose(&mut self, block: NodeId, first: NodeId, statements: &[Statement]) {
        self.graph.nodes[first].is_head = true;
        if !statements.first().is_some_and(|first| matches!(first.kind, StatementKind::Do(_))) {
            self.graph.labels.alias(first, block);
        }
    }

    /// Lowers `main unless escape`. Every node of `main` gets the escape in its region.
    pub fn unless(
        &mut self,
        main: &'t Statement,
        escape: &'t Statement,
        position: Position,
    ) -> Result<Subgraph> {
        let outer = self.region;
        let index = self.graph.escapes.len();
        self.graph.escapes.push(Escape { entry: 0, outer: outer.escape });
        if outer.d_step.is_some() {
            self.lowerer
                .map
                .warn(Problem::at(position.span, "as in Spin, a `d_step` ignores `unless`"));
        } else {
            self.region.escape = Some(index);
        }
        let first = self.graph.nodes.len();
        let has_own_node = bare_block(main).is_none();
        let statement = main;
        let main = self.side(statement, position)?;
        let main_node = self.main_node(statement, main);
        // The first assignment of a counting loop comes before the `unless`.
        if main_node != main.entry {
            self.graph.nodes[main.entry].region = outer;
        }
        let outermost = self.graph.nodes[main_node].number..=self.graph.numbered();
        self.region = outer;
        let escape = self.escape(statement, main, escape, position)?;
        // Spin numbers the main statement itself, though not what it holds, after the escape.
        if has_own_node {
            self.graph.renumber_last(first, outermost);
        }
        self.graph.escapes[index].entry = escape.entry;
        self.graph.nodes[escape.entry].is_head = true;
        self.graph.take_number();
        let exit = self.single(Kind::Merge, position).exit;
        self.graph.set_next(main, exit);
        self.graph.set_next(escape, exit);
        Ok(Subgraph { entry: main.entry, exit })
    }

    /// Lowers the escape of an `unless` whose `main` statement is lowered to `subgraph`. If `main`
    /// is a labelled loop, a `break` in the escape leaves only that loop, as in Spin.
    fn escape(
        &mut self,
        main: &Statement,
        subgraph: Subgraph,
        escape: &'t Statement,
        position: Position,
    ) -> Result<Subgraph> {
        if main.labels.is_empty() || !self.loops.contains(&self.main_node(main, subgraph)) {
            return self.side(escape, position);
        }
        let earlier = self.jumps.len();
        self.loop_exits.push(subgraph.exit);
        let escape = self.side(escape, position)?;
        self.loop_exits.pop();
        let breaks = |(_, target): &&(NodeId, Target)| matches!(*target, Target::LoopExit(exit) if exit == subgraph.exit);
        if let Some(&(jump, _)) = self.jumps[earlier..].iter().find(breaks) {
            let node = &self.graph.nodes[jump];
            let message = "as in Spin, this leaves only the labelled loop before the `unless`";
            self.lowerer.map.warn(Problem::at(node.span, message));
        }
        Ok(escape)
    }

    /// Lowers either side of an `unless`.
    fn side(&mut self, statement: &'t Statement, position: Position) -> Result<Subgraph> {
        let subgraph = match bare_block(statement) {
            Some((kind, inside)) => self.scoped(kind, inside)?,
            None => self.labelled(statement)?,
        };
        Ok(self.or_skip(subgraph, position))
    }
}

/// The kind and the statements of a block that is neither atomic nor labelled. As a side of an
/// `unless`, such a block gets no node of its own.
fn bare_block(statement: &Statement) -> Option<(BlockKind, &[Statement])> {
    match &statement.kind {
        StatementKind::Block(kind @ (BlockKind::Plain | BlockKind::Call(_)), inside)
            if statement.labels.is_empty() =>
        {
            Some((*kind, inside))
        }
        _ => None,
    }
}
