//! Which variables may be reset, and to what.

use crate::code::{CellId, Code};
use crate::ir::Program;
use crate::ir::effects::Effect;
use crate::reduce::symmetry::Proved;

pub(crate) struct Settings<'a> {
    /// Otherwise only `hidden` variables are reset, which leaves them out of states as Spin does.
    pub all_variables: bool,
    /// Ended processes stay in their slots, so their locals are cleared as removal would have.
    pub clear_ended: bool,
    pub symmetry: Option<&'a Proved>,
}

/// Each list has an entry for each cell.
#[derive(Clone, PartialEq)]
pub(super) struct Cells {
    pub reset_values: Vec<Option<i32>>,
    /// It is not reset, even where it is dead, before its process has ended.
    pub kept: Vec<bool>,
    /// Something outside the control flow of its own process reads it.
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

    /// Treats each cell as its images are treated. The symmetry's proof does not see to that, since
    /// it skips set-up code, what `printf` reads, and which variables are `hidden`.
    pub fn close_under(&mut self, code: &Code, symmetry: &Proved) {
        for marks in [&mut self.kept, &mut self.observed] {
            let mut pending: Vec<CellId> = (0..marks.len()).filter(|&cell| marks[cell]).collect();
            while let Some(cell) = pending.pop() {
                let images = symmetry.cell_images(code, cell);
                pending.extend(images.filter(|&image| !std::mem::replace(&mut marks[image], true)));
            }
        }
    }
}
