//! Puts a group into words for the user, such as "all permutations of p[0] to p[4]".

use super::detect::{Group, Member};
use crate::code::{Code, InstanceId};
use crate::ir::Program;
use crate::reduce::symmetry::terms::sorts::Sorts;

pub(crate) fn describe(program: &Program, code: &Code, sorts: &Sorts, group: &Group) -> String {
    let process = |&id: &InstanceId| {
        let instance = &code.instances[id];
        format!("{}[{}]", program.proctypes[instance.proctype].name, instance.slot)
    };
    let name = |member: &Member| match member.index {
        Some((sort, index)) => format!("{}[{index}]", array_of(program, code, sorts, sort)),
        None => member.processes.iter().map(process).collect::<Vec<_>>().join("+"),
    };
    let number = |member: &Member| {
        member.index.map_or_else(|| member.processes[0] as i32, |(_, index)| index)
    };
    let names: Vec<String> = group.members.iter().map(name).collect();
    let adjacent = group.members.windows(2).all(|pair| number(&pair[0]) + 1 == number(&pair[1]));
    let list = if adjacent && names.len() > 3 {
        format!("{} to {}", names[0], names[names.len() - 1])
    } else {
        names.join(", ")
    };
    format!("all {} of {list}", if group.full { "permutations" } else { "rotations" })
}

/// The name of the first array that has an index of this sort. For `node[].peer[]` that is `node`
/// or `node[].peer`, depending on which index has the sort.
fn array_of(program: &Program, code: &Code, sorts: &Sorts, sort: usize) -> String {
    let name = code.cells.iter().zip(&sorts.cells).find_map(|(cell, cell_sorts)| {
        let position =
            cell_sorts[1..].iter().position(|&index| sorts.root(index) == sorts.root(sort))?;
        let name = &program.variables[cell.variable?].name;
        Some(&name[..name.match_indices("[]").nth(position)?.0])
    });
    name.unwrap_or_default().to_owned()
}
