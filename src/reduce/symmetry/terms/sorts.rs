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

/// Sorts are unified as inference goes on, so two numbers are one sort if they have the same root.
pub(crate) type Sort = usize;

/// A sort with more possible values than this counts as unbounded.
const MAX_DOMAIN: usize = 1024;
/// The result of a function counts as unbounded if its two arguments have more pairs of values than
/// this.
const MAX_PAIRS: usize = 1 << 14;

/// One operator of a [`Function`], applied to the value so far. `(x + 1) % 3` has the stages `+ 1`
/// and `% 3`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Stage {
    ConstantRight(BinaryOp, i32),
    ConstantLeft(BinaryOp, i32),
    /// The cut to the width of a type, as a value is stored.
    Cut(Scalar),
    Unary(UnaryOp),
    /// The right operand is the second argument, after stages of its own.
    Second(BinaryOp, Vec<Stage>),
}

impl Stage {
    /// This stage with all its constants set to 0.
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
pub(crate) fn evaluate(stages: &[Stage], first: i32, second: i32) -> Option<i32> {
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
pub(crate) struct Function {
    pub from: Sort,
    pub to: Sort,
    pub stages: Vec<Stage>,
    /// The sort of the second argument, if there is one.
    pub second: Option<Sort>,
    pub site: SiteId,
}

impl Function {
    pub fn is_cut(&self) -> bool {
        matches!(self.stages[..], [Stage::Cut(_)])
    }

    /// The pairs of arguments that the function can get, unless they are too many. Its sorts must
    /// be roots.
    pub fn arguments(&self, domains: &Domains) -> Option<Vec<(i32, i32)>> {
        let values = |sort: Sort| match domains.get(&sort) {
            Some(domain) => domain.as_ref().map(|values| values.iter().copied().collect()),
            None => Some(Vec::new()),
        };
        let firsts: Vec<i32> = values(self.from)?;
        let seconds: Vec<i32> = self.second.map_or(Some(vec![0]), values)?;
        let pairs =
            firsts.iter().flat_map(|&first| seconds.iter().map(move |&second| (first, second)));
        (firsts.len() * seconds.len() <= MAX_PAIRS).then(|| pairs.collect())
    }
}

/// The values that each sort can have, by its root. `None` is unbounded, and absent is empty.
pub(crate) type Domains = BTreeMap<Sort, Option<BTreeSet<i32>>>;

#[derive(Clone)]
pub(crate) struct Sorts {
    classes: UnionFind<Sort>,
    /// All channel numbers are of one sort.
    pub channel: Sort,
    /// For each cell, the sort of its values and then of each index.
    pub cells: Vec<Vec<Sort>>,
    /// For each channel, the sort of each field.
    pub fields: Vec<Vec<Sort>>,
    /// For each instance, the sort of its locations.
    pub controls: Vec<Sort>,
    pub functions: Vec<Function>,
    /// The sorts whose values must not move, such as those in `x < y`, each with the statement that
    /// says so.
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
            functions: Vec::new(),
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
            this.unify_channels(index, *declared.entry(channel.name.0).or_insert(index));
        }
        this.controls = code.instances.iter().map(|_| this.fresh()).collect();
        this
    }

    pub fn fresh(&mut self) -> Sort {
        self.classes.new_set()
    }

    /// The number that stands for a sort and for all that have been unified with it.
    pub fn root(&self, sort: Sort) -> Sort {
        self.classes.find(sort)
    }

    /// Makes one sort of two.
    pub fn unify(&mut self, one: Sort, other: Sort) {
        self.classes.union(one, other);
    }

    pub fn unify_cells(&mut self, one: CellId, other: CellId) {
        for index in 0..self.cells[one].len().min(self.cells[other].len()) {
            self.unify(self.cells[one][index], self.cells[other][index]);
        }
    }

    pub fn unify_channels(&mut self, one: usize, other: usize) {
        for index in 0..self.fields[one].len().min(self.fields[other].len()) {
            self.unify(self.fields[one][index], self.fields[other][index]);
        }
    }

    /// Unifies the sorts of the locals and locations of two instances of the same shape.
    pub fn unify_instances(&mut self, code: &Code, one: InstanceId, other: InstanceId) {
        self.unify(self.controls[one], self.controls[other]);
        for (one, other) in
            code.instances[one].cells.clone().zip(code.instances[other].cells.clone())
        {
            self.unify_cells(one, other);
        }
    }

