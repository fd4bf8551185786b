//! A group together with what its proof knows about variables and locations.
//!
//! The search needs only the group. The rest serves the analyses that must respect it: which
//! channels a variable can name, and which variables can be reset.

use super::describe::describe;
use super::detect::{Confirmed, Group};
use crate::code::channel_sets::{self, PointsTo};
use crate::code::points_to::Mirror;
use crate::code::{CellId, Code, InstanceId};
use crate::ir::{LocationId, Program, SiteId};
use crate::reduce::symmetry::group::{Symmetry, description};
use crate::reduce::symmetry::method::Method;
use crate::reduce::symmetry::permutation::{Holder, Holders, Permutation};
use crate::reduce::symmetry::proof::coverage::hidden_assertion;
use crate::reduce::symmetry::proof::mapping::{Mapping, image};
use crate::reduce::symmetry::proof::twins::Twins;
use crate::reduce::symmetry::representatives::factor::{Factor, Forms};
use crate::reduce::symmetry::steady::Steady;
use crate::reduce::symmetry::terms::graph::Graphs;
use crate::reduce::symmetry::terms::sorts::Sorts;
use std::collections::BTreeSet;

pub(crate) struct Proved {
    pub group: Symmetry,
    /// An assertion that could count as reached under this group although no execution reaches it.
    pub hidden_assertion: Option<SiteId>,
    /// For each instance, the locations at which the proof takes it to be between steps.
    rests: Vec<Vec<bool>>,
    /// What each of the group's generators does to instances and to the values of each sort.
    mappings: Vec<Mapping>,
    sorts: Sorts,
}

/// What the detector hands over, to be assembled into a [`Proved`].
pub(crate) struct Parts<'a> {
    pub groups: &'a [Group],
    pub confirmed: Confirmed,
    pub steady: &'a Steady,
    pub graphs: &'a Graphs,
    pub method: Method,
    pub first_waiting: Option<usize>,
}

impl Proved {
    pub fn is_steady_location(&self, id: InstanceId, location: LocationId) -> bool {
        self.group.steady.by_instance[id][location]
    }

    /// The steady locations at which a process can be between steps.
    pub fn locations_between_steps(&self, id: InstanceId) -> impl Iterator<Item = LocationId> {
        (0..self.rests[id].len()).filter(move |&at| self.rests[id][at])
    }

    /// A value that no permutation changes, to which a dead variable can be reset.
    pub fn reset_value(&self, code: &Code, cell: CellId) -> Option<i32> {
        let sort = self.sorts.cells[cell][0];
        let fixed = |&value: &i32| {
            self.mappings.iter().all(|mapping| mapping.value(&self.sorts, sort, value) == value)
        };
        (0..).take_while(|&value| code.cells[cell].scalar.cut(value) == value).find(fixed)
    }

    /// The cells to which the generators move a cell.
    pub fn cell_images(&self, code: &Code, cell: CellId) -> impl Iterator<Item = CellId> {
        self.mappings.iter().map(move |mapping| mapping.cell(code, cell))
    }

    /// Each generator, and where it takes a process at a location.
    pub fn location_images(
        &self,
        id: InstanceId,
        at: LocationId,
    ) -> impl Iterator<Item = (&Permutation, InstanceId, LocationId)> {
        self.group.generators.iter().zip(&self.mappings).map(move |(generator, mapping)| {
            let at = mapping.value(&self.sorts, self.sorts.controls[id], at as i32);
            (generator, image(&mapping.instances, id), at as LocationId)
        })
    }

    /// The channels that variables can name in the representatives under any group of `all`.
    pub(crate) fn points_to(code: &Code, all: &[&Self]) -> PointsTo {
        let mappings =
            all.iter().flat_map(|this| this.mappings.iter().map(|mapping| (mapping, &this.sorts)));
        let actions = mappings.map(|(mapping, sorts)| {
            let holder = move |holder| match holder {
                channel_sets::Holder::Cell(cell) => {
                    channel_sets::Holder::Cell(mapping.cell(code, cell))
                }
                channel_sets::Holder::Field { channel, field } => channel_sets::Holder::Field {
                    channel: mapping.channel(code, sorts, channel).unwrap_or(channel),
                    field,
                },
            };
            (holder, move |number: usize| {
                mapping.value(sorts, sorts.channel, number as i32) as u8 as usize
            })
        });
        let actions: Vec<_> = actions.collect();
        let mirrors: Vec<_> =
            actions.iter().map(|(holder, number)| Mirror { holder, number }).collect();
        PointsTo::analyse(code, &mirrors)
    }

