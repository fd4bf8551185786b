//! Sorts: classes of variables, indices, fields and constants whose values flow into each other.
//!
//! A symmetry permutes the values of each sort on its own. The sort of a pid is whatever `_pid`
//! flows into, so plain bytes and array indices are found without any annotation.

use crate::code::storage::Storage;
use crate::code::{CellId, Code, InstanceId};
use crate::ir::graph::reachable;
use crate::ir::{BinaryOp, Scalar, SiteId, UnaryOp};
use petgraph::unionfind::UnionFind;
use std::collections::{BTreeMap, BTreeSet};

pub(super) type Sort = usize;

/// A sort with more possible values than this counts as unbounded.
const MAX_DOMAIN: usize = 1024;
/// So does the result of a function of two sorts that have more pairs of values than this.
const MAX_PAIRS: usize = 1 << 14;

/// An operator, applied to the value so far.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Stage {
    ConstantRight(BinaryOp, i32),
    ConstantLeft(BinaryOp, i32),
    Cut(Scalar),
    Unary(UnaryOp),
    /// The right operand is the second argument, after stages of its own.
    Second(BinaryOp, Vec<Stage>),
}

impl Stage {
    /// The same with all constants 0.
    pub fn blank(&self) -> Self {
        match self {
            Self::ConstantRight(op, _) => Self::ConstantRight(*op, 0),
            Self::ConstantLeft(op, _) => Self::ConstantLeft(*op, 0),
            Self::Second(op, stages) => Self::Second(*op, stages.iter().map(Self::blank).collect()),
            Self::Cut(_) | Self::Unary(_) => self.clone(),
        }
    }
}

/// The value of a function, or `None` for a division by zero.
pub(super) fn evaluate(stages: &[Stage], first: i32, second: i32) -> Option<i32> {
    stages.iter().try_fold(first, |value, stage| match stage {
        Stage::ConstantRight(op, constant) => op.apply(value, *constant),
        Stage::ConstantLeft(op, constant) => op.apply(*constant, value),
        Stage::Cut(scalar) => Some(scalar.cut(value)),
        Stage::Unary(op) => Some(op.apply(value)),
        Stage::Second(op, stages) => op.apply(value, evaluate(stages, second, 0)?),
    })
}

/// A function from one sort to another, such as `(x + 1) % N`, or from two, such as `x | 1 << y`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Link {
    pub from: Sort,
    pub to: Sort,
    pub stages: Vec<Stage>,
    pub second: Option<Sort>,
    pub site: SiteId,
}

impl Link {
    pub fn is_cut(&self) -> bool {
        matches!(self.stages[..], [Stage::Cut(_)])
    }

    /// The arguments that it can get, unless they are too many. Its sorts must be roots.
    pub fn arguments(&self, domains: &Domains) -> Option<Vec<(i32, i32)>> {
        let values = |sort: Sort| match domains.get(&sort) {
            Some(domain) => domain.as_ref().map(|values| values.iter().copied().collect()),
            None => Some(Vec::new()),
        };
        let (firsts, seconds): (Vec<i32>, Vec<i32>) =
            (values(self.from)?, self.second.map_or(Some(vec![0]), values)?);
        let pairs =
            firsts.iter().flat_map(|&first| seconds.iter().map(move |&second| (first, second)));
        (firsts.len() * seconds.len() <= MAX_PAIRS).then(|| pairs.collect())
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

    /// A link, by the roots of its sorts.
    pub fn link(&self, index: usize) -> Link {
        let link = &self.links[index];
        Link {
            from: self.root(link.from),
            to: self.root(link.to),
            second: link.second.map(|sort| self.root(sort)),
            ..link.clone()
        }
    }

    /// These links by the roots of their sorts, each once.
    pub fn distinct_links(&self, indices: impl Iterator<Item = usize>) -> Vec<Link> {
        let mut distinct = BTreeMap::new();
        for link in indices.map(|index| self.link(index)) {
            distinct.entry(Link { site: 0, ..link.clone() }).or_insert(link);
        }
        distinct.into_values().collect()
    }

    /// The values that the arguments of some links can have: those that arise from the seeds, and
    /// from `moved`, which representatives may hold.
    pub fn domains<'a>(
        &self,
        of: impl Iterator<Item = &'a Link>,
        moved: impl Iterator<Item = (Sort, i32)>,
    ) -> Domains {
        let mut sources: BTreeMap<Sort, Vec<Sort>> = BTreeMap::new();
        let arguments = |link: &Link| {
            [Some(link.from), link.second].into_iter().flatten().map(|sort| self.root(sort))
        };
        self.links.iter().for_each(|link| {
            sources.entry(self.root(link.to)).or_default().extend(arguments(link))
        });
        let is_needed = reachable(self.classes.len(), of.flat_map(arguments), |sort| {
            sources.remove(&sort).unwrap_or_default()
        });
        let links = self.distinct_links(
            (0..self.links.len()).filter(|&index| is_needed[self.root(self.links[index].to)]),
        );
        let (binary, unary): (Vec<_>, Vec<_>) =
            links.iter().partition(|link| link.second.is_some());
        let mut outgoing: BTreeMap<Sort, Vec<&Link>> = BTreeMap::new();
        unary.into_iter().for_each(|link| outgoing.entry(link.from).or_default().push(link));
        let moved = moved.map(|(sort, value)| (sort, Some(value)));
        let mut pending: Vec<_> = self.seeds.iter().copied().chain(moved).collect();
        pending.retain(|&(sort, _)| is_needed[self.root(sort)]);
        let mut domains = Domains::new();
        while self.spread(&mut pending, &outgoing, &mut domains) {
            for link in &binary {
                let Some(arguments) = link.arguments(&domains) else {
                    pending.push((link.to, None));
                    continue;
                };
                let results =
                    arguments.into_iter().filter_map(|(x, y)| evaluate(&link.stages, x, y));
                pending.extend(results.map(|result| (link.to, Some(result))));
            }
        }
        domains
    }

    /// Adds the pending values, and all that functions of one sort make of them. Says whether any was new.
    fn spread(
        &self,
        pending: &mut Vec<(Sort, Option<i32>)>,
        outgoing: &BTreeMap<Sort, Vec<&Link>>,
        domains: &mut Domains,
    ) -> bool {
        let mut grown = false;
        while let Some((sort, value)) = pending.pop() {
            let domain = domains.entry(self.root(sort)).or_insert(Some(BTreeSet::new()));
            let Some(values) = domain else { continue };
            let value = value.filter(|_| values.len() < MAX_DOMAIN);
            match value {
                Some(value) if !values.insert(value) => continue,
                Some(_) => {}
                None => *domain = None,
            }
            grown = true;
            for link in outgoing.get(&self.root(sort)).into_iter().flatten() {
                match value.map(|value| evaluate(&link.stages, value, 0)) {
                    Some(None) => {}
                    result => pending.push((link.to, result.flatten())),
                }
            }
        }
        grown
    }

    fn stored(&mut self, scalar: Scalar, site: SiteId) -> Sort {
        let sort = if scalar == Scalar::Chan { self.channel } else { self.fresh() };
        if scalar != Scalar::Int {
            let stages = vec![Stage::Cut(scalar)];
            self.links.push(Link { from: sort, to: sort, stages, second: None, site });
        }
        sort
    }
}
