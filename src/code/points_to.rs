//! Which channels a channel variable can name, whatever the order of statements.

use super::limits::MAX_CHANNELS;
use super::storage::{Cell, Storage};
use super::{CellId, Code};
use crate::ir::{Action, Expr, Field, Scalar};
use fixedbitset::FixedBitSet;
use std::collections::HashMap;

/// Something of type `chan` that holds a channel number.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Holder {
    Cell(CellId),
    Field { channel: usize, field: usize },
}

#[derive(Default)]
pub(crate) struct PointsTo {
    held: HashMap<Holder, FixedBitSet>,
    grown: bool,
}

/// A way in which a symmetry moves channel numbers between holders.
pub(crate) struct Mirror<'a> {
    pub holder: &'a dyn Fn(Holder) -> Holder,
    pub number: &'a dyn Fn(usize) -> usize,
}

impl PointsTo {
    /// Representatives need not be reachable states, so the result is also closed under `mirrors`.
    pub fn analyse(code: &Code, mirrors: &[Mirror]) -> Self {
        let mut this = Self { held: HashMap::new(), grown: true };
        while std::mem::take(&mut this.grown) {
            let local_initialisers =
                code.instances.iter().flat_map(|instance| &instance.initialisers);
            for initialiser in code.initialisers.iter().chain(local_initialisers) {
                this.assign(code, initialiser.variable, &initialiser.value);
            }
            for edge in code.instances.iter().flat_map(|instance| &instance.edges) {
                this.follow(code, &edge.action);
            }
            for mirror in mirrors {
                for (holder, numbers) in this.held.clone() {
                    this.add(
                        code,
                        (mirror.holder)(holder),
                        &set_of(numbers.ones().map(mirror.number)),
                    );
                }
            }
        }
        this
    }

    /// The channel numbers that the expression can have.
    pub fn numbers(&self, cells: &[Cell], expr: &Expr) -> FixedBitSet {
        match expr {
            Expr::Const(number) => set_of([*number as u8 as usize]),
            Expr::Load(place) => match &cells[place.variable] {
                Cell { storage: Storage::Constant(values), .. } => {
                    set_of(values.iter().map(|&value| value as u8 as usize))
                }
                Cell { scalar: Scalar::Chan, .. } => self.held_by(Holder::Cell(place.variable)),
                _ => any_number(),
            },
            Expr::Conditional(_, then, otherwise) => {
                &self.numbers(cells, then) | &self.numbers(cells, otherwise)
            }
            _ => any_number(),
        }
    }

    /// The channels, by index, that the expression can name.
    pub fn channels(&self, code: &Code, expr: &Expr) -> Vec<usize> {
        let numbers = self.numbers(&code.cells, expr);
        numbers.ones().filter_map(|number| code.numbered.get(number)).flatten().copied().collect()
    }

    fn follow(&mut self, code: &Code, action: &Action) {
        match action {
            Action::Assign(place, value) => self.assign(code, place.variable, value),
            Action::Send { channel, values, .. } => {
                for channel in self.channels(code, channel) {
                    for (field, (value, (scalar, _))) in
                        values.iter().zip(&code.channels[channel].fields).enumerate()
                    {
                        if *scalar == Scalar::Chan {
                            self.add(
                                code,
                                Holder::Field { channel, field },
                                &self.numbers(&code.cells, value),
                            );
                        }
                    }
                }
            }
            Action::Receive { channel, fields, .. } => {
                for channel in self.channels(code, channel) {
                    for (field, (target, (scalar, _))) in
                        fields.iter().zip(&code.channels[channel].fields).enumerate()
                    {
                        if let Field::Store(place) = target
                            && code.cells[place.variable].scalar == Scalar::Chan
                        {
                            let typed = *scalar == Scalar::Chan;
                            let numbers = if typed {
                                self.held_by(Holder::Field { channel, field })
                            } else {
                                any_number()
                            };
                            self.add(code, Holder::Cell(place.variable), &numbers);
                        }
                    }
                }
            }
            Action::Run { proctype, arguments, result, .. } => {
                code.passed(*proctype, arguments)
                    .for_each(|(cell, value)| self.assign(code, cell, value));
                result
                    .iter()
                    .for_each(|place| self.add(code, Holder::Cell(place.variable), &any_number()));
            }
            _ => {}
        }
    }

    fn assign(&mut self, code: &Code, cell: CellId, value: &Expr) {
        if code.cells[cell].scalar == Scalar::Chan {
            self.add(code, Holder::Cell(cell), &self.numbers(&code.cells, value));
        }
    }

    fn add(&mut self, code: &Code, holder: Holder, numbers: &FixedBitSet) {
        if matches!(holder, Holder::Cell(cell) if code.cells[cell].scalar != Scalar::Chan) {
            return;
        }
        let held = self.held.entry(holder).or_insert_with(|| set_of([]));
        self.grown |= !numbers.is_subset(held);
        held.union_with(numbers);
    }

    fn held_by(&self, holder: Holder) -> FixedBitSet {
        self.held.get(&holder).cloned().unwrap_or_else(|| set_of([]))
    }
}

fn set_of(numbers: impl IntoIterator<Item = usize>) -> FixedBitSet {
    let mut set = FixedBitSet::with_capacity(MAX_CHANNELS + 1);
    set.extend(numbers);
    set
}

fn any_number() -> FixedBitSet {
    set_of(0..=MAX_CHANNELS)
}
