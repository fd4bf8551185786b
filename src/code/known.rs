//! Values that are known before the search starts.
//!
//! These are the first values of variables, as far as they follow from constants, pids and the
//! arguments of a `run`. `allocate` keeps a variable out of the states if it is known and never
//! written. `spawn` carries known values along the code of the process that starts others.

use super::value::{element_at, element_count};
use crate::ir::{BinaryOp, Expr, Initialiser, Place, ProctypeId, Product, Program, VarId};
use std::collections::BTreeMap;

/// For the variables that are followed, the value of each element, or `None` where that is unknown.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Known(pub BTreeMap<VarId, Vec<Option<i32>>>);

/// Evaluates expressions as far as the known values allow.
pub(crate) struct Partial<'a> {
    pub program: &'a Program,
    /// Where a variable is looked up, in order: a process's own values, and then the constant
    /// globals.
    pub layers: [&'a Known; 2],
    pub pid: Option<i32>,
    pub process_count: Option<i32>,
}

impl Partial<'_> {
    /// The value, unless it depends on something unknown or is an error.
    pub fn value(&self, expr: &Expr) -> Option<i32> {
        expr.evaluate(&|expr| match expr {
            Expr::Pid => self.pid,
            Expr::ProcessCount => self.process_count,
            Expr::Load(place) => {
                let values = self.layers.iter().find_map(|known| known.0.get(&place.variable))?;
                values[self.element(place)?]
            }
            _ => None,
        })
    }

    /// Whether a guard is executable. One false conjunct is enough to say no.
    pub fn holds(&self, guard: &Expr) -> Option<bool> {
        let refuted =
            guard.chain(BinaryOp::And).into_iter().any(|conjunct| self.value(conjunct) == Some(0));
        if refuted { Some(false) } else { self.value(guard).map(|value| value != 0) }
    }

    /// The row-major position of the element that `place` names, if that is known and in range.
    pub fn element(&self, place: &Place) -> Option<usize> {
        let dims = &self.program.variables[place.variable].dims;
        element_at(dims, place.indices.iter().map(|index| self.value(index)))
    }
}

/// What a new process starts from.
pub(crate) struct Birth<'a> {
    pub proctype: ProctypeId,
    /// One for each element of each parameter. `None` where it is unknown.
    pub arguments: &'a [Option<i32>],
    pub pid: Option<usize>,
    /// The number of its first local channel, if that is known.
    pub first_channel: Option<usize>,
}

impl Known {
    /// The globals of the initial state.
    pub fn globals(program: &Program) -> Self {
        let mut known = Self::fresh(program, None, Some(1));
        known.initialise(program, &program.initialisers, &Self::default(), None);
        known
    }

    /// The locals of a process that has just been created, given the globals that never change.
    pub fn locals(program: &Program, birth: &Birth, constants: &Self) -> Self {
        let proctype = &program.proctypes[birth.proctype];
        let mut known = Self::fresh(program, Some(birth.proctype), birth.first_channel);
        let mut arguments = birth.arguments.iter();
        for &parameter in &proctype.parameters {
            for element in 0..element_count(&program.variables[parameter].dims) {
                known.set(program, parameter, Some(element), arguments.next().copied().flatten());
            }
        }
        known.initialise(
            program,
            &proctype.initialisers,
            constants,
            birth.pid.map(|pid| pid as i32),
        );
        known
    }

    /// Sets one `element` of a variable or, for `None`, all. Does nothing to a variable that is not
    /// followed.
    pub fn set(
        &mut self,
        program: &Program,
        variable: VarId,
        element: Option<usize>,
        value: Option<i32>,
    ) {
        let value = value.map(|value| program.variables[variable].scalar.cut(value));
        match (self.0.get_mut(&variable), element) {
            (Some(values), Some(element)) => values[element] = value,
            (Some(values), None) => values.fill(value),
            (None, _) => {}
        }
    }

    /// All elements of a variable, if all are known.
    pub fn whole(&self, variable: VarId) -> Option<Vec<i32>> {
        self.0.get(&variable)?.iter().copied().collect()
    }

    /// A copy that follows only the variables that `keep` accepts.
    pub fn only(&self, keep: impl Fn(VarId) -> bool) -> Self {
        Self(
            self.0
                .iter()
                .filter(|(id, _)| keep(**id))
                .map(|(id, values)| (*id, values.clone()))
                .collect(),
        )
    }

    /// The variables of a proctype, or the globals, before their initialisers: 0, or the number of
    /// the channel that they are declared with.
    fn fresh(program: &Program, owner: Option<ProctypeId>, first_channel: Option<usize>) -> Self {
        let variables =
            program.variables.iter().enumerate().filter(|(_, variable)| variable.owner == owner);
        let mut known = Self(
            variables.map(|(id, var)| (id, vec![Some(0); element_count(&var.dims)])).collect(),
        );
        for (index, (decl, element)) in channels_of(program, owner).enumerate() {
            known.set(
                program,
                program.channels[decl].variable,
                Some(element),
                first_channel.map(|first| (first + index) as i32),
            );
        }
        known
    }

    /// Applies the `initialisers` in order. They can also read the `outer` values and the `pid`.
    fn initialise(
        &mut self,
        program: &Program,
        initialisers: &[Initialiser],
        outer: &Self,
        pid: Option<i32>,
    ) {
        for initialiser in initialisers {
            let value = Partial { program, layers: [self, outer], pid, process_count: None }
                .value(&initialiser.value);
            self.set(
                program,
                initialiser.variable,
                initialiser.element.map(|element| element as usize),
                value,
            );
        }
    }
}

/// The channels that a proctype or the globals declare, in order. Each is given as its index in
/// `Program::channels` and its element.
pub(crate) fn channels_of(
    program: &Program,
    owner: Option<ProctypeId>,
) -> impl Iterator<Item = (usize, usize)> {
    program.channels.iter().enumerate().flat_map(move |(index, decl)| {
        let variable = &program.variables[decl.variable];
        let count = if variable.owner == owner { element_count(&variable.dims) } else { 0 };
        (0..count).map(move |element| (index, element))
    })
}

/// For each variable, the proctypes that have a statement that stores into it. A claim that
/// does counts as one more proctype.
pub(crate) fn writers(program: &Program) -> Vec<Vec<ProctypeId>> {
    let mut writers = vec![Vec::new(); program.variables.len()];
    for (id, proctype) in program.proctypes.iter().enumerate() {
        for edge in proctype.locations.iter().flat_map(|location| &location.edges) {
            for variable in edge.action.written() {
                if writers[variable].last() != Some(&id) {
                    writers[variable].push(id);
                }
            }
        }
    }
    for variable in program.product.iter().flat_map(Product::written) {
        writers[variable].push(ProctypeId::MAX);
    }
    writers
}
