//! Labels. Each block has its own, so an inline with a label can be called twice.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::node::NodeId;
use crate::promela::ast::Name;
use crate::promela::fault::{Fault, Result};
use crate::promela::span::Span;

/// A block, by the order of its opening brace. The body itself is 0.
pub type BlockId = usize;

#[derive(Clone, Debug)]
pub struct Label {
    pub span: Span,
    pub node: NodeId,
    /// The blocks that start with the labelled statement. A process waits at those instead.
    pub aliases: Vec<NodeId>,
}

#[derive(Clone, Copy, Debug)]
struct Block {
    parent: BlockId,
    last_within: BlockId,
}

#[derive(Debug, Default)]
pub struct Labels {
    by_name: BTreeMap<Rc<str>, BTreeMap<BlockId, Label>>,
    by_node: HashMap<NodeId, Vec<(Rc<str>, BlockId)>>,
    /// The blocks from 1 on.
    blocks: Vec<Block>,
    current: BlockId,
}

impl Labels {
    pub fn current_block(&self) -> BlockId {
        self.current
    }

    pub fn open_block(&mut self) {
        self.blocks.push(Block { parent: self.current, last_within: BlockId::MAX });
        self.current = self.blocks.len();
    }

    pub fn close_block(&mut self) {
        self.blocks[self.current - 1].last_within = self.blocks.len();
        self.current = self.blocks[self.current - 1].parent;
    }

    pub fn define(&mut self, name: &Name, node: NodeId) -> Result<()> {
        let label = Label { span: name.span, node, aliases: Vec::new() };
        self.by_node.entry(node).or_default().push((Rc::clone(&name.text), self.current));
        match self.by_name.entry(Rc::clone(&name.text)).or_default().insert(self.current, label) {
            Some(earlier) => Err(Fault::redeclared(&name.text, name.span, earlier.span)),
            None => Ok(()),
        }
    }

    /// Lets the labels of `first` also stand for the block that starts with it.
    pub fn alias(&mut self, first: NodeId, block: NodeId) {
        let Some(keys) = self.by_node.remove(&first) else { return };
        for (name, owner) in &keys {
            if let Some(label) = self.by_name.get_mut(name).and_then(|all| all.get_mut(owner)) {
                label.aliases.push(block);
            }
        }
        self.by_node.insert(block, keys);
    }

    /// The label that a `goto` in `block` means: that of the nearest block around it, or else the
    /// last one inside the nearest block that has any.
    pub fn find(&self, name: &Name, block: BlockId) -> Result<&Label> {
        let candidates = self.named(name)?;
        let inner = |block: BlockId| block.checked_sub(1).map(|index| self.blocks[index]);
        let enclosing = || std::iter::successors(Some(block), |&block| Some(inner(block)?.parent));
        let last_within = |block: BlockId| {
            let last = inner(block).map_or(BlockId::MAX, |inner| inner.last_within);
            candidates.range(block..=last).next_back().map(|(_, label)| label)
        };
        let own = enclosing().find_map(|block| candidates.get(&block));
        own.or_else(|| enclosing().find_map(last_within)).ok_or_else(|| self.unknown(name))
    }

    /// Every label of this name.
    pub fn named(&self, name: &Name) -> Result<&BTreeMap<BlockId, Label>> {
        self.by_name.get(&name.text).ok_or_else(|| self.unknown(name))
    }

    pub fn starting_with(&self, prefix: &str) -> impl Iterator<Item = (&str, &Label)> {
        let named = self.by_name.iter().filter(move |(name, _)| name.starts_with(prefix));
        named.flat_map(|(name, labels)| labels.values().map(move |label| (&**name, label)))
    }

    fn unknown(&self, name: &Name) -> Fault {
        Fault::at(name.span, format!("unknown label `{}`", name.text))
            .suggest(&name.text, self.by_name.keys().map(|known| &**known))
    }
}
