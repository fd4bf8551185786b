//! Blocks and `unless`.

use super::builder::{BodyBuilder, Source, Target};
use crate::promela::ast::{BlockKind, Statement, StatementKind};
use crate::promela::corner::Corner;
use crate::promela::fault::{Fault, Result};
use crate::promela::flow::{Atomicity, Escape, Kind, NodeId, Piece};

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    pub fn block(
        &mut self,
        kind: BlockKind,
        statements: &'t [Statement],
        source: Source,
    ) -> Result<Piece> {
        let outer = self.region;
        let starts_atomic = kind == BlockKind::Atomic
            && outer.atomicity == Atomicity::Outside
            && outer.d_step.is_none();
        if starts_atomic {
            self.region.atomicity = Atomicity::Inside;
        }
        let inside = self.scoped(kind, statements)?;
        let inside = self.or_skip(inside, source);
        self.region = outer;
        if starts_atomic {
            self.graph.nodes[inside.exit].region.atomicity = Atomicity::Last;
        }
        let entry = self.single(Kind::Block(inside.entry), source).entry;
        self.enclose(entry, inside.entry, statements);
        Ok(Piece { entry, exit: inside.exit })
    }

    /// Spin refuses a label at the start of a block, except on a `do`. Here it marks the block.
    pub fn enclose(&mut self, block: NodeId, first: NodeId, statements: &[Statement]) {
        self.graph.nodes[first].is_head = true;
        if !statements.first().is_some_and(|first| matches!(first.kind, StatementKind::Do(_))) {
            self.graph.labels.alias(first, block);
        }
    }

    pub fn unless(
        &mut self,
        main: &'t Statement,
        escape: &'t Statement,
        source: Source,
    ) -> Result<Piece> {
        let (outer, index) = (self.region, self.graph.escapes.len());
        self.graph.escapes.push(Escape { entry: 0, outer: outer.escape });
        if outer.d_step.is_some() {
            self.lowerer
                .map
                .warn(Fault::at(source.span, "as in Spin, a `d_step` ignores `unless`"));
        } else {
            self.region.escape = Some(index);
        }
        let (first, has_own_node) = (self.graph.nodes.len(), bare_block(main).is_none());
        let (statement, main) = (main, self.side(main, source)?);
        let proper = self.proper(statement, main);
        if proper != main.entry {
            self.graph.nodes[main.entry].region = outer;
        }
        let outermost = self.graph.nodes[proper].number..=self.graph.numbered();
        self.region = outer;
        let escape = self.escape(statement, main, escape, source)?;
        // Spin numbers the main statement itself, though not what it holds, after the escape.
        if has_own_node {
            self.graph.renumber_last(first, outermost);
        }
        self.graph.escapes[index].entry = escape.entry;
        self.graph.nodes[escape.entry].is_head = true;
        self.graph.take_number();
        let exit = self.single(Kind::Join, source).exit;
        self.graph.link(main, exit);
        self.graph.link(escape, exit);
        Ok(Piece { entry: main.entry, exit })
    }

    /// In Spin, a `break` in the escape of a labelled loop leaves only that loop.
    fn escape(
        &mut self,
        main: &Statement,
        piece: Piece,
        escape: &'t Statement,
        source: Source,
    ) -> Result<Piece> {
        if main.labels.is_empty() || !self.loops.contains(&self.proper(main, piece)) {
            return self.side(escape, source);
        }
        let earlier = self.jumps.len();
        self.loop_exits.push(piece.exit);
        let escape = self.side(escape, source)?;
        self.loop_exits.pop();
        let breaks = |(_, target): &&(NodeId, Target)| matches!(*target, Target::LoopExit(exit) if exit == piece.exit);
        if let Some(&(jump, _)) = self.jumps[earlier..].iter().find(breaks) {
            let node = &self.graph.nodes[jump];
            let message = "as in Spin, this leaves only the labelled loop before the `unless`";
            self.lowerer.map.warn(Fault::at(node.span, message));
            self.lowerer.corners.note(Corner::BreakInEscape, Some(node.site));
        }
        Ok(escape)
    }

    fn side(&mut self, statement: &'t Statement, source: Source) -> Result<Piece> {
        let piece = match bare_block(statement) {
            Some((kind, inside)) => self.scoped(kind, inside)?,
            None => self.labelled(statement)?,
        };
        Ok(self.or_skip(piece, source))
    }
}

/// The statements in braces without a label, which get no node as a side of an `unless`.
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
