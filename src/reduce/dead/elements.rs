//! Numbers the elements of the variables that one process can use.
//!
//! A set of them has a bit for each byte of the globals, and then of the process's slot. An element
//! is its first byte.

use crate::code::{CellId, Code, InstanceId};
use crate::ir::Action;

/// The bits of the globals.
pub(super) fn global_count(code: &Code) -> usize {
    code.state_lens[0]
}

/// The bits of the globals and of one instance.
pub(super) fn count(code: &Code, id: InstanceId) -> usize {
    code.state_lens[code.instances[id].slot + 1] - gap(code, id)
}

/// The bytes between the globals and an instance's slot.
fn gap(code: &Code, id: InstanceId) -> usize {
    code.state_lens[code.instances[id].slot] - global_count(code)
}

/// The bits of one element of a cell, or of all.
pub(super) fn elements(
    code: &Code,
    cell: CellId,
    element: Option<usize>,
) -> impl Iterator<Item = usize> {
    let cell = &code.cells[cell];
    let gap = cell.owner.map_or(0, |owner| gap(code, owner));
    let range = element.map_or(0..cell.len(), |element| element..element + 1);
    range.map_while(|element| cell.offset(element)).map(move |offset| offset - gap)
}

/// The bit that an element has for instance `to`, after `moved` has taken it there from `from`.
pub(super) fn image(
    code: &Code,
    bit: usize,
    [from, to]: [InstanceId; 2],
    moved: impl Fn(usize) -> usize,
) -> usize {
    if bit < global_count(code) { moved(bit) } else { moved(bit + gap(code, from)) - gap(code, to) }
}

/// The globals, and then the locals of an instance.
pub(super) fn cells_of(code: &Code, id: Option<InstanceId>) -> impl Iterator<Item = CellId> {
    let globals = (0..code.cells.len()).take_while(|&cell| code.cells[cell].owner.is_none());
    globals.chain(id.into_iter().flat_map(|id| code.instances[id].cells.clone()))
}

/// The cells that an action stores into, each with the element if that is always the same.
pub(super) fn stored(code: &Code, action: &Action) -> Vec<(CellId, Option<usize>)> {
    action.targets().into_iter().map(|place| (place.variable, code.fixed_element(place))).collect()
}
