//! Proves that a mapping takes the steady code and the claims to themselves.
//!
//! Soundness rests on this file, with `infer` and `graph`: it accepts only true automorphisms.

use super::graph::{Arc, Graphs};
use super::guess::{Map, Mapping, completed, image};
use super::sorts::{Domains, Link, Sorts};
use super::steady::Steady;
use super::term::{Term, digest};
use crate::code::storage::Storage;
use crate::code::{Code, InstanceId, Next};
use crate::ir::{LocationId, Program, SiteId};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// How far ahead options that begin alike are compared, to see which should be paired.
const LOOK_AHEAD: usize = 12;

/// The site that stands in the way.
pub(super) type Proof<T = ()> = Result<T, SiteId>;

/// Pairs of statements that a mapping takes to one another.
pub(super) type Twins = Vec<(SiteId, SiteId)>;

pub(super) struct Prover<'a> {
    pub program: &'a Program,
    pub code: &'a Code,
    pub steady: &'a Steady,
    pub graphs: &'a Graphs,
    pub sorts: &'a Sorts,
}

/// An arc after the mapping has been applied, or not, and its position among its location's.
struct Side<'a> {
    key: (Term, Next, usize),
    position: usize,
    arc: &'a Arc,
}

impl Prover<'_> {
    /// Adds the moves of locations to the mapping, and returns the sites that it pairs.
    /// `moved` are the values that this mapping or any other of the group moves.
    pub fn prove(&self, mapping: &mut Mapping, moved: &[(usize, i32)]) -> Proof<Twins> {
        self.check_rigid(mapping)?;
        let mut sites = Vec::new();
        let mut controls: BTreeMap<usize, Map<i32>> = BTreeMap::new();
        // Those that move come first, since they show best what is wrong.
        let fixed = (0..self.code.instances.len()).filter(|id| !mapping.instances.contains_key(id));
        for id in mapping.instances.keys().copied().chain(fixed) {
            let locations = controls.entry(self.sorts.root(self.sorts.controls[id])).or_default();
            self.match_instance(mapping, id, locations, &mut sites)?;
        }
        self.check_cells(mapping)?;
        self.check_channels(mapping)?;
        let links = self.sorts.distinct_links();
        let domains = self.sorts.domains(&links, moved.iter().copied());
        links.iter().try_for_each(|link| self.check_link(mapping, link, &domains))?;
        mapping.values.extend(
            controls
                .into_iter()
                .map(|(sort, map)| (sort, completed(map)))
                .filter(|(_, map)| !map.is_empty()),
        );
        for &(id, at) in &self.graphs.watched {
            require(
                mapping.value(self.sorts, self.sorts.controls[id], at as i32) == at as i32,
                self.code.instances[id].locations[at].site,
            )?;
        }
        Ok(sites)
    }

    fn check_rigid(&self, mapping: &Mapping) -> Proof {
        self.sorts.rigid.iter().try_for_each(|&(sort, site)| {
            require(!mapping.values.contains_key(&self.sorts.root(sort)), site)
        })
    }

    fn check_link(&self, mapping: &Mapping, link: &Link, domains: &Domains) -> Proof {
        let commutes = |&value: &i32| {
            let result = link.apply(value).map(|result| mapping.value(self.sorts, link.to, result));
            result == link.apply(mapping.value(self.sorts, link.from, value))
        };
        let holds = match domains.get(&link.from) {
            Some(Some(values)) => values.iter().all(commutes),
            // Only the values that move can matter, if the results do not move.
            Some(None) => {
                !mapping.values.contains_key(&link.to)
                    && mapping.values.get(&link.from).is_none_or(|map| map.keys().all(commutes))
            }
            None => true,
        };
        require(holds, link.site)
    }

    fn check_cells(&self, mapping: &Mapping) -> Proof {
        let (code, sorts) = (self.code, self.sorts);
        for (id, cell) in code.cells.iter().enumerate() {
            let target = &code.cells[mapping.cell(code, id)];
            let site = cell
                .variable
                .or(target.variable)
                .map_or(0, |variable| self.program.variables[variable].site);
            let alike = cell.scalar == target.scalar
                && cell.dims == target.dims
                && cell.offset(0).is_some() == target.offset(0).is_some();
            require(alike && (cell.variable.is_some() || mapping.cell(code, id) == id), site)?;
            for (&len, &sort) in cell.dims.iter().zip(&sorts.cells[id][1..]) {
                let mut moves = mapping.values.get(&sorts.root(sort)).into_iter().flatten();
                require(
                    moves.all(|(&from, &to)| ((from as u32) < len) == ((to as u32) < len)),
                    site,
                )?;
            }
            if let (Storage::Constant(from), Storage::Constant(to)) =
                (&cell.storage, &target.storage)
                && self.graphs.looked_up.contains(&id)
            {
                let agrees = |element: usize| {
                    let moved = mapping.element(code, sorts, id, element);
                    moved.is_some_and(|moved| {
                        to[moved] == mapping.value(sorts, sorts.cells[id][0], from[element])
                    })
                };
                require((0..from.len()).all(agrees), site)?;
            }
        }
        Ok(())
    }

    fn check_channels(&self, mapping: &Mapping) -> Proof {
        let (code, sorts) = (self.code, self.sorts);
        for (index, channel) in code.channels.iter().enumerate() {
            let alike = mapping.channel(code, sorts, index).is_some_and(|moved| {
                let target = &code.channels[moved];
                let same_sorts = sorts.fields[index]
                    .iter()
                    .zip(&sorts.fields[moved])
                    .all(|(&one, &other)| sorts.root(one) == sorts.root(other));
                let same_owner =
                    channel.owner.map(|owner| image(&mapping.instances, owner)) == target.owner;
                channel.capacity == target.capacity
                    && channel.fields == target.fields
                    && same_sorts
                    && same_owner
            });
            require(alike, self.program.variables[channel.name.0].site)?;
        }
        Ok(())
    }

    /// Finds an isomorphism from the mapped graph of an instance to the graph of its image.
    fn match_instance(
        &self,
        mapping: &Mapping,
        id: InstanceId,
        shared: &mut Map<i32>,
        sites: &mut Twins,
    ) -> Proof {
        let other = image(&mapping.instances, id);
        let (instance, counterpart) = (&self.code.instances[id], &self.code.instances[other]);
        let identity = Mapping::default();
        let provided = |mapping, id: InstanceId| {
            self.graphs.instances[id].provided.as_ref().map(|term| self.mapped(mapping, term))
        };
        require(provided(mapping, id) == provided(&identity, other), instance.site)?;
        let (mut ours, mut theirs) = (self.sides(mapping, id), self.sides(&identity, other));
        if ours.iter().any(|sides| sides.windows(2).any(|pair| pair[0].key == pair[1].key)) {
            break_ties(&mut ours);
            break_ties(&mut theirs);
        }

        let mut bound: BTreeMap<LocationId, LocationId> = BTreeMap::new();
        for root in self.roots(id) {
            let first = if root == instance.start { counterpart.start } else { root };
            let mut pending = VecDeque::from_iter((!bound.contains_key(&root)).then_some((
                root,
                first,
                instance.site,
            )));
            while let Some((from, to, site)) = pending.pop_front() {
                if let Some(earlier) = bound.insert(from, to) {
                    require(earlier == to, site)?;
                    continue;
                }
                let (here, there) = (&instance.locations[from], &counterpart.locations[to]);
                let alike = here.valid_end == there.valid_end
                    && (from == instance.end) == (to == counterpart.end);
                require(alike && here.stable == there.stable && self.steady.0[other][to], site)?;
                match_arcs(&ours[from], &theirs[to])?;
                for (one, other) in ours[from].iter().zip(&theirs[to]) {
                    sites.extend(
                        one.arc.sites.iter().flat_map(|&site| {
                            [(site, one.arc.sites[0]), (site, other.arc.sites[0])]
                        }),
                    );
                    pending.push_back((one.arc.target, other.arc.target, one.arc.sites[0]));
                }
            }
        }
        // All instances of a shape share one permutation of locations.
        let mut taken: BTreeSet<i32> = shared.values().copied().collect();
        bound.into_iter().try_for_each(|(from, to)| match shared.insert(from as i32, to as i32) {
            Some(earlier) => require(earlier == to as i32, instance.locations[from].site),
            None => require(taken.insert(to as i32), instance.locations[from].site),
        })
    }

    /// The steady locations at which a step can end, nearest to the start first.
    fn roots(&self, id: InstanceId) -> Vec<LocationId> {
        let instance = &self.code.instances[id];
        let mut order = vec![instance.start];
        let mut seen = BTreeSet::from([instance.start]);
        let mut next = 0;
        while let Some(&at) = order.get(next) {
            order.extend(instance.targets(at).filter(|&target| seen.insert(target)));
            next += 1;
        }
        order.retain(|&at| self.steady.0[id][at] && instance.locations[at].stable);
        order
    }

    fn sides<'a>(&'a self, mapping: &Mapping, id: InstanceId) -> Vec<Vec<Side<'a>>> {
        let side = |(position, arc): (usize, &'a Arc)| {
            let Arc { term, next, yields_to, .. } = arc;
            // Whether an atomic sequence needs the stepper says nothing about its meaning.
            let next = if *next == Next::Chain { Next::Branch } else { *next };
            Side { key: (self.mapped(mapping, term), next, yields_to.len()), position, arc }
        };
        let sorted = |arcs: &'a Vec<Arc>| {
            let mut sides: Vec<Side> = arcs.iter().enumerate().map(side).collect();
            sides.sort_by(|one, other| one.key.cmp(&other.key));
            sides
        };
        self.graphs.instances[id].arcs.iter().map(sorted).collect()
    }

    fn mapped(&self, mapping: &Mapping, term: &Term) -> Term {
        term.canonical(&|leaf| match *leaf {
            Term::Value { sort, value } => {
                Term::Value { sort: 0, value: mapping.value(self.sorts, sort, value) }
            }
            Term::Global(cell) => Term::Global(image(&mapping.globals, cell)),
            Term::Process(id) => Term::Process(image(&mapping.instances, id)),
            _ => leaf.clone(),
        })
    }
}

