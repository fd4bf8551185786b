//! The first values of variables.

use std::collections::{HashMap, HashSet};

use super::context::{Lowerer, Owner};
use super::shape::{Leaf, Value, check_fields};
use crate::ir::{ChannelDecl, Expr, Initialiser, Place, Scalar, SiteId, VarId, Variable};
use crate::promela::ast::{self, Type, Unit};
use crate::promela::corner::Corner;
use crate::promela::fault::{Fault, Result};
use crate::promela::limits;
use crate::promela::span::Span;

impl Lowerer<'_, '_> {
    /// Gives the next variable its first value.
    pub(super) fn initialise(&mut self, leaf: &Leaf, site: SiteId, span: Span) -> Result<()> {
        let variable = self.program.variables.len();
        let values: Vec<(Option<u32>, &Expr)> = match leaf.value {
            None => Vec::new(),
            Some(Value::Each(value)) => vec![(None, value)],
            Some(Value::List(values)) => {
                (0..leaf.dims.iter().product()).map(Some).zip(values.iter().cycle()).collect()
            }
            Some(Value::Channel { capacity, fields }) => {
                let (capacity, fields) = (*capacity, fields.clone());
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

    /// As in Spin, the last value fills the rest of the array.
    pub(super) fn list_value(
        &mut self,
        values: &[ast::Expr],
        length: Option<u32>,
        span: Span,
    ) -> Result<Value> {
        let length = length.ok_or_else(|| Fault::at(span, "only an array takes a list"))? as usize;
        if let Some(extra) = values.get(length) {
            self.map.warn(Fault::at(extra.span, "the array has no room for this value"));
        }
        let mut list = self.expressions(values)?;
        let last = list.last().cloned().unwrap_or(Expr::Const(0));
        self.spend(span, length * last.size())?;
        list.resize(length, last);
        Ok(Value::List(list))
    }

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
            fields.extend(element.slots().iter().map(|slot| slot.scalar));
        }
        // Spin stores a message of one bit as a byte, and models can tell.
        if fields == [Scalar::Unsigned(1)] {
            fields[0] = Scalar::Unsigned(8);
        }
        Ok(Value::Channel { capacity, fields })
    }

    /// Spin's verifier sets the globals type by type, so a first value finds 0 in a global whose type
    /// comes later than its own.
    pub(super) fn order_global_initialisers(&mut self) {
        let mut initialisers = std::mem::take(&mut self.program.initialisers);
        let channels = self.program.channels.iter().map(|each| each.variable);
        let is_set: HashSet<VarId> =
            initialisers.iter().map(|each| each.variable).chain(channels).collect();
        let units = self.model.units.iter();
        let declarations: HashMap<&str, &ast::Declaration> = units
            .filter_map(|unit| match unit {
                Unit::Variable(declaration) => Some((&*declaration.name.text, declaration)),
                _ => None,
            })
            .collect();
        let variables = std::mem::take(&mut self.program.variables);
        let declaration = |variable: VarId| declarations.get(root_name(&variables[variable]));
        let turn = |variable| declaration(variable).map(|known| turn_of(&known.base));
        for Initialiser { variable, value, site, .. } in &mut initialisers {
            value.visit_mut(&mut |operand| {
                let Expr::Load(Place { variable: read, .. }) = *operand else { return };
                if let (Some(own), Some(other)) = (declaration(*variable), declaration(read))
                    && is_set.contains(&read)
                    && turn(read) > turn(*variable)
                {
                    *operand = Expr::Const(0);
                    self.map.warn(read_too_early(own, other));
                    self.corners.note(Corner::InitialOrder, Some(*site));
                }
            });
        }
        (self.program.initialisers, self.program.variables) = (initialisers, variables);
    }
}

/// The name that the variable, or the structure around it, was declared by.
fn root_name(variable: &Variable) -> &str {
    variable.name.split(['[', '.']).next().unwrap_or_default()
}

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

fn read_too_early(own: &ast::Declaration, other: &ast::Declaration) -> Fault {
    let message = format!("as in Spin's verifier, `{}` is still 0 here", other.name.text);
    Fault::at(own.origin.span, message)
        .related(other.name.span, "globals of this type get their values later")
        .help("give both the same type, or use a macro for the value")
}
