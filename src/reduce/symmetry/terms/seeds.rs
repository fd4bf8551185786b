//! Finds the *seeds*: the values that enter the sorts from outside the steady code.
//!
//! The proof tests a function such as `(x + 1) % 3` on every value that `x` can have. Those values
//! grow from the constants of the steady code, and from the first values and set-up code read here.

use super::sorts::Sorts;
use crate::code::storage::Storage;
use crate::code::{CellId, Code};
use crate::ir::{Action, Expr, Initialiser, Place, Scalar};
use crate::reduce::symmetry::steady::Steady;
use std::collections::BTreeSet;

/// Records the values that initialisers and set-up code can leave behind.
pub(crate) fn seed_from_set_up(code: &Code, steady: &Steady, sorts: &mut Sorts) {
    let initialisers = || {
        code.initialisers
            .iter()
            .chain(code.instances.iter().flat_map(|instance| &instance.initialisers))
    };
    let whole = |initialiser: &&Initialiser| {
        initialiser.element.is_none() || code.cells[initialiser.variable].len() == 1
    };
    let filled: BTreeSet<CellId> =
        initialisers().filter(whole).map(|initialiser| initialiser.variable).collect();
    let mut seed_cell = |cell: CellId, value: Option<&Expr>| {
        if matches!(code.cells[cell].storage, Storage::State(_)) {
            seed(sorts, sorts.cells[cell][0], code.cells[cell].scalar, value);
        }
    };
    (0..code.cells.len())
        .filter(|cell| !filled.contains(cell))
        .for_each(|cell| seed_cell(cell, Some(&Expr::Const(0))));
    initialisers()
        .for_each(|initialiser| seed_cell(initialiser.variable, Some(&initialiser.value)));

    for (last, slot) in
        code.last.iter().flat_map(|&last| (0..code.slots.len()).map(move |slot| (last, slot)))
    {
        seed_cell(last, Some(&Expr::Const(slot as i32)));
    }

    let mut sends = Vec::new();
    for (instance, steady) in code.instances.iter().zip(&steady.by_instance) {
        for edge in (0..steady.len()).filter(|&at| !steady[at]).flat_map(|at| instance.edges_at(at))
        {
            match &edge.action {
                Action::Assign(Place { variable, .. }, value) => seed_cell(*variable, Some(value)),
                Action::Send { channel, values, .. } => sends.push((channel, values)),
                other => other.written().into_iter().for_each(|cell| seed_cell(cell, None)),
            }
            if let Action::Run { proctype, arguments, .. } = &edge.action {
                code.passed(*proctype, arguments)
                    .for_each(|(cell, value)| seed_cell(cell, Some(value)));
            }
        }
    }
    for (channel, values) in sends {
        for channel in code.channels_named(channel) {
            for (field, (value, &(scalar, _))) in
                values.iter().zip(&code.channels[channel].fields).enumerate()
            {
                seed(sorts, sorts.fields[channel][field], scalar, Some(value));
            }
        }
    }
}

/// Records what storing `value` in a place of type `scalar` can leave there. `None` is any value.
fn seed(sorts: &mut Sorts, sort: usize, scalar: Scalar, value: Option<&Expr>) {
    match value.and_then(Expr::constant) {
        Some(value) => sorts.seeds.push((sort, Some(scalar.cut(value)))),
        None if scalar.width() == 1 => {
            sorts.seeds.extend((0..=scalar.cut(-1)).map(|value| (sort, Some(value))))
        }
        None => sorts.seeds.push((sort, None)),
    }
}
