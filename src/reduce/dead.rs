//! Puts variables to rest when their values can no longer matter.
//!
//! A value matters if it can reach a guard, an assertion, a message, an index, a claim, or a
//! variable that matters. A global is reset by a process only if no other process can read it
//! without first writing it in the same step.

use super::symmetry::Symmetry;
use crate::code::{CellId, Code, Edge, Instance, InstanceId, Reset};
use crate::ir::{Action, Expr, Place, Program};
use fixedbitset::FixedBitSet;

pub(crate) struct Settings<'a> {
    /// Otherwise only `hidden` variables are reset, which leaves them out of states as Spin does.
    pub all_variables: bool,
    /// Ended processes stay in their slots, so their locals are cleared as removal would have.
    pub clear_ended: bool,
    pub symmetry: Option<&'a Symmetry>,
}

/// Adds resets to the code's edges.
pub(crate) fn add_resets(program: &Program, code: &mut Code, settings: &Settings) {
    let resting_value = |cell: CellId| {
        settings.symmetry.map_or(Some(0), |symmetry| symmetry.resting_value(code, cell))
    };
    let resting: Vec<Option<i32>> = (0..code.cells.len())
        .map(|cell| code.cells[cell].variable.and_then(|_| resting_value(cell)))
        .collect();
    let wanted = |cell: CellId| {
        settings.all_variables
            || code.cells[cell].variable.is_some_and(|variable| program.variables[variable].hidden)
    };
    let eligible: Vec<bool> =
        (0..code.cells.len()).map(|cell| resting[cell].is_some() && wanted(cell)).collect();
    if !settings.clear_ended && !eligible.contains(&true) {
        return;
    }
    let mut analysis = Analysis::new(code, resting, eligible);
    while analysis.expose(settings.symmetry) {}

    // The globals whose initial values some process can read, and then those that none can.
    let mut at_start = analysis.read_by_several.clone();
    let resets_of = |(id, instance): (InstanceId, &Instance)| {
        let live = analysis.liveness(id);
        at_start.extend(
            live[instance.start].ones().take_while(|&element| element < code.state_lens[0]),
        );
        analysis.resets(id, &live, settings.clear_ended)
    };
    let resets: Vec<_> = code.processes().iter().enumerate().map(resets_of).collect();
    at_start.toggle_range(..);
    code.start_resets = analysis.to_resets(None, &at_start);
    for (instance, (start, edges)) in code.instances.iter_mut().zip(resets) {
        instance.start_resets = start;
        instance.edges.iter_mut().zip(edges).for_each(|(edge, resets)| edge.resets = resets);
    }
}

/// Sets of elements have a bit for each byte of the globals, and then of one instance's slot.
/// An element is its first byte.
struct Analysis<'a> {
    code: &'a Code,
    resting: Vec<Option<i32>>,
    eligible: Vec<bool>,
    /// Cells that something outside the control flow of their own process reads.
    observed: Vec<bool>,
    /// The globals that some process, or that several, can read between steps.
    read_by_any: FixedBitSet,
    read_by_several: FixedBitSet,
    read_by: Vec<FixedBitSet>,
}

impl<'a> Analysis<'a> {
    fn new(code: &'a Code, resting: Vec<Option<i32>>, eligible: Vec<bool>) -> Self {
        let mut observed = vec![false; code.cells.len()];
        let empty = FixedBitSet::with_capacity(code.state_lens[0]);
        let mut shared = empty.clone();
        for (id, instance) in code.instances.iter().enumerate() {
            let mut outside: Vec<&Expr> =
                instance.initialisers.iter().map(|initialiser| &initialiser.value).collect();
            outside.extend(
                instance
                    .edges
                    .iter()
                    .filter(|_| id == code.monitor.instance)
                    .flat_map(|edge| edge.action.operands()),
            );
            for expr in outside {
                expr.visit(&mut |expr| {
                    if let Expr::Load(place) = expr
                        && code.cells[place.variable].owner.is_none()
                    {
                        shared.extend(elements(code, place.variable, code.fixed_element(place)));
                    }
                });
            }
            instance.visit(&mut |expr, _| {
                if let Expr::Load(place) = expr {
                    observed[place.variable] |=
                        code.cells[place.variable].owner.is_some_and(|owner| owner != id);
                }
            });
        }
        for cell in (0..code.cells.len())
            .filter(|&cell| code.cells[cell].owner.is_none() && !eligible[cell])
        {
            shared.extend(elements(code, cell, None));
        }
        let read_by = vec![empty; code.monitor.instance];
        Self {
            code,
            resting,
            eligible,
            observed,
            read_by_any: shared.clone(),
            read_by_several: shared,
            read_by,
        }
    }

