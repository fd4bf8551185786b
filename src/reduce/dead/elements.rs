//! Numbers the elements of the variables that one process can use.
//!
//! A set of elements has a bit for each byte of the globals, and then for each byte of the
//! process's slot. The slots in between, the *gap*, are left out. An element is the bit of its
//! first byte.
//!
//! ```text
//! state:  | globals | slot 0 | slot 1 | slot 2 |
//! bits:   | globals | slot 2 |                     for the process in slot 2
//! ```

use crate::code::{CellId, Code, InstanceId};
use crate::ir::Action;

/// The number of bits that the globals take.
pub(super) fn global_count(code: &Code) -> usize {
    code.state_lens[0]
}

/// The number of bits in a set for the instance `id`: those of the globals and of its slot.
pub(super) fn count(code: &Code, id: InstanceId) -> usize {
    code.state_lens[code.instances[id].slot + 1] - gap(code, id)
}

/// The bytes between the globals and an instance's slot.
fn gap(code: &Code, id: InstanceId) -> usize {
    code.state_lens[code.instances[id].slot] - global_count(code)
}

/// The bit of one `element` of a cell or, for `None`, the bits of all. A constant cell has none.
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

/// Where a permutation takes the element at `bit` of the instance `from`, as a bit of the instance
/// `to`. `moved` is the permutation's map of offsets in a state.
pub(super) fn image(
    code: &Code,
    bit: usize,
    from: InstanceId,
    to: InstanceId,
    moved: impl Fn(usize) -> usize,
) -> usize {
    if bit < global_count(code) { moved(bit) } else { moved(bit + gap(code, from)) - gap(code, to) }
}

/// The cells of the globals, and then those of the instance `id` if one is given.
pub(super) fn cells_of(code: &Code, id: Option<InstanceId>) -> impl Iterator<Item = CellId> {
    let globals = (0..code.cells.len()).take_while(|&cell| code.cells[cell].owner.is_none());
    globals.chain(id.into_iter().flat_map(|id| code.instances[id].cells.clone()))
}

/// The cells that an action stores into, each with the element if that is always the same.
pub(super) fn stored(code: &Code, action: &Action) -> Vec<(CellId, Option<usize>)> {
    action.targets().into_iter().map(|place| (place.variable, code.fixed_element(place))).collect()
}
