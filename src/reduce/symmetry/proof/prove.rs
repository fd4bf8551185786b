//! Proves that a mapping takes the steady code and the claims to themselves.
//!
//! To prove the exchange of `p[1]` and `p[2]`, the mapping is applied to the terms of `p[1]`, so
//! that `owner = 1` becomes `owner = 2`. The result must be the graph of `p[2]`, up to the
//! numbering of locations, and likewise the other way round. Every other instance must come out as
//! its own graph. The remaining checks cover what terms do not show: rigid sorts, functions, the
//! bounds of arrays, constant tables and the shapes of channels.
//!
//! Soundness rests on this file and on the folder `terms`. Together they accept only true
//! symmetries.

use super::mapping::{Map, Mapping, completed, image};
use super::sides::{Side, break_ties, match_arcs};
use super::twins::Pairs;
use crate::code::observers::Observer;
use crate::code::storage::Storage;
use crate::code::{Code, InstanceId, Next};
use crate::ir::{LocationId, Program, SiteId};
use crate::reduce::symmetry::steady::Steady;
use crate::reduce::symmetry::terms::graph::{Arc, Graphs};
use crate::reduce::symmetry::terms::sorts::{Domains, Function, Sort, Sorts, Stage, evaluate};
use crate::reduce::symmetry::terms::term::{Op, Term};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// The outcome of a check. An error is the site of a statement that breaks the symmetry.
pub(crate) type Proof<T = ()> = Result<T, SiteId>;

pub(crate) struct Prover<'a> {
    pub program: &'a Program,
    pub code: &'a Code,
    pub steady: &'a Steady,
    pub graphs: &'a Graphs,
    pub sorts: &'a Sorts,
    /// A function may go to another. Otherwise terms hold its constants, and it must go to itself.
    pub functions_move: bool,
}

/// A mapping, and the image of each function under it. Without images, each function stays as it
/// is.
#[derive(Clone, Copy)]
struct Renaming<'a> {
    mapping: &'a Mapping,
    functions: Option<&'a [Vec<Stage>]>,
}