/// Checks that two sorted lists have the same arcs, which yield to each other in the same way.
fn match_arcs(ours: &[Side], theirs: &[Side]) -> Proof {
    let unmatched = |sides: &[Side], others: &[Side]| {
        let count = |sides: &[Side], side: &Side| {
            sides.iter().filter(|other| other.key == side.key).count()
        };
        sides
            .iter()
            .find(|side| count(sides, side) > count(others, side))
            .map(|side| side.arc.sites[0])
    };
    if !ours.iter().map(|side| &side.key).eq(theirs.iter().map(|side| &side.key)) {
        return Err(unmatched(ours, theirs)
            .or_else(|| unmatched(theirs, ours))
            .unwrap_or_default());
    }
    let paired: BTreeMap<usize, usize> =
        ours.iter().zip(theirs).map(|(one, other)| (one.position, other.position)).collect();
    ours.iter().zip(theirs).try_for_each(|(one, other)| {
        let mapped: BTreeSet<usize> = one.arc.yields_to.iter().map(|rival| paired[rival]).collect();
        require(mapped == other.arc.yields_to.iter().copied().collect(), one.arc.sites[0])
    })
}

/// Orders arcs with equal keys by what follows them.
fn break_ties(locations: &mut [Vec<Side>]) {
    let mut colours = vec![0_u64; locations.len()];
    for _ in 0..LOOK_AHEAD {
        let colour = |sides: &Vec<Side>| {
            sides.iter().fold(0_u64, |sum, side| {
                sum.wrapping_add(digest((&side.key, colours[side.arc.target])))
            })
        };
        colours = locations.iter().map(colour).collect();
    }
    for sides in locations {
        sides.sort_by(|one, other| {
            (&one.key, colours[one.arc.target]).cmp(&(&other.key, colours[other.arc.target]))
        });
    }
}

fn require(holds: bool, site: SiteId) -> Proof {
    if holds { Ok(()) } else { Err(site) }
}
