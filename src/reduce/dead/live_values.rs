//! Live variable analysis: where each process can still need each element.
//!
//! Within a process this is the usual backward data flow, except that an assignment to a dead
//! variable does not make its operands live. So a counter that only feeds itself is dead.
//!
//! Globals tie the processes together. One that is live where a process rests between steps is
//! *read by* that process, and every other process must treat it as live everywhere: it is
//! *pinned*. That can make more values live, so the analysis is repeated until nothing grows. Sets
//! of elements are numbered as in [`super::elements`].

#![deny(clippy::wildcard_enum_match_arm)]

use super::cells::Cells;
use super::elements::{cells_of, count, elements, global_count, image, stored};
use crate::code::{CellId, Code, Edge, InstanceId};
use crate::ir::effects::Effect;
use crate::ir::fragment::Body;
use crate::ir::{Action, Expr};
use crate::reduce::symmetry::Proved;
use fixedbitset::FixedBitSet;
use std::collections::BTreeSet;

/// Which processes can read which globals, from which their live elements follow.
pub(super) struct Analysis<'a> {
    code: &'a Code,
    cells: &'a Cells,
    /// The globals that some process can read between steps.
    read_by_any: FixedBitSet,
    /// The globals that no process may reset. Several can read them between steps, or a claim or a
    /// first value reads them, or they are kept.
    pub read_by_several: FixedBitSet,
    /// By instance, the globals that it can read between steps.
    read_by: Vec<FixedBitSet>,
}

impl<'a> Analysis<'a> {
    pub fn new(code: &'a Code, cells: &'a Cells, symmetry: Option<&Proved>) -> Self {
        let empty = FixedBitSet::with_capacity(global_count(code));
        let mut shared = empty.clone();
        // First values and claims are evaluated outside the control flow of any one process.
        let first_values = code.instances.iter().flat_map(|instance| &instance.initialisers);
        let claims = code.instances[code.monitor.instance].fragments().map(|(body, _)| body);
        for body in first_values.map(Body::FirstValue).chain(claims) {
            mark_read(code, None, body, &mut shared);
        }
        let kept = cells_of(code, None).filter(|&cell| cells.kept[cell]);
        shared.extend(kept.flat_map(|cell| elements(code, cell, None)));
        let read_by = vec![empty; code.monitor.instance];
        let mut this =
            Self { code, cells, read_by_any: shared.clone(), read_by_several: shared, read_by };
        while this.find_more_readers(symmetry) {}
        this
    }

    /// The cells that would keep resets from commuting with the symmetry: a permutation takes a
    /// live element to one of theirs, at a location where that one is dead.
    pub fn asymmetric_cells(&self, symmetry: &Proved) -> BTreeSet<CellId> {
        let code = self.code;
        let ids = 0..code.processes().len();
        let (live, pinned): (Vec<_>, Vec<_>) =
            ids.clone().map(|id| (self.live_elements(id), self.pinned(id))).unzip();
        let mut lost = BTreeSet::new();
        for id in ids {
            for (index, at) in symmetry.locations_between_steps(id).enumerate() {
                // First what is live here, and then what is pinned. That is the same at every
                // location, so it is checked only at the first.
                let mut needed: Vec<usize> = live[id][at].difference(&pinned[id]).collect();
                let own = needed.len();
                if index == 0 {
                    needed.extend(pinned[id].ones());
                }
                for (generator, other, there) in symmetry.location_images(id, at) {
                    for (position, &bit) in needed.iter().enumerate() {
                        let bit = image(code, bit, id, other, |offset| generator.byte(offset));
                        let is_needed =
                            pinned[other][bit] || (position < own && live[other][there][bit]);
                        if !is_needed {
                            lost.insert((other, bit));
                        }
                    }
                }
            }
        }
        let cell_of = |(id, bit)| {
            cells_of(code, Some(id))
                .find(|&cell| elements(code, cell, None).any(|other| other == bit))
        };
        lost.into_iter().filter_map(cell_of).collect()
    }