    /// Finds more globals that are read between steps, and says whether there were any.
    fn expose(&mut self, symmetry: Option<&Symmetry>) -> bool {
        let before = self.read_by_any.count_ones(..) + self.read_by_several.count_ones(..);
        let globals = self.code.state_lens[0];
        for (id, instance) in self.code.processes().iter().enumerate() {
            let live = self.liveness(id);
            for at in (0..live.len()).filter(|&at| instance.locations[at].stable) {
                // Resets must commute with the symmetry, which set-up code need not respect.
                let set_up = symmetry.filter(|symmetry| !symmetry.is_steady_location(id, at));
                for element in live[at].ones().take_while(|&element| element < globals) {
                    let first_time = !self.read_by[id].put(element);
                    // A process's successor in its slot has the same code, and is another reader.
                    if first_time && (self.read_by_any.put(element) || self.code.reuses_slots) {
                        self.read_by_several.insert(element);
                    }
                    set_up.into_iter().for_each(|_| self.read_by_several.insert(element));
                }
            }
        }
        if let Some(symmetry) = symmetry {
            let mut pending: Vec<usize> = self.read_by_several.ones().collect();
            while let Some(element) = pending.pop() {
                pending.extend(
                    symmetry.images(element).filter(|&image| !self.read_by_several.put(image)),
                );
            }
        }
        self.read_by_any.union_with(&self.read_by_several);
        before != self.read_by_any.count_ones(..) + self.read_by_several.count_ones(..)
    }

    /// The elements that a process must treat as live everywhere.
    fn pinned(&self, id: InstanceId) -> FixedBitSet {
        let (code, instance) = (self.code, &self.code.instances[id]);
        let mut pinned = self.read_by_any.clone();
        pinned.difference_with(&self.read_by[id]);
        pinned.union_with(&self.read_by_several);
        pinned.grow(
            code.state_lens[0] + code.state_lens[instance.slot + 1]
                - code.state_lens[instance.slot],
        );
        for cell in
            instance.cells.clone().filter(|&cell| self.observed[cell] || !self.eligible[cell])
        {
            pinned.extend(elements(code, cell, None));
        }
        pinned
    }

    /// For each location, the elements that the process itself can still need.
    fn liveness(&self, id: InstanceId) -> Vec<FixedBitSet> {
        let instance = &self.code.instances[id];
        let pinned = self.pinned(id);
        let mut always = FixedBitSet::with_capacity(pinned.len());
        instance.provided.iter().for_each(|test| self.read(id, test, &mut always));
        let mut live = vec![always; instance.locations.len()];
        let mut sources = vec![Vec::new(); live.len()];
        (0..live.len())
            .for_each(|at| instance.targets(at).for_each(|target| sources[target].push(at)));
        let (mut pending, mut queued): (Vec<usize>, _) =
            ((0..live.len()).collect(), vec![true; live.len()]);
        while let Some(at) = pending.pop() {
            queued[at] = false;
            let before = live[at].count_ones(..);
            for edge in instance.edges_at(at) {
                let needed = self.needed_before(id, edge, live[edge.target].clone(), &pinned);
                live[at].union_with(&needed);
            }
            if live[at].count_ones(..) != before {
                pending.extend(
                    sources[at]
                        .iter()
                        .filter(|&&source| !std::mem::replace(&mut queued[source], true)),
                );
            }
        }
        live
    }

    fn needed_before(
        &self,
        id: InstanceId,
        edge: &Edge,
        mut live: FixedBitSet,
        pinned: &FixedBitSet,
    ) -> FixedBitSet {
        let code = self.code;
        let stored = stored(code, &edge.action);
        let matters = stored
            .iter()
            .flat_map(|&(cell, element)| elements(code, cell, element))
            .any(|element| live[element] || pinned[element]);
        for &(cell, element) in &stored {
            if element.is_some() {
                elements(code, cell, element).for_each(|element| live.remove(element));
            }
        }
        let idle = match &edge.action {
            Action::Assign(_, value) if !matters => vec![value],
            Action::Print { .. } | Action::Discard(_) => edge.action.operands(),
            _ => Vec::new(),
        };
        for operand in edge.action.operands() {
            if code.may_fail(operand) || !idle.iter().any(|&idle| std::ptr::eq(idle, operand)) {
                self.read(id, operand, &mut live);
            }
        }
        live
    }