    /// Puts confirmed groups into the form that the search uses.
    /// `None` if members whose removal must wait would not be alike once they have ended.
    pub(crate) fn assemble(program: &Program, code: &Code, parts: Parts) -> Option<Self> {
        let Parts {
            groups,
            confirmed: Confirmed { mappings, sorts, pairs },
            steady,
            graphs,
            method,
            ..
        } = parts;
        let holders = moved_holders(code, &sorts, &mappings);
        let members = || {
            groups
                .iter()
                .flat_map(|group| &group.members)
                .flat_map(|member| &member.processes)
                .map(|&id| &code.instances[id])
        };
        let min_processes = members().map(|process| process.slot + 1).max().unwrap_or(0);
        let factor = |(group, mappings): (&Group, &Vec<Mapping>)| Factor {
            description: describe(program, code, &sorts, group),
            members: group.members.len(),
            is_ring: !group.full,
            generators: mappings
                .iter()
                .map(|mapping| Permutation::of(code, &sorts, mapping, &holders))
                .collect(),
            positions: group.generators.clone(),
        };
        let factors: Vec<Factor> = groups.iter().zip(&mappings).map(factor).collect();
        let scans =
            graphs.instances.iter().enumerate().filter(|(_, graph)| !graph.ruled_out.is_empty());
        let group = Symmetry {
            description: description(&factors),
            generators: factors.iter().flat_map(|factor| &factor.generators).cloned().collect(),
            forms: Forms::new(&factors, &holders, min_processes, method.unrolls()),
            twins: Twins::new(program, &pairs),
            is_unrolled: method.unrolls(),
            spawners: (0..code.monitor.instance)
                .filter(|&id| !steady.by_instance[id][code.instances[id].start])
                .collect(),
            min_processes,
            first_waiting: if members().any(|process| process.can_end) {
                parts.first_waiting
            } else {
                None
            },
            scans: scans
                .map(|(id, graph)| {
                    (id, (0..graph.rests.len()).map(|at| graph.ruled_out.contains(&at)).collect())
                })
                .collect(),
            steady: steady.clone(),
            factors,
            holders,
        };
        let symmetry = Self {
            hidden_assertion: hidden_assertion(program, code, steady, graphs, &pairs, &group.twins),
            group,
            rests: graphs.instances.iter().map(|graph| graph.rests.clone()).collect(),
            mappings: mappings.into_iter().flatten().collect(),
            sorts,
        };
        let mut members =
            groups.iter().flat_map(|group| &group.members).flat_map(|member| &member.processes);
        (!symmetry.group.delays_removals() || members.all(|&id| symmetry.ends_blank(code, id)))
            .then_some(symmetry)
    }

    /// Whether a process that has ended leaves nothing behind that a permutation could change.
    fn ends_blank(&self, code: &Code, id: InstanceId) -> bool {
        let process = &code.instances[id];
        let is_cleared = |cell: CellId| {
            code.cells[cell].offset(0).is_none() || self.reset_value(code, cell).is_some()
        };
        let stays = self.location_images(id, process.end).all(|(_, _, at)| at == process.end);
        !process.can_end || (stays && process.cells.clone().all(is_cleared))
    }
}

/// The holders of the sorts that some mapping moves.
fn moved_holders(code: &Code, sorts: &Sorts, mappings: &[Vec<Mapping>]) -> Holders {
    let moved: BTreeSet<usize> =
        mappings.iter().flatten().flat_map(|mapping| mapping.values.keys().copied()).collect();
    let mut holders = Holders::new();
    for holder in Holder::all(code, sorts).into_iter().filter(|holder| moved.contains(&holder.sort))
    {
        holders.entry(holder.sort).or_default().push(holder);
    }
    holders
}
