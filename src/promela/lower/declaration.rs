//! Declarations of types, variables and channels.

use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

use super::context::{Lowerer, Owner};
use super::scope::{Meaning, Object};
use super::shape::{Element, Leaf, Member, Shape, Structure, Value};
use crate::ir::{
    Action, ChannelDecl, Expr, Initialiser, Place, ProctypeId, Scalar, SiteId, VarId, Variable,
};
use crate::promela::ast::{self, Declaration, Initial, Name, Type};
use crate::promela::fault::{Fault, Result};
use crate::promela::limits;
use crate::promela::span::Span;

impl Lowerer<'_, '_> {
    pub(super) fn typedef(&mut self, name: &Name, fields: &[Declaration]) -> Result<()> {
        let mut new = Structure { name: Rc::clone(&name.text), ..Structure::default() };
        for field in fields {
            let name = Rc::clone(&field.name.text);
            if let Some(earlier) = new.positions.insert(Rc::clone(&name), new.members.len()) {
                return Err(Fault::redeclared(&name, field.name.span, fields[earlier].name.span));
            }
            let (shape, value) = self.shape_and_value(field)?;
            let offset = new.leaves;
            new.leaves += shape.element.leaves();
            new.scalars += shape.scalars();
            let inner = shape.element.structure().map_or((0, 0), |s| (s.depth, s.path_bytes));
            new.depth = new.depth.max(inner.0 + 1);
            new.path_bytes = new.path_bytes.max(inner.1 + name.len());
            new.members.push(Member { name, shape, value, offset });
        }
        if new.depth > limits::TYPEDEF_DEPTH {
            let message = format!("structures nest deeper than the limit of {}", new.depth - 1);
            return Err(Fault::at(name.span, message));
        }
        check_scalars(name, new.scalars)?;
        self.scopes.declare(name, Meaning::Type(Rc::new(new)))
    }

    /// A global, or a local before the first statement: it has its value from the start.
    pub(super) fn declare_initialised(&mut self, declaration: &Declaration) -> Result<()> {
        let (shape, value) = self.shape_and_value(declaration)?;
        self.declare(declaration, shape, value.as_ref(), true).map(drop)
    }

    pub(super) fn declare_parameter(&mut self, declaration: &Declaration) -> Result<Range<VarId>> {
        if declaration.length.is_some() || declaration.initial.is_some() {
            let message = "a parameter cannot be an array or have a first value";
            return Err(Fault::at(declaration.origin.span, message));
        }
        let (shape, _) = self.shape_and_value(declaration)?;
        self.declare(declaration, shape, None, false)
    }

    /// A local after the first statement. Returns the step that the declaration takes, if any.
    ///
    /// As in Spin, that step leaves a structure alone and sets only element 0 of an array.
    pub(super) fn declare_late(&mut self, declaration: &Declaration) -> Result<Vec<Action>> {
        let (shape, value) = self.shape_and_value(declaration)?;
        let (length, is_struct) = (shape.length, shape.element.structure().is_some());
        let channel = value.as_ref().filter(|value| matches!(value, Value::Channel { .. }));
        let variable = self.declare(declaration, shape, channel, true)?.start;
        let values = match value {
            _ if is_struct => return Ok(vec![Action::Guard(Expr::Const(1))]),
            Some(Value::Channel { .. }) => Vec::new(),
            Some(Value::List(values)) => values,
            Some(Value::Each(value)) => {
                if length > Some(1) {
                    let message = "after a statement, as in Spin, this sets only element 0";
                    let help = "declare the array before the first statement of the proctype";
                    self.map.warn(Fault::at(declaration.origin.span, message).help(help));
                }
                vec![value]
            }
            None => vec![Expr::Const(0)],
        };
        let assign = |(index, value)| {
            let indices = length.map(|_| Expr::Const(index)).into_iter().collect();
            Action::Assign(Place { variable, indices }, value)
        };
        Ok((0..).zip(values).map(assign).collect())
    }

    /// The byte with which Spin counts the messages in `for (x in channel)`.
    pub(super) fn loop_counter(&mut self, site: SiteId) -> Place {
        let (name, scalar, owner) = ("_for".into(), Scalar::Unsigned(8), self.new_owner());
        self.program.variables.push(Variable {
            name,
            owner,
            scalar,
            dims: Vec::new(),
            hidden: false,
            site,
        });
        Place { variable: self.program.variables.len() - 1, indices: Vec::new() }
    }

    /// The owner of a variable that is declared now.
    fn new_owner(&mut self) -> Option<ProctypeId> {
        match self.owner {
            Owner::Process(id) => return Some(id),
            Owner::Claim => self.needs_full_claim("it has variables of its own"),
            Owner::Global => {}
        }
        None
    }

    fn declare(
        &mut self,
        declaration: &Declaration,
        shape: Shape,
        value: Option<&Value>,
        initialise: bool,
    ) -> Result<Range<VarId>> {
        let (name, first) = (&declaration.name, self.program.variables.len());
        if first + shape.element.leaves() > limits::VARIABLES {
            let message = format!("the model has more than {} variables", limits::VARIABLES);
            return Err(Fault::at(name.span, message));
        }
        let name_bytes = name.text.len() + shape.element.structure().map_or(0, |s| s.path_bytes);
        self.spend(name.span, shape.element.leaves() * (1 + name_bytes / 32))?;
        let object = Object { shape, first };
        self.scopes.declare(name, Meaning::Variable(object.clone()))?;
        let owner = self.new_owner();
        if let Some(id) = owner {
            let entry = (self.scopes.depth(), object.clone());
            let known =
                self.processes[id].locals.entry(Rc::clone(&name.text)).or_insert(entry.clone());
            if entry.0 < known.0 {
                *known = entry;
            }
        }
        let site = self.site(&declaration.origin);
        let hidden = declaration.hidden && owner.is_none();
        for leaf in object.shape.leaves(&name.text, value) {
            if initialise {
                self.initialise(&leaf, site, name.span)?;
            }
            let Leaf { name, dims, scalar, .. } = leaf;
            self.program.variables.push(Variable { name, owner, scalar, dims, hidden, site });
        }
        Ok(first..self.program.variables.len())
    }