    fn read(&self, id: InstanceId, expr: &Expr, live: &mut FixedBitSet) {
        expr.visit(&mut |expr| {
            if let Expr::Load(place) = expr
                && self.code.cells[place.variable].owner.is_none_or(|owner| owner == id)
            {
                live.extend(elements(self.code, place.variable, self.code.fixed_element(place)));
            }
        });
    }

    /// The resets at the start of an instance, and those of each of its edges.
    fn resets(
        &self,
        id: InstanceId,
        live: &[FixedBitSet],
        clear_ended: bool,
    ) -> (Vec<Reset>, Vec<Vec<Reset>>) {
        let (code, instance): (_, &Instance) = (self.code, &self.code.instances[id]);
        let pinned = self.pinned(id);
        let mut locals = FixedBitSet::with_capacity(pinned.len());
        locals.extend(
            instance
                .cells
                .clone()
                .filter(|&cell| !self.observed[cell])
                .flat_map(|cell| elements(code, cell, None)),
        );
        let dead = |mut set: FixedBitSet, at: usize| {
            set.difference_with(&live[at]);
            set.difference_with(&pinned);
            if clear_ended && at == instance.end {
                set.extend(locals.intersection(&pinned).filter(|&element| !live[at][element]));
            }
            self.to_resets(Some(id), &set)
        };
        let mut edges = vec![Vec::new(); instance.edges.len()];
        for (at, location) in instance.locations.iter().enumerate() {
            for (edge, resets) in
                instance.edges_at(at).iter().zip(&mut edges[location.edges.clone()])
            {
                let mut touched = live[at].clone();
                touched.extend(
                    stored(code, &edge.action)
                        .into_iter()
                        .flat_map(|(cell, element)| elements(code, cell, element)),
                );
                *resets = dead(touched, edge.target);
            }
        }
        (dead(locals.clone(), instance.start), edges)
    }

    /// Turns a set of globals, and of one instance's locals, into runs of adjacent elements.
    fn to_resets(&self, id: Option<InstanceId>, set: &FixedBitSet) -> Vec<Reset> {
        let mut resets: Vec<Reset> = Vec::new();
        if set.is_clear() {
            return resets;
        }
        let globals =
            (0..self.code.cells.len()).take_while(|&cell| self.code.cells[cell].owner.is_none());
        for cell in
            globals.chain(id.into_iter().flat_map(|id| self.code.instances[id].cells.clone()))
        {
            let (Some(value), scalar) = (self.resting[cell], self.code.cells[cell].scalar) else {
                continue;
            };
            let members = elements(self.code, cell, None).enumerate().filter(|&(_, bit)| set[bit]);
            for offset in members.filter_map(|(element, _)| self.code.cells[cell].offset(element)) {
                match resets.last_mut() {
                    Some(run)
                        if (run.scalar, run.value, run.offset + run.count * scalar.width())
                            == (scalar, value, offset) =>
                    {
                        run.count += 1
                    }
                    _ => resets.push(Reset { offset, count: 1, scalar, value }),
                }
            }
        }
        resets
    }
}

/// The cells that an action stores into, each with the element if that is always the same.
fn stored(code: &Code, action: &Action) -> Vec<(CellId, Option<usize>)> {
    action
        .targets()
        .into_iter()
        .map(|place: &Place| (place.variable, code.fixed_element(place)))
        .collect()
}

/// The bits of one element of a cell, or of all.
fn elements(code: &Code, cell: CellId, element: Option<usize>) -> impl Iterator<Item = usize> {
    let cell = &code.cells[cell];
    let before_slot = cell
        .owner
        .map_or(0, |owner| code.state_lens[code.instances[owner].slot] - code.state_lens[0]);
    let range = element.map_or(0..cell.len(), |element| element..element + 1);
    range.map_while(|element| cell.offset(element)).map(move |offset| offset - before_slot)
}
