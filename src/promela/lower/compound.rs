//! Choices, loops, blocks and `unless`.

use super::body::{BodyBuilder, Source};
use crate::promela::ast::{BlockKind, Statement, StatementKind};
use crate::promela::fault::{Fault, Result};
use crate::promela::flow::{Atomicity, Escape, Kind, NodeId, Piece};

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    pub fn options(&mut self, options: &'t [Vec<Statement>], source: Source) -> Result<Vec<Piece>> {
        let option = |statements: &'t Vec<Statement>| {
            let piece = self.sequence(statements)?;
            Ok(self.or_skip(piece, source))
        };
        options.iter().map(option).collect()
    }

    fn choice(&mut self, options: &[Piece], source: Source) -> Result<NodeId> {
        let entries: Vec<NodeId> = options.iter().map(|option| option.entry).collect();
        let nodes = &mut self.graph.nodes;
        entries.iter().for_each(|&entry| nodes[entry].is_head = true);
        let mut elses = entries.iter().map(|&e| &nodes[e]).filter(|n| matches!(n.kind, Kind::Else));
        if let (Some(first), Some(second)) = (elses.next(), elses.next()) {
            return Err(Fault::at(second.span, "only one option can be `else`")
                .related(first.span, "the other one"));
        }
        Ok(self.single(Kind::Choice(entries), source).entry)
    }

    pub fn selection(&mut self, options: Vec<Piece>, source: Source) -> Result<Piece> {
        let entry = self.choice(&options, source)?;
        let exit = self.single(Kind::Join, source).exit;
        options.into_iter().for_each(|option| self.graph.link(option, exit));
        Ok(Piece { entry, exit })
    }

    pub fn repetition(
        &mut self,
        source: Source,
        options: impl FnOnce(&mut Self) -> Result<Vec<Piece>>,
    ) -> Result<Piece> {
        let exit = self.node(Kind::LoopExit, source);
        self.loop_exits.push(exit);
        let options = options(self)?;
        self.loop_exits.pop();
        let entry = self.choice(&options, source)?;
        self.graph.take_number();
        self.graph.number(exit);
        options.into_iter().for_each(|option| self.graph.link(option, entry));
        Ok(Piece { entry, exit })
    }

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
        let inside = self.scoped(statements)?;
        let inside = self.or_skip(inside, source);
        self.region = outer;
        if starts_atomic {
            self.graph.nodes[inside.exit].region.atomicity = Atomicity::Last;
        }
        let entry = self.single(Kind::Block(inside.entry), source).entry;
        self.enclose(entry, inside.entry, statements);
        Ok(Piece { entry, exit: inside.exit })
    }

    pub fn d_step(&mut self, statements: &'t [Statement], source: Source) -> Result<Piece> {
        let (outer, node) = (self.region, self.node(Kind::Leave, source));
        self.region.d_step = Some(node);
        let inside = self.scoped(statements)?;
        let inside = self.or_skip(inside, source);
        let leave = self.node(Kind::Leave, source);
        self.graph.link(inside, leave);
        self.region = outer;
        self.graph.nodes[node].kind = Kind::DStep(inside.entry);
        self.graph.number(node);
        self.enclose(node, inside.entry, statements);
        Ok(Piece { entry: node, exit: node })
    }

    /// Spin refuses a label at the start of a block, except on a `do`. Here it marks the block.
    fn enclose(&mut self, block: NodeId, first: NodeId, statements: &[Statement]) {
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
        let escape = self.side(escape, source)?;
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

    fn side(&mut self, statement: &'t Statement, source: Source) -> Result<Piece> {
        let piece = match bare_block(statement) {
            Some(inside) => self.scoped(inside)?,
            None => self.labelled(statement)?,
        };
        Ok(self.or_skip(piece, source))
    }
}

/// The statements in braces without a label, which get no node as a side of an `unless`.
fn bare_block(statement: &Statement) -> Option<&[Statement]> {
    match &statement.kind {
        StatementKind::Block(BlockKind::Plain, inside) if statement.labels.is_empty() => {
            Some(inside)
        }
        _ => None,
    }
}
