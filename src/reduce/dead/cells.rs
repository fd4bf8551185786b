//! Which variables may be reset, and to what.
//!
//! This is the first stage of the dead variable reduction. It goes by whole cells, and does not
//! look at control flow.

use crate::code::{CellId, Code};
use crate::ir::Program;
use crate::ir::effects::Effect;
use crate::reduce::symmetry::Proved;

/// What the rest of the system asks of the dead variable reduction.
pub(crate) struct Settings<'a> {
    /// Whether any variable may be reset. If not, only `hidden` variables are, which leaves them
    /// out of states as Spin does.
    pub all_variables: bool,
    /// Whether ended processes stay in their slots, so that their locals must be cleared as removal
    /// would have done.
    pub clear_ended: bool,
    /// The symmetry with which the resets must commute, if one is used.
    pub symmetry: Option<&'a Proved>,
}

/// What may be done to each cell. Every list is indexed by [`CellId`].
#[derive(Clone, PartialEq)]
pub(super) struct Cells {
    /// The value that the cell is reset to. `None` if the cell is no variable of the model, or if
    /// the symmetry changes each of its values.
    pub reset_values: Vec<Option<i32>>,
    /// Whether the cell keeps its value even where it is dead, until its process has ended.
    pub kept: Vec<bool>,
    /// Whether something outside the control flow of its own process reads the cell.
    pub observed: Vec<bool>,
}

impl Cells {
    pub fn new(program: &Program, code: &Code, settings: &Settings) -> Self {
        let reset_value = |cell: CellId| {
            code.cells[cell].variable?;
            settings.symmetry.map_or(Some(0), |symmetry| symmetry.reset_value(code, cell))
        };
        let reset_values: Vec<_> = (0..code.cells.len()).map(reset_value).collect();
        let is_hidden = |cell: CellId| {
            code.cells[cell].variable.is_some_and(|variable| program.variables[variable].hidden)
        };
        let is_kept = |cell: CellId| {
            reset_values[cell].is_none() || !(settings.all_variables || is_hidden(cell))
        };
        let mut observed = vec![false; code.cells.len()];
        for (id, instance) in code.instances.iter().enumerate() {
            code.effects_of(instance, |effect, _| {
                let Some(cell) = effect.place_read().map(|place| place.variable) else { return };
                let is_foreign = code.cells[cell].owner.is_some_and(|owner| owner != id);
                // A dynamic process can refer to another that has the same cells.
                observed[cell] |= is_foreign || matches!(effect, Effect::ReadRemote(..));
            });
        }
        Self { kept: (0..code.cells.len()).map(is_kept).collect(), reset_values, observed }
    }

    /// Makes the images of a kept or observed cell kept or observed too. The symmetry's proof does
    /// not see to that, since it skips set-up code, what `printf` reads, and which variables are
    /// `hidden`.
    pub fn close_under(&mut self, code: &Code, symmetry: &Proved) {
        for marks in [&mut self.kept, &mut self.observed] {
            let mut pending: Vec<CellId> = (0..marks.len()).filter(|&cell| marks[cell]).collect();
            while let Some(cell) = pending.pop() {
                for image in symmetry.cell_images(code, cell) {
                    if !marks[image] {
                        marks[image] = true;
                        pending.push(image);
                    }
                }
            }
        }
    }
}
