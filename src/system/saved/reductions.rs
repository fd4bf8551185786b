//! The schema of the ample plan and of the group. The resets are part of the code.

use super::codec::{choice, record};
use crate::reduce::por::plan::{Candidate, Conflicts, End, Plan, Position, Wait};
use crate::reduce::symmetry::Symmetry;
use crate::reduce::symmetry::parts::{
    Factor, Forms, Holder, MessagePlace, Permutation, Steady, Twins,
};
use crate::reduce::{Note, Reduction};
use crate::system::options::Reductions;

record!(Reductions { dead, por, symmetry });
record!(Note { reduction, message, site });
choice!(Reduction { 0 => Por, 1 => Symmetry });

record!(Plan { positions, controls, candidates, conflicts, slots, merges_after });
record!(Position { future, candidate });
record!(Candidate { conflicts, waits, cyclic, mergeable, removal, runs });
record!(Wait { channel, on });
choice!(End { 0 => Head, 1 => Tail, 2 => Waiting });
record!(Conflicts { always, sometimes, dynamic, futures });

record!(Symmetry {
    description,
    factors,
    generators,
    twins,
    is_unrolled,
    holders,
    steady,
    spawners,
    min_processes,
    first_waiting,
    scans,
} unsaved { forms: Forms::new(&factors, &holders, min_processes, is_unrolled) });
record!(Factor { description, members, is_ring, generators, positions });
record!(Permutation { bytes, values, slots });
record!(Holder { offset, scalar, sort, needs_processes, message });
record!(MessagePlace { len_offset, len_scalar, position });
record!(Steady { by_instance });
record!(Twins { statements, failures, arcs, claims, moves_assertions });
