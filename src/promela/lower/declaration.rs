//! Lowers the declarations of structures, variables and parameters.
//!
//! The IR has no structures. A variable of a structure type becomes one IR variable for each
//! *leaf*, which is a field of a scalar type at any depth (see `shape`). `initial` records the
//! first values.

use std::ops::Range;
use std::rc::Rc;

use super::context::{Lowerer, Owner};
use super::scope::{Meaning, Object};
use super::shape::{Element, Leaf, Member, Shape, Structure, Value};
use crate::ir::{Action, Expr, Place, ProctypeId, Scalar, SiteId, VarId, Variable};
use crate::promela::ast::{Declaration, Initial, Name, Type};
use crate::promela::limits;
use crate::promela::problem::{Problem, Result};
use crate::promela::span::Span;

impl Lowerer<'_, '_> {
    /// Declares a structure type.
    pub(super) fn typedef(&mut self, name: &Name, fields: &[Declaration]) -> Result<()> {
        let new = self.new_structure(name, fields).inspect_err(|_| self.scopes.excuse(name))?;
        self.scopes.declare(name, Meaning::Type(Rc::new(new)))
    }

    fn new_structure(&mut self, name: &Name, fields: &[Declaration]) -> Result<Structure> {
        let mut new = Structure { name: Rc::clone(&name.text), ..Structure::default() };
        for field in fields {
            let name = Rc::clone(&field.name.text);
            if let Some(earlier) = new.positions.insert(Rc::clone(&name), new.members.len()) {
                return Err(Problem::redeclared(&name, field.name.span, fields[earlier].name.span));
            }
            let (shape, value) = self.shape_and_value(field)?;
            let offset = new.leaves;
            new.leaves += shape.element.leaves();
            new.scalars += shape.scalars();
            let inner = shape.element.structure();
            new.depth = new.depth.max(inner.map_or(0, |inner| inner.depth) + 1);
            let inner_bytes = inner.map_or(0, |inner| inner.path_bytes);
            new.path_bytes = new.path_bytes.max(inner_bytes + name.len());
            new.members.push(Member { name, shape, value, offset });
        }
        if new.depth > limits::TYPEDEF_DEPTH {
            let message = format!("structures nest deeper than the limit of {}", new.depth - 1);
            return Err(Problem::at(name.span, message));
        }
        check_scalars(name, new.scalars)?;
        Ok(new)
    }

    /// Declares a global, or a local before the body's first statement. Such a variable has its
    /// first value from the start, without a step.
    pub(super) fn declare_initialised(&mut self, declaration: &Declaration) -> Result<()> {
        let (shape, value) = self.variable_type(declaration)?;
        self.declare(declaration, shape, value.as_ref(), true).map(drop)
    }

    /// Declares a parameter of a proctype, and returns the IR variables of its leaves.
    pub(super) fn declare_parameter(&mut self, declaration: &Declaration) -> Result<Range<VarId>> {
        if declaration.length.is_some() || declaration.initial.is_some() {
            self.scopes.excuse(&declaration.name);
            let message = "a parameter cannot be an array or have a first value";
            return Err(Problem::at(declaration.origin.span, message));
        }
        let (shape, _) = self.variable_type(declaration)?;
        self.declare(declaration, shape, None, false)
    }

    /// Declares a local after the body's first statement. Returns the actions of the step that the
    /// declaration takes, which are none for a channel.
    ///
    /// As in Spin, that step leaves a structure alone and sets only element 0 of an array.
    pub(super) fn declare_late(&mut self, declaration: &Declaration) -> Result<Vec<Action>> {
        let (shape, value) = self.variable_type(declaration)?;
        let length = shape.length;
        let is_struct = shape.element.structure().is_some();
        let channel = value.as_ref().filter(|value| matches!(value, Value::Channel { .. }));
        let variable = self.declare(declaration, shape, channel, true)?.start;
        let values = match value {
            _ if is_struct => return Ok(vec![Action::Guard(Expr::Const(1))]),
            Some(Value::Channel { .. }) => Vec::new(),
            Some(Value::List(values)) => values,
            Some(Value::Each(value)) => vec![value],
            None => vec![Expr::Const(0)],
        };
        if values.len() == 1 && length > Some(1) {
            let verb = if declaration.initial.is_some() { "sets" } else { "clears" };
            let message = format!("after a statement, as in Spin, this {verb} only element 0");
            let help = "declare the array before the first statement of the proctype";
            self.map.warn(Problem::at(declaration.origin.span, message).help(help));
        }
        let assign = |(index, value)| {
            let indices = length.map(|_| Expr::Const(index)).into_iter().collect();
            Action::Assign(Place { variable, indices }, value)
        };
        Ok((0..).zip(values).map(assign).collect())
    }

    /// Adds the hidden variable with which Spin counts the messages in `for (x in channel)`.
    pub(super) fn loop_counter(&mut self, site: SiteId) -> Place {
        let owner = self.new_owner();
        self.program.variables.push(Variable {
            name: "_for".into(),
            owner,
            scalar: Scalar::Unsigned(8),
            dims: Vec::new(),
            hidden: false,
            site,
        });
        Place { variable: self.program.variables.len() - 1, indices: Vec::new() }
    }