    /// Finds more globals that are read between steps, and says whether there were any.
    fn find_more_readers(&mut self, symmetry: Option<&Proved>) -> bool {
        let before = self.read_by_any.count_ones(..) + self.read_by_several.count_ones(..);
        let globals = global_count(self.code);
        for (id, instance) in self.code.processes().iter().enumerate() {
            let live = self.live_elements(id);
            for at in (0..live.len()).filter(|&at| instance.locations[at].stable) {
                // Resets must commute with the symmetry, which set-up code need not respect.
                let is_set_up =
                    symmetry.is_some_and(|symmetry| !symmetry.is_steady_location(id, at));
                for element in live[at].ones().take_while(|&element| element < globals) {
                    let first_time = !self.read_by[id].put(element);
                    // A process's successor in its slot has the same code, and is another reader.
                    if first_time && (self.read_by_any.put(element) || self.code.reuses_slots) {
                        self.read_by_several.insert(element);
                    }
                    if is_set_up {
                        self.read_by_several.insert(element);
                    }
                }
            }
        }
        // The images of a global that no process may reset must not be reset either.
        if let Some(symmetry) = symmetry {
            let mut pending: Vec<usize> = self.read_by_several.ones().collect();
            while let Some(element) = pending.pop() {
                pending.extend(
                    symmetry
                        .group
                        .generators
                        .iter()
                        .map(|generator| generator.byte(element))
                        .filter(|&image| !self.read_by_several.put(image)),
                );
            }
        }
        self.read_by_any.union_with(&self.read_by_several);
        before != self.read_by_any.count_ones(..) + self.read_by_several.count_ones(..)
    }

    /// The elements that a process must treat as live everywhere.
    pub fn pinned(&self, id: InstanceId) -> FixedBitSet {
        let code = self.code;
        let instance = &self.code.instances[id];
        let mut pinned = self.read_by_any.clone();
        pinned.difference_with(&self.read_by[id]);
        pinned.union_with(&self.read_by_several);
        pinned.grow(count(code, id));
        for cell in instance
            .cells
            .clone()
            .filter(|&cell| self.cells.observed[cell] || self.cells.kept[cell])
        {
            pinned.extend(elements(code, cell, None));
        }
        pinned
    }

    /// For each location, the elements that the process itself can still need.
    pub fn live_elements(&self, id: InstanceId) -> Vec<FixedBitSet> {
        let instance = &self.code.instances[id];
        let pinned = self.pinned(id);
        let mut always = FixedBitSet::with_capacity(pinned.len());
        instance.provided.iter().for_each(|test| self.read(id, test, &mut always));
        let mut live = vec![always; instance.locations.len()];
        let mut sources = vec![Vec::new(); live.len()];
        (0..live.len())
            .for_each(|at| instance.targets(at).for_each(|target| sources[target].push(at)));
        let mut pending: Vec<usize> = (0..live.len()).collect();
        let mut queued = vec![true; live.len()];
        while let Some(at) = pending.pop() {
            queued[at] = false;
            let before = live[at].count_ones(..);
            for edge in instance.edges_at(at) {
                let needed = self.needed_before(id, edge, live[edge.target].clone(), &pinned);
                live[at].union_with(&needed);
            }
            if live[at].count_ones(..) != before {
                for &source in &sources[at] {
                    if !queued[source] {
                        queued[source] = true;
                        pending.push(source);
                    }
                }
            }
        }
        live
    }

    /// The elements that are live before `edge`, given those that are `live` after it.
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
        // The operands whose values go nowhere that matters. They count only if they can fail.
        let unused = match &edge.action {
            Action::Assign(_, value) if !matters => vec![value],
            Action::Print { .. } | Action::Discard(_) => edge.action.operands(),
            Action::Assign(..)
            | Action::Guard(_)
            | Action::Assert(_)
            | Action::Send { .. }
            | Action::Receive { .. }
            | Action::Run { .. }
            | Action::SetPriority { .. } => Vec::new(),
        };
        for operand in edge.action.operands() {
            if code.may_fail(operand) || !unused.iter().any(|&unused| std::ptr::eq(unused, operand))
            {
                self.read(id, operand, &mut live);
            }
        }
        live
    }

    /// Adds to `live` the elements that the instance `id` reads when it evaluates `expr`.
    fn read(&self, id: InstanceId, expr: &Expr, live: &mut FixedBitSet) {
        mark_read(self.code, Some(id), Body::Condition(expr), live);
    }
}

/// Marks the elements whose values a piece of code uses, among the globals and the locals of `reader`.
fn mark_read(code: &Code, reader: Option<InstanceId>, body: Body, live: &mut FixedBitSet) {
    code.effects(body, &mut |effect| match effect {
        Effect::Read(place) => {
            let owner = code.cells[place.variable].owner;
            if owner.is_none() || owner == reader {
                live.extend(elements(code, place.variable, code.fixed_element(place)));
            }
        }
        // A local that another process reads is observed, and is never reset.
        Effect::ReadRemote(..) => {}
        // `enabled` evaluates another process's next statements, for which that process keeps
        // their operands live. No other of these looks at a variable.
        Effect::Observe(_) | Effect::Locate(..) | Effect::Inspect(..) | Effect::Transfer(_) => {}
        // The first values of every process are live throughout.
        Effect::Start(_) => {}
        Effect::Write(_) | Effect::SetPriority | Effect::Assert | Effect::Fail(_) => {}
    });
}
