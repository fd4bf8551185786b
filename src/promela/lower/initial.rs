//! Lowers the first values of variables: what follows the `=` of a declaration.
//!
//! A value becomes an `Initialiser` of the program or of a proctype, and a channel's buffer becomes
//! a `ChannelDecl`. A variable without either starts at 0.

use std::collections::{HashMap, HashSet};

use super::context::{Lowerer, Owner};
use super::scope::Meaning;
use super::shape::{Leaf, Value, check_fields};
use crate::ir::{ChannelDecl, Expr, Initialiser, Place, Scalar, SiteId, VarId};
use crate::promela::ast::{self, Type, Unit};
use crate::promela::corner::Corner;
use crate::promela::limits;
use crate::promela::problem::{Problem, Result};
use crate::promela::span::Span;

impl<'a> Lowerer<'a, '_> {
    /// Records the first value of `leaf`, which must be the next variable that is added to the
    /// program.
    pub(super) fn initialise(&mut self, leaf: &Leaf, site: SiteId, span: Span) -> Result<()> {
        let variable = self.program.variables.len();
        let values: Vec<(Option<u32>, &Expr)> = match leaf.value {
            None => Vec::new(),
            Some(Value::Each(value)) => vec![(None, value)],
            Some(Value::List(values)) => {
                (0..leaf.dims.iter().product()).map(Some).zip(values.iter().cycle()).collect()
            }
            Some(Value::Channel { capacity, fields }) => {
                let capacity = *capacity;
                let fields = fields.clone();
                self.spend(span, fields.len())?;
                self.program.channels.push(ChannelDecl { variable, capacity, fields });
                Vec::new()
            }
        };
        for (element, value) in values.into_iter().filter(|(_, value)| **value != Expr::Const(0)) {
            self.spend(span, value.size())?;
            let value = value.clone();
            let initialisers = match self.owner {
                Owner::Process(id) => &mut self.program.proctypes[id].initialisers,
                _ => &mut self.program.initialisers,
            };
            initialisers.push(Initialiser { variable, element, value, site });
        }
        Ok(())
    }

    /// Lowers `{ a, b }` for an array of `length` elements. As in Spin, the last value fills the
    /// rest of the array.
    pub(super) fn list_value(
        &mut self,
        values: &[ast::Expr],
        length: Option<u32>,
        span: Span,
    ) -> Result<Value> {
        let length =
            length.ok_or_else(|| Problem::at(span, "only an array takes a list"))? as usize;
        if let Some(extra) = values.get(length) {
            self.map.warn(Problem::at(extra.span, "the array has no room for this value"));
        }
        let mut list = self.expressions(values)?;
        let last = list.last().cloned().unwrap_or(Expr::Const(0));
        self.spend(span, length * last.size())?;
        list.resize(length, last);
        Ok(Value::List(list))
    }

    /// Lowers `[capacity] of { types }`. A structure among the types gives a field for each of its
    /// scalars.
    pub(super) fn channel_value(
        &mut self,
        capacity: &ast::Expr,
        types: &[Type],
        span: Span,
    ) -> Result<Value> {
        let capacity = self.size(capacity, 0..=limits::CHANNEL_CAPACITY, "a capacity")? as u32;
        let mut fields = Vec::new();
        for base in types {
            let element = self.element(base, span)?;
            check_fields(span, fields.len() as u64 + element.scalars())?;
            fields.extend(element.scalar_paths().iter().map(|path| path.scalar));
        }
        // Spin stores a message of one bit as a byte, and models can tell.
        if fields == [Scalar::Unsigned(1)] {
            fields[0] = Scalar::Unsigned(8);
        }
        Ok(Value::Channel { capacity, fields })
    }

    /// Replaces by 0 each read of a global that has not got its first value yet. Spin's verifier
    /// sets the globals type by type, so the first value of a `byte` finds 0 in an `int` that is
    /// declared before it.
    pub(super) fn order_global_initialisers(&mut self) {
        let mut initialisers = std::mem::take(&mut self.program.initialisers);
        let channels = self.program.channels.iter().map(|each| each.variable);
        let is_set: HashSet<VarId> =
            initialisers.iter().map(|each| each.variable).chain(channels).collect();
        let declarations = self.global_declarations();
        for Initialiser { variable, value, site, .. } in &mut initialisers {
            value.visit_mut(&mut |operand| {
                let Expr::Load(Place { variable: read, .. }) = *operand else { return };
                if let (Some(own), Some(other)) =
                    (declarations.get(variable), declarations.get(&read))
                    && is_set.contains(&read)
                    && turn_of(&other.base) > turn_of(&own.base)
                {
                    *operand = Expr::Const(0);
                    self.map.warn(read_too_early(own, other));
                    self.corners.note(Corner::InitialOrder, Some(*site));
                }
            });
        }
        self.program.initialisers = initialisers;
    }

    /// The declaration that each global variable of the IR comes from.
    fn global_declarations(&self) -> HashMap<VarId, &'a ast::Declaration> {
        let mut declarations = HashMap::new();
        for unit in &self.model.units {
            if let Unit::Variable(declaration) = unit
                && let Some(Meaning::Variable(object)) = self.scopes.get(&declaration.name.text)
            {
                let leaves = object.first..object.first + object.shape.element.leaves();
                declarations.extend(leaves.map(|variable| (variable, declaration)));
            }
        }
        declarations
    }
}

/// The position of a type in the order in which Spin's verifier sets the globals.
fn turn_of(base: &Type) -> u8 {
    match base {
        Type::Unsigned => 0,
        Type::Bit => 1,
        Type::Byte => 2,
        Type::Chan => 3,
        Type::Mtype(_) => 4,
        Type::Short => 5,
        Type::Int => 6,
        Type::Struct(_) => 7,
    }
}

/// The warning that the first value of `own` reads `other` before that is set.
fn read_too_early(own: &ast::Declaration, other: &ast::Declaration) -> Problem {
    let message = format!("as in Spin's verifier, `{}` is still 0 here", other.name.text);
    Problem::at(own.origin.span, message)
        .related(other.name.span, "globals of this type get their values later")
        .help("give both the same type, or use a macro for the value")
}