    /// The proctype that owns a variable which is declared now. The variables of a claim have no
    /// owner, like globals.
    fn new_owner(&mut self) -> Option<ProctypeId> {
        match self.owner {
            Owner::Process(id) => return Some(id),
            Owner::Claim => self.needs_full_claim("it has variables of its own"),
            Owner::Global => {}
        }
        None
    }

    /// Brings a name into scope, and returns the IR variables that it adds for its leaves. With
    /// `initialise`, they get `value` and the values that their fields are declared with.
    fn declare(
        &mut self,
        declaration: &Declaration,
        shape: Shape,
        value: Option<&Value>,
        initialise: bool,
    ) -> Result<Range<VarId>> {
        let name = &declaration.name;
        let first = self.program.variables.len();
        if first + shape.element.leaves() > limits::VARIABLES {
            let message = format!("the model has more than {} variables", limits::VARIABLES);
            return Err(Problem::limit(name.span, message));
        }
        let name_bytes = name.text.len() + shape.element.structure().map_or(0, |s| s.path_bytes);
        self.spend(name.span, shape.element.leaves() * (1 + name_bytes / 32))?;
        let object = Object { shape, first };
        self.scopes.declare(name, Meaning::Variable(object.clone()))?;
        let owner = self.new_owner();
        if let Some(id) = owner {
            let depth = self.scopes.depth();
            let locals = &mut self.processes[id].locals;
            if locals.get(&name.text).is_none_or(|&(known_depth, _)| depth < known_depth) {
                locals.insert(Rc::clone(&name.text), (depth, object.clone()));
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

    /// Calls [`Self::shape_and_value`] for a variable. After an error, the uses of its name are
    /// excused.
    fn variable_type(&mut self, declaration: &Declaration) -> Result<(Shape, Option<Value>)> {
        self.shape_and_value(declaration).inspect_err(|_| self.scopes.excuse(&declaration.name))
    }

    /// The type and the first value that a declaration gives.
    fn shape_and_value(&mut self, declaration: &Declaration) -> Result<(Shape, Option<Value>)> {
        let name = &declaration.name;
        let element = match (&declaration.base, &declaration.width) {
            (Type::Unsigned, Some(width)) => {
                Element::Scalar(Scalar::Unsigned(self.size(width, 1..=32, "a width")? as u8))
            }
            (_, Some(width)) => {
                return Err(Problem::at(width.span, "only `unsigned` takes a width"));
            }
            (base, None) => self.element(base, name.span)?,
        };
        let length = declaration.length.as_ref().map(|length| self.array_length(length));
        let shape = Shape { length: length.transpose()?.map(i32::cast_unsigned), element };
        check_scalars(name, shape.scalars())?;
        let Some(initial) = &declaration.initial else { return Ok((shape, None)) };
        let span = declaration.origin.span;
        let value = match (initial, &shape.element) {
            (Initial::Channel { capacity, fields }, Element::Scalar(Scalar::Chan)) => {
                Some(self.channel_value(capacity, fields, span)?)
            }
            (Initial::Channel { .. }, _) => {
                return Err(Problem::at(span, "only a `chan` can be given a buffer"));
            }
            (_, Element::Struct(_)) => {
                self.map.warn(Problem::at(span, "as in Spin, a structure ignores this value"));
                None
            }
            (Initial::Value(value), _) => Some(Value::Each(self.expression(value)?)),
            (Initial::List(values), _) => Some(self.list_value(values, shape.length, span)?),
        };
        if let (Some(scalar), Some(value)) = (shape.stored_scalar(), &value) {
            value.expressions().iter().for_each(|each| self.check_fit(scalar, each, span));
        }
        Ok((shape, value))
    }

    /// Resolves a type without a width.
    pub(super) fn element(&mut self, base: &Type, span: Span) -> Result<Element> {
        Ok(Element::Scalar(match base {
            Type::Bit => Scalar::Unsigned(1),
            Type::Byte => Scalar::Unsigned(8),
            Type::Short => Scalar::Short,
            Type::Int => Scalar::Int,
            Type::Chan => Scalar::Chan,
            Type::Mtype(family) => Scalar::Mtype(self.mtype_family(family.as_ref())),
            Type::Unsigned => {
                return Err(Problem::at(span, "`unsigned` needs a width, as in `unsigned x : 3`"));
            }
            Type::Struct(name) => return self.structure(name),
        }))
    }

    /// Looks up a structure type by its name.
    pub(super) fn structure(&self, name: &Name) -> Result<Element> {
        match self.scopes.get(&name.text) {
            Some(Meaning::Type(structure)) => Ok(Element::Struct(Rc::clone(structure))),
            Some(Meaning::Unknown) => Err(Problem::consequence()),
            _ => Err(Problem::unknown("type", &name.text, name.span)),
        }
    }
}

fn check_scalars(name: &Name, scalars: u64) -> Result<()> {
    if scalars <= limits::ELEMENTS {
        return Ok(());
    }
    let message = format!("`{}` has more than {} elements", name.text, limits::ELEMENTS);
    Err(Problem::at(name.span, message))
}
