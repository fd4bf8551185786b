//! Works out what each edge resets, and writes that into the code.
//!
//! An edge resets the elements that were live before it or that it stores into, and that are dead
//! at its target. With the resets at the start of the model and of each process, a dead element
//! then always holds its reset value.

use super::cells::{Cells, Settings};
use super::elements::{cells_of, elements, global_count, stored};
use super::live_values::Analysis;
use crate::code::{Code, InstanceId, Reset};
use crate::ir::Program;
use crate::reduce::remarks::{Precaution, Remarks};
use fixedbitset::FixedBitSet;

/// Adds resets to the code. They commute with the symmetry, if there is one.
pub(crate) fn add_resets(
    program: &Program,
    code: &mut Code,
    settings: &Settings,
    remarks: &mut Remarks,
) {
    let before_symmetry = Cells::new(program, code, settings);
    if !settings.clear_ended && !before_symmetry.kept.contains(&false) {
        return;
    }
    let cells = symmetric_cells(code, before_symmetry.clone(), settings);
    let resets = Resets::new(code, &cells, settings);
    if cells != before_symmetry {
        remarks.precautions.push(Precaution::ResetsMadeSymmetric);
    }
    code.start_resets = resets.globals;
    for (instance, (start, edges)) in code.instances.iter_mut().zip(resets.instances) {
        instance.start_resets = start;
        instance.edges.iter_mut().zip(edges).for_each(|(edge, resets)| edge.resets = resets);
    }
}

/// Keeps more cells from being reset, until the resets commute with the symmetry.
fn symmetric_cells(code: &Code, mut cells: Cells, settings: &Settings) -> Cells {
    let Some(symmetry) = settings.symmetry else { return cells };
    loop {
        cells.close_under(code, symmetry);
        // Live values follow the statements as they are written. So does the symmetry's proof,
        // unless it unrolled loops. Only then can the two disagree.
        if !symmetry.group.is_unrolled {
            return cells;
        }
        let asymmetric = Analysis::new(code, &cells, Some(symmetry)).asymmetric_cells(symmetry);
        if asymmetric.is_empty() {
            return cells;
        }
        asymmetric.into_iter().for_each(|cell| cells.kept[cell] = true);
    }
}

/// All the resets of a model, before they are written into the code.
struct Resets {
    /// The globals whose initial values no process can read.
    globals: Vec<Reset>,
    /// By instance, the resets at its start and the resets of each of its edges.
    instances: Vec<(Vec<Reset>, Vec<Vec<Reset>>)>,
}

impl Resets {
    fn new(code: &Code, cells: &Cells, settings: &Settings) -> Self {
        let analysis = Analysis::new(code, cells, settings.symmetry);
        let mut read_at_start = analysis.read_by_several.clone();
        let of_instance = |id: InstanceId| {
            let live = analysis.live_elements(id);
            read_at_start.extend(
                live[code.instances[id].start].ones().take_while(|&bit| bit < global_count(code)),
            );
            let process = Process { code, cells, id, live, pinned: analysis.pinned(id) };
            process.resets(settings.clear_ended)
        };
        let instances = (0..code.processes().len()).map(of_instance).collect();
        let mut dead_at_start = read_at_start;
        dead_at_start.toggle_range(..);
        Self { globals: to_resets(code, cells, None, &dead_at_start), instances }
    }
}

/// What the analysis has found for one instance.
struct Process<'a> {
    code: &'a Code,
    cells: &'a Cells,
    id: InstanceId,
    /// The live elements at each location.
    live: Vec<FixedBitSet>,
    /// The elements that count as live everywhere.
    pinned: FixedBitSet,
}

impl Process<'_> {
    /// The resets at the process's start, and the resets of each of its edges.
    fn resets(&self, clear_ended: bool) -> (Vec<Reset>, Vec<Vec<Reset>>) {
        let Self { code, cells, id, ref live, ref pinned } = *self;
        let instance = &code.instances[id];
        let mut locals = FixedBitSet::with_capacity(pinned.len());
        let unobserved = instance.cells.clone().filter(|&cell| !cells.observed[cell]);
        locals.extend(unobserved.flat_map(|cell| elements(code, cell, None)));
        let dead = |mut set: FixedBitSet, at: usize| {
            set.difference_with(&live[at]);
            set.difference_with(pinned);
            if clear_ended && at == instance.end {
                set.extend(locals.intersection(pinned).filter(|&element| !live[at][element]));
            }
            to_resets(code, cells, Some(id), &set)
        };
        let mut edges = vec![Vec::new(); instance.edges.len()];
        for (at, location) in instance.locations.iter().enumerate() {
            for (edge, resets) in
                instance.edges_at(at).iter().zip(&mut edges[location.edges.clone()])
            {
                let mut touched = live[at].clone();
                let stores = stored(code, &edge.action).into_iter();
                touched.extend(stores.flat_map(|(cell, element)| elements(code, cell, element)));
                *resets = dead(touched, edge.target);
            }
        }
        (dead(locals.clone(), instance.start), edges)
    }
}

/// Turns a set of globals, and of one instance's locals, into resets. Adjacent elements of the same
/// type and reset value share one.
fn to_resets(code: &Code, cells: &Cells, id: Option<InstanceId>, set: &FixedBitSet) -> Vec<Reset> {
    let mut resets: Vec<Reset> = Vec::new();
    if set.is_clear() {
        return resets;
    }
    let mut bits = set.ones().peekable();
    for cell in cells_of(code, id) {
        let (Some(first), Some(start)) =
            (elements(code, cell, None).next(), code.cells[cell].offset(0))
        else {
            continue;
        };
        let scalar = code.cells[cell].scalar;
        while let Some(bit) =
            bits.next_if(|&bit| bit < first + code.cells[cell].len() * scalar.width())
        {
            let is_element = bit >= first && (bit - first) % scalar.width() == 0;
            if !is_element {
                continue;
            }
            let Some(value) = cells.reset_values[cell] else { continue };
            let offset = start + bit - first;
            let is_next = |run: &&mut Reset| {
                (run.scalar, run.value, run.offset + run.count * scalar.width())
                    == (scalar, value, offset)
            };
            match resets.last_mut().filter(is_next) {
                Some(run) => run.count += 1,
                None => resets.push(Reset { offset, count: 1, scalar, value }),
            }
        }
    }
    resets
}
