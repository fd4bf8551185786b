//! Works out what each edge resets.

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
    let alone = Cells::new(program, code, settings);
    if !settings.clear_ended && !alone.kept.contains(&false) {
        return;
    }
    let cells = symmetric_cells(code, alone.clone(), settings);
    let resets = Resets::new(code, &cells, settings);
    if cells != alone {
        remarks.precautions.push(Precaution::ResetsMadeSymmetric);
    }
    code.start_resets = resets.globals;
    for (instance, (start, edges)) in code.instances.iter_mut().zip(resets.instances) {
        instance.start_resets = start;
        instance.edges.iter_mut().zip(edges).for_each(|(edge, resets)| edge.resets = resets);
    }
}

fn symmetric_cells(code: &Code, mut cells: Cells, settings: &Settings) -> Cells {
    let Some(symmetry) = settings.symmetry else { return cells };
    loop {
        cells.close_under(code, symmetry);
        // Liveness follows the statements as they are written, and a literal proof does so too.
        let check = || Analysis::new(code, &cells, Some(symmetry)).asymmetric_cells(symmetry);
        let asymmetric = symmetry.group.is_unrolled.then(check).unwrap_or_default();
        if asymmetric.is_empty() {
            return cells;
        }
        asymmetric.into_iter().for_each(|cell| cells.kept[cell] = true);
    }
}

struct Resets {
    /// The globals whose initial values no process can read.
    globals: Vec<Reset>,
    /// For each process, those at its start and those of each of its edges.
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
        read_at_start.toggle_range(..);
        Self { globals: runs(code, cells, None, &read_at_start), instances }
    }
}

struct Process<'a> {
    code: &'a Code,
    cells: &'a Cells,
    id: InstanceId,
    live: Vec<FixedBitSet>,
    pinned: FixedBitSet,
}

impl Process<'_> {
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
            runs(code, cells, Some(id), &set)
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

/// Turns a set of globals, and of one instance's locals, into runs of adjacent elements.
fn runs(code: &Code, cells: &Cells, id: Option<InstanceId>, set: &FixedBitSet) -> Vec<Reset> {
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
            let Some(value) = cells.reset_values[cell].filter(|_| is_element) else { continue };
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