    /// Gives the next variable its first value.
    fn initialise(&mut self, leaf: &Leaf, site: SiteId, span: Span) -> Result<()> {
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

    fn shape_and_value(&mut self, declaration: &Declaration) -> Result<(Shape, Option<Value>)> {
        let name = &declaration.name;
        let element = match (&declaration.base, &declaration.width) {
            (Type::Unsigned, Some(width)) => {
                Element::Scalar(Scalar::Unsigned(self.size(width, 1..=32, "a width")? as u8))
            }
            (_, Some(width)) => return Err(Fault::at(width.span, "only `unsigned` takes a width")),
            (base, None) => self.element(base, name.span)?,
        };
        let lengths = 1..=limits::ELEMENTS as i32;
        let length =
            declaration.length.as_ref().map(|n| self.size(n, lengths, "an array's length"));
        let shape = Shape { length: length.transpose()?.map(i32::cast_unsigned), element };
        check_scalars(name, shape.scalars())?;
        let Some(initial) = &declaration.initial else { return Ok((shape, None)) };
        let span = declaration.origin.span;
        let value = match (initial, &shape.element) {
            (Initial::Channel { capacity, fields }, Element::Scalar(Scalar::Chan)) => {
                Some(self.channel_value(capacity, fields, span)?)
            }
            (Initial::Channel { .. }, _) => {
                return Err(Fault::at(span, "only a `chan` can be given a buffer"));
            }
            (_, Element::Struct(_)) => {
                self.map.warn(Fault::at(span, "as in Spin, a structure ignores this value"));
                None
            }
            (Initial::Value(value), _) => Some(Value::Each(self.expression(value)?)),
            (Initial::List(values), _) => Some(self.list_value(values, shape.length, span)?),
        };
        Ok((shape, value))
    }

    fn element(&mut self, base: &Type, span: Span) -> Result<Element> {
        Ok(Element::Scalar(match base {
            Type::Bit => Scalar::Unsigned(1),
            Type::Byte => Scalar::Unsigned(8),
            Type::Short => Scalar::Short,
            Type::Int => Scalar::Int,
            Type::Chan => Scalar::Chan,
            Type::Mtype(family) => Scalar::Mtype(self.mtype_family(family.as_ref())),
            Type::Unsigned => {
                return Err(Fault::at(span, "`unsigned` needs a width, as in `unsigned x : 3`"));
            }
            Type::Struct(name) => match self.scopes.get(&name.text) {
                Some(Meaning::Type(structure)) => return Ok(Element::Struct(Rc::clone(structure))),
                _ => return Err(Fault::at(name.span, format!("unknown type `{}`", name.text))),
            },
        }))
    }

    /// As in Spin, the last value fills the rest of the array.
    fn list_value(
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

    fn channel_value(&mut self, capacity: &ast::Expr, types: &[Type], span: Span) -> Result<Value> {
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

    /// A number that is fixed before the model runs. `what` names it in messages.
    pub(super) fn size(
        &mut self,
        syntax: &ast::Expr,
        allowed: RangeInclusive<i32>,
        what: &str,
    ) -> Result<i32> {
        let value = self.expression(syntax)?;
        let Some(value) = self.first_value(&value, syntax.span) else {
            return Err(Fault::at(syntax.span, format!("{what} must be a constant")));
        };
        let (low, high) = (allowed.start(), allowed.end());
        let outside =
            || Fault::at(syntax.span, format!("{what} must be {low} to {high}, not {value}"));
        allowed.contains(&value).then_some(value).ok_or_else(outside)
    }

    /// Spin lets the constant first value of a scalar stand for a size.
    fn first_value(&mut self, value: &Expr, span: Span) -> Option<i32> {
        match value {
            &Expr::Const(value) => Some(value),
            Expr::Load(Place { variable, indices }) if indices.is_empty() => {
                let locals = self.program.proctypes.last().map(|last| &last.initialisers);
                let mut all = self.program.initialisers.iter().chain(locals.into_iter().flatten());
                let Expr::Const(value) = all.find(|i| i.variable == *variable)?.value else {
                    return None;
                };
                self.map.warn(Fault::at(
                    span,
                    format!("this takes the variable's first value, {value}"),
                ));
                Some(value)
            }
            _ => None,
        }
    }
}

fn check_scalars(name: &Name, scalars: u64) -> Result<()> {
    if scalars <= limits::ELEMENTS {
        return Ok(());
    }
    let message = format!("`{}` has more than {} elements", name.text, limits::ELEMENTS);
    Err(Fault::at(name.span, message))
}

pub fn check_fields(span: Span, fields: u64) -> Result<()> {
    if fields <= limits::MESSAGE_FIELDS {
        return Ok(());
    }
    Err(Fault::at(span, format!("this has more than {} fields", limits::MESSAGE_FIELDS)))
}