impl Prover<'_> {
    /// Adds the moves of locations to the mapping, and returns the statements that it pairs.
    /// `moved` are the values that this mapping or any other of the group moves.
    pub fn prove(&self, mapping: &mut Mapping, moved: &[(Sort, i32)]) -> Proof<Pairs> {
        self.check_rigid(mapping)?;
        let touched =
            self.sorts.functions.iter().filter(|function| mapping.touches(self.sorts, function));
        let domains = self.sorts.domains(touched, moved.iter().copied());
        let functions = self.map_functions(mapping, &domains)?;
        let mut pairs = Pairs::default();
        let mut controls: BTreeMap<usize, Map<i32>> = BTreeMap::new();
        // The instances that move come first, since they show best what is wrong.
        let fixed = (0..self.code.instances.len()).filter(|id| !mapping.instances.contains_key(id));
        for id in mapping.instances.keys().copied().chain(fixed) {
            let locations = controls.entry(self.sorts.root(self.sorts.controls[id])).or_default();
            self.match_instance(
                Renaming { mapping, functions: Some(&functions) },
                id,
                locations,
                &mut pairs,
            )?;
        }
        self.check_cells(mapping)?;
        self.check_channels(mapping)?;
        self.check_last(mapping)?;
        // Storing a value cuts it to the width of its type, which must commute with the mapping.
        let cuts =
            (0..self.sorts.functions.len()).filter(|&index| self.sorts.functions[index].is_cut());
        for cut in self.sorts.distinct_functions(cuts) {
            require(self.takes_to(mapping, &cut, &cut.stages, &domains), cut.site)?;
        }
        let controls = controls.into_iter().map(|(sort, map)| (sort, completed(map)));
        mapping.values.extend(controls.filter(|(_, map)| !map.is_empty()));
        // A remote reference names a location by its number, so that location must stay.
        for &(id, at) in &self.graphs.watched {
            require(
                mapping.value(self.sorts, self.sorts.controls[id], at as i32) == at as i32,
                self.code.instances[id].locations[at].site,
            )?;
        }
        Ok(pairs)
    }

    /// No value of a rigid sort may move.
    fn check_rigid(&self, mapping: &Mapping) -> Proof {
        self.sorts
            .rigid
            .iter()
            .try_for_each(|&(sort, site)| require(!mapping.moves(self.sorts, sort), site))
    }

    /// `_last` must move as the pids do, since each step stores its pid there without a statement
    /// that says so.
    fn check_last(&self, mapping: &Mapping) -> Proof {
        let Some(last) = self.code.last else { return Ok(()) };
        let pids = mapping.pids(self.code);
        let follows =
            |pid| mapping.value(self.sorts, self.sorts.cells[last][0], pid) == image(&pids, pid);
        let site = self.code.observers.site(Observer::Last).unwrap_or(0);
        require((0..self.code.slots.len() as i32).all(follows), site)
    }

    /// The image of each function: a function of the model that does to moved values what the first
    /// does to the originals.
    fn map_functions(&self, mapping: &Mapping, domains: &Domains) -> Proof<Vec<Vec<Stage>>> {
        let functions = &self.sorts.functions;
        let mut others: BTreeSet<&Vec<Stage>> = BTreeSet::new();
        if self.functions_move {
            others.extend(functions.iter().map(|function| &function.stages));
        }
        let map = |index: usize| {
            let function = self.sorts.function(index);
            let is_alike = |stages: &&Vec<Stage>| {
                stages.iter().map(Stage::blank).eq(function.stages.iter().map(Stage::blank))
            };
            let mut images =
                std::iter::once(&function.stages).chain(others.iter().copied().filter(is_alike));
            let found = images.find(|stages| {
                function.is_cut() || self.takes_to(mapping, &function, stages, domains)
            });
            found.cloned().ok_or(function.site)
        };
        (0..functions.len()).map(map).collect()
    }

    /// Whether moving the function's result is the same as applying `stages` to its moved
    /// arguments.
    fn takes_to(
        &self,
        mapping: &Mapping,
        function: &Function,
        stages: &[Stage],
        domains: &Domains,
    ) -> bool {
        let moved = |sort, value| mapping.value(self.sorts, sort, value);
        let agrees = |(x, y): (i32, i32)| {
            let images =
                (moved(function.from, x), function.second.map_or(y, |sort| moved(sort, y)));
            evaluate(&function.stages, x, y).map(|result| moved(function.to, result))
                == evaluate(stages, images.0, images.1)
        };
        // Domains are known only for the functions that the mapping touches.
        if !mapping.touches(self.sorts, function) {
            return function.stages == stages;
        }
        let same_results = function.stages == stages && !mapping.moves(self.sorts, function.to);
        match function.arguments(domains) {
            Some(arguments) => arguments.into_iter().all(agrees),
            // Only the values that move can matter, if the results do not move.
            None => {
                let mut arguments = mapping.values.get(&function.from).into_iter().flatten();
                same_results && function.second.is_none() && arguments.all(|(&x, _)| agrees((x, 0)))
            }
        }
    }

    /// Each variable must go to one of its shape, indices must stay in range, and constant tables
    /// must agree.
    fn check_cells(&self, mapping: &Mapping) -> Proof {
        let code = self.code;
        let sorts = self.sorts;
        for (id, cell) in code.cells.iter().enumerate() {
            let target = &code.cells[mapping.cell(code, id)];
            let site = cell
                .variable
                .or(target.variable)
                .map_or(0, |variable| self.program.variables[variable].site);
            let alike = cell.scalar == target.scalar
                && cell.dims == target.dims
                && cell.offset(0).is_some() == target.offset(0).is_some();
            require(alike && (cell.variable.is_some() || mapping.cell(code, id) == id), site)?;
            for (&len, &sort) in cell.dims.iter().zip(&sorts.cells[id][1..]) {
                let mut moves = mapping.values.get(&sorts.root(sort)).into_iter().flatten();
                require(
                    moves.all(|(&from, &to)| ((from as u32) < len) == ((to as u32) < len)),
                    site,
                )?;
            }
            if let (Storage::Constant(from), Storage::Constant(to)) =
                (&cell.storage, &target.storage)
                && self.graphs.looked_up.contains(&id)
            {
                let agrees = |element: usize| {
                    let moved = mapping.element(code, sorts, id, element);
                    moved.is_some_and(|moved| {
                        to[moved] == mapping.value(sorts, sorts.cells[id][0], from[element])
                    })
                };
                require((0..from.len()).all(agrees), site)?;
            }
        }
        Ok(())
    }

    /// Each channel must go to one of its shape, which belongs to the image of its owner.
    fn check_channels(&self, mapping: &Mapping) -> Proof {
        let code = self.code;
        let sorts = self.sorts;
        for (index, channel) in code.channels.iter().enumerate() {
            let alike = mapping.channel(code, sorts, index).is_some_and(|moved| {
                let target = &code.channels[moved];
                let same_sorts = sorts.fields[index]
                    .iter()
                    .zip(&sorts.fields[moved])
                    .all(|(&one, &other)| sorts.root(one) == sorts.root(other));
                let same_owner =
                    channel.owner.map(|owner| image(&mapping.instances, owner)) == target.owner;
                channel.capacity == target.capacity
                    && channel.fields == target.fields
                    && same_sorts
                    && same_owner
            });
            require(alike, self.program.variables[channel.name.0].site)?;
        }
        Ok(())
    }

    /// Finds an isomorphism from the mapped graph of an instance to the graph of its image.
    fn match_instance(
        &self,
        renaming: Renaming,
        id: InstanceId,
        shared: &mut Map<i32>,
        pairs: &mut Pairs,
    ) -> Proof {
        let other = image(&renaming.mapping.instances, id);
        let instance = &self.code.instances[id];
        let counterpart = &self.code.instances[other];
        let identity = Renaming { mapping: &Mapping::default(), functions: None };
        let [provided, wanted] = [(renaming, id), (identity, other)].map(|(renaming, id)| {
            self.graphs.instances[id].provided.as_ref().map(|term| self.mapped(renaming, term))
        });
        require(provided == wanted, instance.site)?;
        provided.iter().zip(&wanted).for_each(|(one, other)| pairs.add_statements(one, other));
        let mut ours = self.sides(renaming, id);
        let mut theirs = self.sides(identity, other);
        if ours.iter().any(|sides| sides.windows(2).any(|pair| pair[0].key == pair[1].key)) {
            break_ties(&mut ours);
            break_ties(&mut theirs);
        }

        // Walks both graphs in step, and binds each location to its image.
        let mut bound: BTreeMap<LocationId, LocationId> = BTreeMap::new();
        for root in self.roots(id) {
            let first = if root == instance.start { counterpart.start } else { root };
            let mut pending = VecDeque::from_iter((!bound.contains_key(&root)).then_some((
                root,
                first,
                instance.site,
            )));
            while let Some((from, to, site)) = pending.pop_front() {
                if let Some(earlier) = bound.insert(from, to) {
                    require(earlier == to, site)?;
                    continue;
                }
                let here = &instance.locations[from];
                let there = &counterpart.locations[to];
                let alike = here.valid_end == there.valid_end
                    && (from == instance.end) == (to == counterpart.end);
                let rests =
                    [(id, from), (other, to)].map(|(id, at)| self.graphs.instances[id].rests[at]);
                require(alike && rests[0] == rests[1] && self.steady.by_instance[other][to], site)?;
                match_arcs(&ours[from], &theirs[to])?;
                for (one, other) in ours[from].iter().zip(&theirs[to]) {
                    pairs.add_arcs(&one.key.0, &other.key.0);
                    if id == self.code.monitor.instance {
                        let claim = |side: &Side| self.code.monitor.effects[side.position].0;
                        pairs.add_claims(claim(one), claim(other));
                    }
                    pending.push_back((one.arc.target, other.arc.target, one.arc.site));
                }
            }
        }
        // All instances of a shape share one permutation of locations.
        let mut taken: BTreeSet<i32> = shared.values().copied().collect();
        bound.into_iter().try_for_each(|(from, to)| match shared.insert(from as i32, to as i32) {
            Some(earlier) => require(earlier == to as i32, instance.locations[from].site),
            None => require(taken.insert(to as i32), instance.locations[from].site),
        })
    }

    /// The steady locations at which a step can end, nearest to the start first.
    fn roots(&self, id: InstanceId) -> Vec<LocationId> {
        let instance = &self.code.instances[id];
        let mut order = vec![instance.start];
        let mut seen = BTreeSet::from([instance.start]);
        let mut next = 0;
        while let Some(&at) = order.get(next) {
            order.extend(instance.targets(at).filter(|&target| seen.insert(target)));
            next += 1;
        }
        order.retain(|&at| self.graphs.instances[id].rests[at]);
        order
    }

    /// For each location of an instance, its arcs under the renaming, sorted.
    fn sides<'a>(&'a self, renaming: Renaming, id: InstanceId) -> Vec<Vec<Side<'a>>> {
        let side = |(position, arc): (usize, &'a Arc)| {
            let Arc { term, next, yields_to, .. } = arc;
            // Whether an atomic sequence needs the stepper says nothing about its meaning.
            let next = if *next == Next::Chain { Next::Branch } else { *next };
            Side { key: (self.mapped(renaming, term), next, yields_to.len()), position, arc }
        };
        let sorted = |arcs: &'a Vec<Arc>| {
            let mut sides: Vec<Side> = arcs.iter().enumerate().map(side).collect();
            sides.sort_by(|one, other| one.key.cmp(&other.key));
            sides
        };
        self.graphs.instances[id].arcs.iter().map(sorted).collect()
    }

    /// A term under the renaming, in the form in which terms are compared.
    fn mapped(&self, renaming: Renaming, term: &Term) -> Term {
        let Renaming { mapping, functions } = renaming;
        term.canonical(&|leaf| match *leaf {
            Term::Value { sort, value } => {
                Term::Value { sort: 0, value: mapping.value(self.sorts, sort, value) }
            }
            Term::Global(cell) => Term::Global(image(&mapping.globals, cell)),
            Term::Process(id) => Term::Process(image(&mapping.instances, id)),
            Term::Function(index) => {
                let stages =
                    functions.map_or(&self.sorts.functions[index].stages, |images| &images[index]);
                Term::Node(Op::Function(stages.clone()), Vec::new())
            }
            _ => leaf.clone(),
        })
    }
}

fn require(holds: bool, site: SiteId) -> Proof {
    if holds { Ok(()) } else { Err(site) }
}
