//! The labels of one body, and which of them a `goto` leads to.
//!
//! A body can have several labels of one name, as when an inline with a label is called twice. So
//! each label is recorded with the block that it stands in. [`Labels::target`] then finds the one
//! that Spin takes, and [`Labels::nearest`] the one that a person would expect.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::rc::Rc;

use super::node::NodeId;
use crate::promela::ast::Name;
use crate::promela::problem::{Problem, Result};
use crate::promela::span::Span;

/// A block between braces. Blocks are numbered in the order of their opening braces, and the body
/// itself is 0.
pub type BlockId = usize;

#[derive(Clone, Debug)]
pub struct Label {
    pub span: Span,
    /// The first node of the labelled statement.
    pub node: NodeId,
    /// The nodes of the blocks that start with the labelled statement, innermost first. A process
    /// waits at the block's node, so the label must mark that too.
    pub aliases: Vec<NodeId>,
}

/// One occurrence of a label's name, in its definition or in a `goto`.
#[derive(Clone, Copy, Debug)]
pub struct Mention {
    /// The innermost block around the occurrence.
    block: BlockId,
    /// The block that the name belongs to in Spin: the block of its first mention that is still
    /// open.
    scope: BlockId,
}

#[derive(Clone, Copy, Debug)]
struct Block {
    parent: BlockId,
    /// The last block inside this one, so that the blocks inside it are a range of numbers.
    last_within: BlockId,
    /// The number of the innermost inline that the block is part of.
    inline: Option<usize>,
}

/// All the labels of one name.
#[derive(Debug, Default)]
struct SameName {
    /// The labels, in the order in which their statements end.
    labels: Vec<Label>,
    /// The index in `labels` of the label that each block has.
    by_block: BTreeMap<BlockId, usize>,
    /// The indices in `labels` of the labels with each [`Mention::scope`].
    by_scope: HashMap<BlockId, Vec<usize>>,
    /// The scope and the inline of each label. Spin refuses a model in which two labels agree in
    /// both.
    origins: HashSet<(BlockId, Option<usize>)>,
}

#[derive(Debug, Default)]
pub struct Labels {
    by_name: BTreeMap<Rc<str>, SameName>,
    /// The labels that stand on each node, each as its name and its index among the labels of that
    /// name.
    by_node: HashMap<NodeId, Vec<(Rc<str>, usize)>>,
    /// Each name with each block that is a [`Mention::scope`] of it.
    scopes: HashSet<(Rc<str>, BlockId)>,
    /// Block n is at index n - 1. The body has no entry.
    blocks: Vec<Block>,
    /// The innermost block that is open.
    current: BlockId,
}

impl Labels {
    pub fn current_block(&self) -> BlockId {
        self.current
    }

    /// Enters a block. If it is the body of an inline, `call` is that inline's number.
    pub fn open_block(&mut self, call: Option<usize>) {
        let inline = call.or(self.block(self.current).and_then(|outer| outer.inline));
        self.blocks.push(Block { parent: self.current, last_within: BlockId::MAX, inline });
        self.current = self.blocks.len();
    }

    pub fn close_block(&mut self) {
        self.blocks[self.current - 1].last_within = self.blocks.len();
        self.current = self.blocks[self.current - 1].parent;
    }

    /// Records an occurrence of a label's name. Occurrences must be recorded in the order of the
    /// text.
    pub fn mention(&mut self, name: &Name) -> Mention {
        let is_scope = |&block: &BlockId| self.scopes.contains(&(Rc::clone(&name.text), block));
        let scope = self.enclosing(self.current).find(is_scope).unwrap_or(self.current);
        self.scopes.insert((Rc::clone(&name.text), scope));
        Mention { block: self.current, scope }
    }