    /// The function at `index`, with each sort replaced by its root.
    pub fn function(&self, index: usize) -> Function {
        let function = &self.functions[index];
        Function {
            from: self.root(function.from),
            to: self.root(function.to),
            second: function.second.map(|sort| self.root(sort)),
            ..function.clone()
        }
    }

    /// The functions at `indices`, with each sort replaced by its root, and without repeats.
    pub fn distinct_functions(&self, indices: impl Iterator<Item = usize>) -> Vec<Function> {
        let mut distinct = BTreeMap::new();
        for function in indices.map(|index| self.function(index)) {
            distinct.entry(Function { site: 0, ..function.clone() }).or_insert(function);
        }
        distinct.into_values().collect()
    }

    /// The values that the arguments of the functions `of` can have. They arise from the seeds, and
    /// from `moved`, which representatives may hold.
    pub fn domains<'a>(
        &self,
        of: impl Iterator<Item = &'a Function>,
        moved: impl Iterator<Item = (Sort, i32)>,
    ) -> Domains {
        let mut sources: BTreeMap<Sort, Vec<Sort>> = BTreeMap::new();
        let arguments = |function: &Function| {
            [Some(function.from), function.second].into_iter().flatten().map(|sort| self.root(sort))
        };
        self.functions.iter().for_each(|function| {
            sources.entry(self.root(function.to)).or_default().extend(arguments(function))
        });
        let is_needed = reachable(self.classes.len(), of.flat_map(arguments), |sort| {
            sources.remove(&sort).unwrap_or_default()
        });
        let functions = self.distinct_functions(
            (0..self.functions.len())
                .filter(|&index| is_needed[self.root(self.functions[index].to)]),
        );
        let (binary, unary): (Vec<_>, Vec<_>) =
            functions.iter().partition(|function| function.second.is_some());
        let mut outgoing: BTreeMap<Sort, Vec<&Function>> = BTreeMap::new();
        unary
            .into_iter()
            .for_each(|function| outgoing.entry(function.from).or_default().push(function));
        let moved = moved.map(|(sort, value)| (sort, Some(value)));
        let mut pending: Vec<_> = self.seeds.iter().copied().chain(moved).collect();
        pending.retain(|&(sort, _)| is_needed[self.root(sort)]);
        let mut domains = Domains::new();
        while self.spread(&mut pending, &outgoing, &mut domains) {
            for function in &binary {
                let Some(arguments) = function.arguments(&domains) else {
                    pending.push((function.to, None));
                    continue;
                };
                let results =
                    arguments.into_iter().filter_map(|(x, y)| evaluate(&function.stages, x, y));
                pending.extend(results.map(|result| (function.to, Some(result))));
            }
        }
        domains
    }

    /// Adds the pending values, and all that functions of one sort make of them. Says whether any
    /// was new.
    fn spread(
        &self,
        pending: &mut Vec<(Sort, Option<i32>)>,
        outgoing: &BTreeMap<Sort, Vec<&Function>>,
        domains: &mut Domains,
    ) -> bool {
        let mut grown = false;
        while let Some((sort, value)) = pending.pop() {
            let domain = domains.entry(self.root(sort)).or_insert(Some(BTreeSet::new()));
            let Some(values) = domain else { continue };
            let value = if values.len() < MAX_DOMAIN { value } else { None };
            match value {
                Some(value) if !values.insert(value) => continue,
                Some(_) => {}
                None => *domain = None,
            }
            grown = true;
            for function in outgoing.get(&self.root(sort)).into_iter().flatten() {
                match value.map(|value| evaluate(&function.stages, value, 0)) {
                    Some(None) => {}
                    result => pending.push((function.to, result.flatten())),
                }
            }
        }
        grown
    }

    /// The sort of a new place of type `scalar`. The cut to its width is a function from the sort
    /// to itself.
    fn stored(&mut self, scalar: Scalar, site: SiteId) -> Sort {
        let sort = if scalar == Scalar::Chan { self.channel } else { self.fresh() };
        if scalar != Scalar::Int {
            let stages = vec![Stage::Cut(scalar)];
            self.functions.push(Function { from: sort, to: sort, stages, second: None, site });
        }
        sort
    }
}
