//! A points-to analysis: finds which channels a channel variable can name, whatever the order of
//! statements.
//!
//! After `c = a` anywhere in the model, `c` can name all that `a` can. Sends, receives and the
//! arguments of a `run` pass channel numbers on in the same way. The analysis applies all
//! statements again and again until no set grows. `channel_sets` holds the result.

use super::channel_sets::{Holder, PointsTo};
use super::{CellId, Code};
use crate::ir::effects::Effect;
use crate::ir::{Action, Expr, Field, Scalar};
use fixedbitset::FixedBitSet;

/// One permutation of a symmetry, as it acts on the places that hold channel numbers and on the
/// numbers.
pub(crate) struct Mirror<'a> {
    pub holder: &'a dyn Fn(Holder) -> Holder,
    pub number: &'a dyn Fn(usize) -> usize,
}

impl PointsTo {
    /// Analyses the `code`. Representatives need not be reachable states, so the result is also
    /// closed under `mirrors`.
    pub fn analyse(code: &Code, mirrors: &[Mirror]) -> Self {
        let first_dynamic = code.dynamic.as_ref().map(|dynamic| dynamic.first_channel);
        let dynamic = first_dynamic.map_or(0..0, |first| first..code.numbered.len());
        let sets = Self { dynamic: dynamic.clone(), ..Self::default() };
        let mut flow = Flow { code, sets, grown: true };
        for number in dynamic {
            let cell = code.channels[code.numbered[number][0]].cell;
            flow.add(Holder::Cell(cell), &flow.sets.set_of([number]));
        }
        while std::mem::take(&mut flow.grown) {
            let local_initialisers =
                code.instances.iter().flat_map(|instance| &instance.initialisers);
            for initialiser in code.initialisers.iter().chain(local_initialisers) {
                flow.assign(initialiser.variable, &initialiser.value);
            }
            for edge in code.instances.iter().flat_map(|instance| &instance.edges) {
                flow.follow(&edge.action);
            }
            mirrors.iter().for_each(|mirror| flow.reflect(mirror));
            flow.let_numbers_be_reused();
        }
        flow.sets
    }

    /// The numbers of channels that a process can still hold after their owner has been removed.
    ///
    /// An argument comes from an older process, which outlives the new one. So a number can get to
    /// an older process only through a global, a message or a remote reference.
    fn dangling(&self, code: &Code) -> FixedBitSet {
        let mut escaped = self.set_of([]);
        for (holder, numbers) in &self.held {
            if !matches!(holder, Holder::Cell(cell) if code.cells[*cell].owner.is_some()) {
                escaped.union_with(numbers);
            }
        }
        for (id, instance) in code.instances.iter().enumerate() {
            code.effects_of(instance, |effect, _| {
                let Some(cell) = effect.place_read().map(|place| place.variable) else { return };
                let is_own =
                    matches!(effect, Effect::Read(_)) && code.cells[cell].owner == Some(id);
                if !is_own {
                    escaped.union_with(&self.held_by(Holder::Cell(cell)));
                }
            });
        }
        let can_vanish = |&number: &usize| {
            let mut owners = code.numbered.get(number).into_iter().flatten();
            owners.any(|&index| {
                code.channels[index].owner.is_some_and(|id| code.instances[id].can_end)
            })
        };
        self.set_of(escaped.ones().filter(can_vanish))
    }
}

/// The analysis while it runs.
struct Flow<'a> {
    code: &'a Code,
    sets: PointsTo,
    /// Whether a set has grown in this pass over the statements.
    grown: bool,
}

impl Flow<'_> {
    /// Adds the numbers that `action` can store.
    fn follow(&mut self, action: &Action) {
        let code = self.code;
        match action {
            Action::Assign(place, value) => self.assign(place.variable, value),
            Action::Send { channel, values, .. } => self.send(channel, values),
            Action::Receive { channel, fields, .. } => self.receive(channel, fields),
            Action::Run { proctype, arguments, result, .. } => {
                code.passed(*proctype, arguments)
                    .for_each(|(cell, value)| self.assign(cell, value));
                if let Some(place) = result {
                    self.add(Holder::Cell(place.variable), &self.sets.any_number());
                }
            }
            Action::Guard(_)
            | Action::Discard(_)
            | Action::Assert(_)
            | Action::Print { .. }
            | Action::SetPriority { .. } => {}
        }
    }

    fn send(&mut self, channel: &Expr, values: &[Expr]) {
        let code = self.code;
        for channel in self.sets.channels(&code.cells, &code.numbered, channel) {
            let scalars = code.channels[channel].fields.iter().map(|&(scalar, _)| scalar);
            for (field, (value, scalar)) in values.iter().zip(scalars).enumerate() {
                if scalar == Scalar::Chan {
                    let numbers = self.sets.numbers(&code.cells, value);
                    self.add(Holder::Field { channel, field }, &numbers);
                }
            }
        }
    }

    fn receive(&mut self, channel: &Expr, fields: &[Field]) {
        let code = self.code;
        for channel in self.sets.channels(&code.cells, &code.numbered, channel) {
            let scalars = code.channels[channel].fields.iter().map(|&(scalar, _)| scalar);
            for (field, (target, scalar)) in fields.iter().zip(scalars).enumerate() {
                if let Field::Store(place) = target
                    && code.cells[place.variable].scalar == Scalar::Chan
                {
                    let numbers = match scalar {
                        Scalar::Chan => self.sets.held_by(Holder::Field { channel, field }),
                        _ => self.sets.any_number(),
                    };
                    self.add(Holder::Cell(place.variable), &numbers);
                }
            }
        }
    }

    fn assign(&mut self, cell: CellId, value: &Expr) {
        if self.code.cells[cell].scalar == Scalar::Chan {
            self.add(Holder::Cell(cell), &self.sets.numbers(&self.code.cells, value));
        }
    }

    /// Adds the image of each set under a permutation.
    fn reflect(&mut self, mirror: &Mirror) {
        for (holder, numbers) in self.sets.held.clone() {
            self.add((mirror.holder)(holder), &self.sets.set_of(numbers.ones().map(mirror.number)));
        }
    }

    /// The number of a removed dynamic process's channel can go to any other dynamic process.
    fn let_numbers_be_reused(&mut self) {
        let dynamic = self.sets.set_of(self.sets.dynamic.clone());
        if dynamic.is_clear() {
            return;
        }
        let dangling = &self.sets.dangling(self.code) & &dynamic;
        for numbers in self.sets.held.values_mut() {
            if !numbers.is_disjoint(&dangling) && !dynamic.is_subset(numbers) {
                numbers.union_with(&dynamic);
                self.grown = true;
            }
        }
    }

    /// Lets `holder` hold these `numbers` too, unless it is a variable of another type than `chan`.
    fn add(&mut self, holder: Holder, numbers: &FixedBitSet) {
        if matches!(holder, Holder::Cell(cell) if self.code.cells[cell].scalar != Scalar::Chan) {
            return;
        }
        let empty = || FixedBitSet::with_capacity(numbers.len());
        let held = self.sets.held.entry(holder).or_insert_with(empty);
        self.grown |= !numbers.is_subset(held);
        held.union_with(numbers);
    }
}
