//! Sorts: classes of variables, indices, fields and constants whose values flow into each other.
//!
//! A symmetry permutes the values of each sort on its own. The sort of a pid is whatever `_pid`
//! flows into, so plain bytes and array indices are found without any annotation.

use crate::code::storage::Storage;
use crate::code::{CellId, Code, InstanceId};
use crate::ir::{BinaryOp, Scalar, SiteId};
use petgraph::unionfind::UnionFind;
use std::collections::{BTreeMap, BTreeSet};

pub(super) type Sort = usize;

/// A sort with more possible values than this counts as unbounded.
const MAX_DOMAIN: usize = 1024;

/// An operator with one constant operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Stage {
    ConstantRight(BinaryOp, i32),
    ConstantLeft(BinaryOp, i32),
    Cut(Scalar),
}

/// A function from one sort to another, such as `(x + 1) % N`. A symmetry must commute with it.
#[derive(Clone)]
pub(super) struct Link {
    pub from: Sort,
    pub to: Sort,
    pub stages: Vec<Stage>,
    pub site: SiteId,
}

impl Link {
    /// `None` for a division by zero.
    pub fn apply(&self, value: i32) -> Option<i32> {
        self.stages.iter().try_fold(value, |value, stage| match *stage {
            Stage::ConstantRight(op, constant) => op.apply(value, constant),
            Stage::ConstantLeft(op, constant) => op.apply(constant, value),
            Stage::Cut(scalar) => Some(scalar.cut(value)),
        })
    }
}

/// The values that each sort can have, by its root. `None` is unbounded, and absent is empty.
pub(super) type Domains = BTreeMap<Sort, Option<BTreeSet<i32>>>;

#[derive(Clone)]
pub(super) struct Sorts {
    classes: UnionFind<Sort>,
    /// All channel numbers are of one sort.
    pub channel: Sort,
    /// For each cell, the sort of its values and then of each index.
    pub cells: Vec<Vec<Sort>>,
    /// For each channel, the sort of each field.
    pub fields: Vec<Vec<Sort>>,
    /// For each instance, the sort of its locations.
    pub controls: Vec<Sort>,
    pub links: Vec<Link>,
    /// Sorts in arithmetic or order that no permutation of their values survives, and where.
    pub rigid: Vec<(Sort, SiteId)>,
    /// Values that enter a sort. `None` is any value.
    pub seeds: Vec<(Sort, Option<i32>)>,
}

impl Sorts {
    pub fn new(code: &Code, site_of: impl Fn(usize) -> SiteId) -> Self {
        let mut this = Self {
            classes: UnionFind::new(1),
            channel: 0,
            cells: Vec::new(),
            fields: Vec::new(),
            controls: Vec::new(),
            links: Vec::new(),
            rigid: Vec::new(),
            seeds: Vec::new(),
        };
        for cell in &code.cells {
            let values = this.stored(cell.scalar, cell.variable.map_or(0, &site_of));
            let sorts =
                std::iter::once(values).chain(cell.dims.iter().map(|_| this.fresh())).collect();
            this.cells.push(sorts);
            if let Storage::Constant(table) = &cell.storage {
                this.seeds.extend(
                    table
                        .iter()
                        .collect::<BTreeSet<_>>()
                        .into_iter()
                        .map(|&value| (values, Some(value))),
                );
            }
        }
        let mut declared = BTreeMap::new();
        for (index, channel) in code.channels.iter().enumerate() {
            let sorts = channel
                .fields
                .iter()
                .map(|&(scalar, _)| this.stored(scalar, site_of(channel.name.0)))
                .collect();
            this.fields.push(sorts);
            this.join_channels(index, *declared.entry(channel.name.0).or_insert(index));
        }
        this.controls = code.instances.iter().map(|_| this.fresh()).collect();
        this
    }

    pub fn fresh(&mut self) -> Sort {
        self.classes.new_set()
    }

    pub fn root(&self, sort: Sort) -> Sort {
        self.classes.find(sort)
    }

    pub fn join(&mut self, one: Sort, other: Sort) {
        self.classes.union(one, other);
    }

    pub fn join_cells(&mut self, one: CellId, other: CellId) {
        for index in 0..self.cells[one].len().min(self.cells[other].len()) {
            self.join(self.cells[one][index], self.cells[other][index]);
        }
    }

    pub fn join_channels(&mut self, one: usize, other: usize) {
        for index in 0..self.fields[one].len().min(self.fields[other].len()) {
            self.join(self.fields[one][index], self.fields[other][index]);
        }
    }

    /// Joins the locals and locations of two instances of the same shape.
    pub fn join_instances(&mut self, code: &Code, one: InstanceId, other: InstanceId) {
        self.join(self.controls[one], self.controls[other]);
        for (one, other) in
            code.instances[one].cells.clone().zip(code.instances[other].cells.clone())
        {
            self.join_cells(one, other);
        }
    }

    /// The links by the roots of their sorts, each once.
    pub fn distinct_links(&self) -> Vec<Link> {
        let mut distinct = BTreeMap::new();
        for link in &self.links {
            distinct
                .entry((self.root(link.from), self.root(link.to), &link.stages))
                .or_insert(link.site);
        }
        distinct
            .into_iter()
            .map(|((from, to, stages), site)| Link { from, to, stages: stages.clone(), site })
            .collect()
    }

    /// The values that can arise from the seeds and from `moved`, which representatives may hold.
    pub fn domains(&self, links: &[Link], moved: impl Iterator<Item = (Sort, i32)>) -> Domains {
        let mut outgoing: BTreeMap<Sort, Vec<&Link>> = BTreeMap::new();
        links.iter().for_each(|link| outgoing.entry(link.from).or_default().push(link));
        let mut pending: Vec<_> = self
            .seeds
            .iter()
            .copied()
            .chain(moved.map(|(sort, value)| (sort, Some(value))))
            .collect();
        let mut domains = Domains::new();
        while let Some((sort, value)) = pending.pop() {
            let domain = domains.entry(self.root(sort)).or_insert(Some(BTreeSet::new()));
            let Some(values) = domain else { continue };
            let value = value.filter(|_| values.len() < MAX_DOMAIN);
            match value {
                Some(value) if !values.insert(value) => continue,
                Some(_) => {}
                None => *domain = None,
            }
            for link in outgoing.get(&self.root(sort)).into_iter().flatten() {
                match value {
                    Some(value) => {
                        pending.extend(link.apply(value).map(|result| (link.to, Some(result))))
                    }
                    None => pending.push((link.to, None)),
                }
            }
        }
        domains
    }

    fn stored(&mut self, scalar: Scalar, site: SiteId) -> Sort {
        let sort = if scalar == Scalar::Chan { self.channel } else { self.fresh() };
        if scalar != Scalar::Int {
            self.links.push(Link { from: sort, to: sort, stages: vec![Stage::Cut(scalar)], site });
        }
        sort
    }
}