    /// Puts a label on `node`. It is an error if the same block has a label of this name already.
    pub fn define(&mut self, name: &Name, mention: Mention, node: NodeId) -> Result<()> {
        let inline = self.block(mention.block).and_then(|block| block.inline);
        let all = self.by_name.entry(Rc::clone(&name.text)).or_default();
        if let Some(&earlier) = all.by_block.get(&mention.block) {
            return Err(Problem::redeclared(&name.text, name.span, all.labels[earlier].span));
        }
        let index = all.labels.len();
        all.labels.push(Label { span: name.span, node, aliases: Vec::new() });
        all.by_block.insert(mention.block, index);
        all.by_scope.entry(mention.scope).or_default().push(index);
        all.origins.insert((mention.scope, inline));
        self.by_node.entry(node).or_default().push((Rc::clone(&name.text), index));
        Ok(())
    }

    /// Lets the labels of the node `first` also stand for the `block` that starts with it.
    pub fn alias(&mut self, first: NodeId, block: NodeId) {
        let Some(keys) = self.by_node.remove(&first) else { return };
        for (name, index) in &keys {
            if let Some(all) = self.by_name.get_mut(name) {
                all.labels[*index].aliases.push(block);
            }
        }
        self.by_node.insert(block, keys);
    }

    /// The label that a person would expect a mention to mean. It is the label of the nearest block
    /// around the mention, or else the last one anywhere inside the nearest block that holds any.
    /// Without a mention, the search starts at the body.
    pub fn nearest(&self, name: &Name, mention: Option<Mention>) -> Result<&Label> {
        let all = self.same_name(name)?;
        let around = || self.enclosing(mention.map_or(0, |mention| mention.block));
        let last_within = |block: BlockId| {
            let last = self.block(block).map_or(BlockId::MAX, |block| block.last_within);
            all.by_block.range(block..=last).next_back().map(|(_, index)| index)
        };
        let own = around().find_map(|block| all.by_block.get(&block));
        let index = own.or_else(|| around().find_map(last_within));
        index.map(|&index| &all.labels[index]).ok_or_else(|| self.unknown(name))
    }

    /// The label that Spin takes for a `goto`: the last in the same scope, or else the first in
    /// the scopes around that, or else the last of all. Where Spin has no answer, the nearest.
    pub fn target(&self, name: &Name, goto: Mention) -> Result<&Label> {
        let all = self.same_name(name)?;
        if all.origins.len() < all.labels.len() {
            return self.nearest(name, Some(goto));
        }
        let same = all.by_scope.get(&goto.scope).and_then(|labels| labels.last());
        let around = || {
            self.enclosing(goto.scope).filter_map(|scope| all.by_scope.get(&scope)?.first()).min()
        };
        Ok(&all.labels[same.or_else(around).copied().unwrap_or(all.labels.len() - 1)])
    }

    /// Every label of this name, in the order in which their statements end. There is at least one.
    pub fn named(&self, name: &Name) -> Result<&[Label]> {
        Ok(&self.same_name(name)?.labels)
    }

    /// The labels whose names start with `prefix`, ordered by name and then by block.
    pub fn starting_with(&self, prefix: &str) -> impl Iterator<Item = (&str, &Label)> {
        let named = self.by_name.iter().filter(move |(name, _)| name.starts_with(prefix));
        named.flat_map(|(name, all)| all.by_block.values().map(|&i| (&**name, &all.labels[i])))
    }

    fn block(&self, block: BlockId) -> Option<Block> {
        block.checked_sub(1).map(|index| self.blocks[index])
    }

    /// `block`, and then the blocks around it from the inside out.
    fn enclosing(&self, block: BlockId) -> impl Iterator<Item = BlockId> {
        std::iter::successors(Some(block), |&block| Some(self.block(block)?.parent))
    }

    fn same_name(&self, name: &Name) -> Result<&SameName> {
        self.by_name.get(&name.text).ok_or_else(|| self.unknown(name))
    }

    fn unknown(&self, name: &Name) -> Problem {
        Problem::unknown("label", &name.text, name.span)
            .suggest(&name.text, self.by_name.keys().map(|known| &**known))
    }
}
