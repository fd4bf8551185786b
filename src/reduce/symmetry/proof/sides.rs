//! Compares the arcs of a location with the arcs of its image.
//!
//! Both lists are sorted by their terms and paired by position, so the order in which options are
//! written does not matter. If the lists differ, this file also picks the line to show to the user.

use crate::code::Next;
use crate::ir::SiteId;
use crate::reduce::symmetry::terms::digest::digest;
use crate::reduce::symmetry::terms::graph::Arc;
use crate::reduce::symmetry::terms::term::Term;
use std::collections::{BTreeMap, BTreeSet};

/// How far ahead options that begin alike are compared, to see which should be paired.
const LOOK_AHEAD: usize = 12;

/// An arc on one side of a comparison. On our side the mapping has been applied to it, and on
/// theirs not.
pub(crate) struct Side<'a> {
    /// What must be equal on both sides: the term, how the step goes on, and the number of arcs it
    /// yields to.
    pub key: (Term, Next, usize),
    /// The arc's position among the arcs of its location, before sorting.
    pub position: usize,
    pub arc: &'a Arc,
}

/// Checks that two sorted lists have the same arcs, which yield to each other in the same way.
pub(crate) fn match_arcs(ours: &[Side], theirs: &[Side]) -> Result<(), SiteId> {
    if !ours.iter().map(|side| &side.key).eq(theirs.iter().map(|side| &side.key)) {
        return Err(culprit(ours, theirs).unwrap_or_default());
    }
    let paired: BTreeMap<usize, usize> =
        ours.iter().zip(theirs).map(|(one, other)| (one.position, other.position)).collect();
    ours.iter().zip(theirs).try_for_each(|(one, other)| {
        let mapped: BTreeSet<usize> = one.arc.yields_to.iter().map(|rival| paired[rival]).collect();
        (mapped == other.arc.yields_to.iter().copied().collect()).then_some(()).ok_or(one.arc.site)
    })
}

/// The statement that keeps two lists of arcs apart: one that the other list lacks altogether, or
/// else the first of an arc that it lacks.
///
/// A statement whose constants differ between the two processes, as `a[_pid]` does, is likely to be
/// the victim of a guess that another has misled, so it is named last.
fn culprit(ours: &[Side], theirs: &[Side]) -> Option<SiteId> {
    let [our_constants, their_constants] = [ours, theirs].map(constants);
    let varies = |site: &SiteId| {
        our_constants
            .get(site)
            .zip(their_constants.get(site))
            .is_some_and(|(one, other)| one != other)
    };
    let statements = [ours, theirs]
        .map(|sides| Vec::from_iter(sides.iter().flat_map(|side| side.key.0.statements())));
    let arcs = [ours, theirs]
        .map(|sides| Vec::from_iter(sides.iter().map(|side| (&side.key, side.arc.site))));
    surplus(&statements[0], &statements[1])
        .min_by_key(|site| (varies(site), *site))
        .or_else(|| surplus(&arcs[0], &arcs[1]).min())
}

/// The sites of the items that one list has more often than the other.
fn surplus<'a, T: Ord>(
    ours: &'a [(T, SiteId)],
    theirs: &'a [(T, SiteId)],
) -> impl Iterator<Item = SiteId> {
    let mut balance: BTreeMap<&T, isize> = BTreeMap::new();
    ours.iter().for_each(|(item, _)| *balance.entry(item).or_default() += 1);
    theirs.iter().for_each(|(item, _)| *balance.entry(item).or_default() -= 1);
    ours.iter().chain(theirs).filter(move |(item, _)| balance[item] != 0).map(|&(_, site)| site)
}

/// The constants of each statement, before any mapping.
fn constants(sides: &[Side]) -> BTreeMap<SiteId, BTreeSet<i32>> {
    let mut constants: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for (statement, site) in sides.iter().flat_map(|side| side.arc.term.statements()) {
        let values = constants.entry(site).or_default();
        statement.each_leaf(&mut |leaf| {
            if let Term::Value { value, .. } = leaf {
                values.insert(*value);
            }
        });
    }
    constants
}

/// Orders arcs with equal keys by a digest of the code that follows them. A wrong order can only
/// make the proof fail.
pub(crate) fn break_ties(locations: &mut [Vec<Side>]) {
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
