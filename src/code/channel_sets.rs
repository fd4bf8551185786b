//! The channels that each channel variable and message field can name, as `points_to` finds them.
//!
//! The sets may be too large, but never too small. The reductions ask them which statements can use
//! the same channel, and the compiler which channels to make code for.

use super::ids::CellId;
use super::limits::MAX_CHANNELS;
use super::storage::{Cell, Storage};
use crate::ir::{Expr, Scalar};
use fixedbitset::FixedBitSet;
use std::collections::BTreeMap;
use std::ops::Range;

/// Something of type `chan` that holds a channel number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Holder {
    Cell(CellId),
    /// A field of the messages of the channel with this index.
    Field {
        channel: usize,
        field: usize,
    },
}

/// The result of the points-to analysis. Its sets hold channel numbers, as indices into
/// `Code::numbered`.
#[derive(Clone, Default)]
pub(crate) struct PointsTo {
    /// The numbers that each variable and field can hold. One that is missing holds none.
    pub held: BTreeMap<Holder, FixedBitSet>,
    /// The numbers that stand for the channels of dynamic processes.
    pub dynamic: Range<usize>,
}

impl PointsTo {
    /// The channel numbers that the expression can have.
    pub fn numbers(&self, cells: &[Cell], expr: &Expr) -> FixedBitSet {
        match expr {
            Expr::Const(number) => self.literals(&[*number]),
            Expr::Load(place) | Expr::Remote { place, .. } => match &cells[place.variable] {
                Cell { storage: Storage::Constant(values), .. } => self.literals(values),
                Cell { scalar: Scalar::Chan, .. } => self.held_by(Holder::Cell(place.variable)),
                _ => self.any_number(),
            },
            Expr::Conditional(_, then, otherwise) => {
                &self.numbers(cells, then) | &self.numbers(cells, otherwise)
            }
            _ => self.any_number(),
        }
    }

    /// The channels, by index, that the expression can name.
    pub(super) fn channels(
        &self,
        cells: &[Cell],
        numbered: &[Vec<usize>],
        expr: &Expr,
    ) -> Vec<usize> {
        let numbers = self.numbers(cells, expr);
        numbers.ones().filter_map(|number| numbered.get(number)).flatten().copied().collect()
    }

    pub(super) fn held_by(&self, holder: Holder) -> FixedBitSet {
        self.held.get(&holder).cloned().unwrap_or_else(|| self.set_of([]))
    }

    pub(super) fn set_of(&self, numbers: impl IntoIterator<Item = usize>) -> FixedBitSet {
        let mut set = FixedBitSet::with_capacity(self.dynamic.end.max(MAX_CHANNELS + 1));
        set.extend(numbers);
        set
    }

    pub(super) fn any_number(&self) -> FixedBitSet {
        let mut set = self.set_of([]);
        set.insert_range(..);
        set
    }

    /// The numbers that these constants can mean. Any channel of a dynamic process can have any
    /// number beyond the fixed ones.
    fn literals(&self, values: &[i32]) -> FixedBitSet {
        let mut set = self.set_of(values.iter().map(|&value| usize::from(value as u8)));
        if !self.dynamic.is_empty() && set.contains_any_in_range(self.dynamic.start..) {
            set.insert_range(self.dynamic.clone());
        }
        set
    }
}
