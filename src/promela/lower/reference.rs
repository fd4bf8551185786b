//! Resolves references such as `a[i].b` to variables of the IR.
//!
//! Each leaf of a structure is one IR variable, whose dimensions are all the arrays on the way to
//! it. So `a[i].b[j]` becomes the variable `a[].b[]` with the indices `i` and `j`: a [`Place`]. A
//! reference to a whole structure, as in a message, becomes a list of places.

use super::context::{Lowerer, Owner};
use super::scope::{Meaning, Object, is_predefined};
use super::shape::{Element, check_fields};
use crate::ir::{Expr, Place, Scalar};
use crate::promela::ast::{self, ExprKind, Name, Reference, Selector, Unit};
use crate::promela::problem::{Impact, Problem, Result};

/// The part of a variable that a reference selects.
pub struct Selection {
    pub object: Object,
    /// The index into each array on the way to `object`.
    indices: Vec<Expr>,
}

impl Lowerer<'_, '_> {
    /// Looks up a name that must be a variable.
    pub(super) fn variable(&self, name: &Name) -> Result<Object> {
        let what = match self.scopes.get(&name.text) {
            Some(Meaning::Variable(object)) => return Ok(object.clone()),
            Some(Meaning::Constant { .. }) => "an `mtype` value",
            Some(Meaning::Type(_)) => "a type",
            Some(Meaning::Unknown) => return Err(Problem::consequence()),
            None if is_predefined(&name.text) => "predefined",
            None if self.proctype_ids.contains_key(&name.text) => "a proctype",
            None => return Err(self.undeclared(name)),
        };
        Err(Problem::at(name.span, format!("`{}` is {what}, but a variable is needed", name.text)))
    }

    /// The error for an unknown name, with the likeliest cause as its help.
    fn undeclared(&self, name: &Name) -> Problem {
        let problem = Problem::at(name.span, format!("`{}` is not declared", name.text));
        let problem = problem.with_impact(Impact::Name);
        let owner = self.processes.iter().find(|process| process.locals.contains_key(&name.text));
        if let (Owner::Claim, Some(owner)) = (self.owner, owner) {
            let local = &name.text;
            let process = &owner.syntax.name.text;
            return problem.help(format!(
                "it is a local of `{process}`: write `{process}:{local}`, \
                 or `{process}[pid]:{local}` to choose among several processes"
            ));
        }
        let later = self.model.units.iter().find_map(|unit| match unit {
            Unit::Variable(declaration) => Some(&declaration.name).filter(|n| n.text == name.text),
            Unit::Mtype { values, .. } => values.iter().find(|value| value.text == name.text),
            _ => None,
        });
        match later {
            Some(later) => problem.related(later.span, "this declaration comes too late"),
            None => problem.suggest(&name.text, self.scopes.names()),
        }
    }

    /// Follows the indices and fields of a reference, whose first name means `object`. If the last
    /// name is an array without an index, the whole array is selected.
    pub(super) fn select(&mut self, object: Object, reference: &Reference) -> Result<Selection> {
        let mut selection = Selection { object, indices: Vec::new() };
        let mut selector = &reference.root;
        self.apply_index(&mut selection, selector)?;
        for field in &reference.fields {
            self.default_index(&mut selection, &selector.name);
            let outer = &selector.name.text;
            let name = &field.name.text;
            let Some(structure) = selection.object.shape.element.structure() else {
                return Err(Problem::at(field.name.span, format!("`{outer}` is not a structure")));
            };
            let Some(&position) = structure.positions.get(name) else {
                let message = format!("`{}` has no field `{name}`", structure.name);
                let known = structure.members.iter().map(|member| &*member.name);
                return Err(Problem::at(field.name.span, message).suggest(name, known));
            };
            let member = &structure.members[position];
            let first = selection.object.first + member.offset;
            selection.object = Object { shape: member.shape.clone(), first };
            selector = field;
            self.apply_index(&mut selection, selector)?;
        }
        Ok(selection)
    }

    /// Selects an element, if `selector` has an index. As in Spin, `x[0]` is allowed for a scalar
    /// `x`.
    fn apply_index(&mut self, selection: &mut Selection, selector: &Selector) -> Result<()> {
        let Some(index) = &selector.index else { return Ok(()) };
        match (selection.object.shape.length.take(), self.expression(index)?) {
            (Some(_), index) => selection.indices.push(index),
            (None, Expr::Const(0)) => {}
            (None, _) => {
                let message = format!("`{}` is not an array", selector.name.text);
                return Err(Problem::at(selector.name.span, message));
            }
        }
        Ok(())
    }

    /// If a whole array is selected, selects its element 0 and warns. Older models write `a` for
    /// `a[0]`.
    fn default_index(&mut self, selection: &mut Selection, name: &Name) {
        if selection.object.shape.length.take().is_some() {
            let message = format!("`{0}` is an array, so this means `{0}[0]`", name.text);
            self.map.warn(Problem::at(name.span, message));
            selection.indices.push(Expr::Const(0));
        }
    }

    /// Follows a reference as [`Self::select`] does, but takes a whole array to mean its element 0.
    fn select_element(&mut self, object: Object, reference: &Reference) -> Result<Selection> {
        let mut selection = self.select(object, reference)?;
        self.default_index(
            &mut selection,
            &reference.fields.last().unwrap_or(&reference.root).name,
        );
        Ok(selection)
    }

    /// Resolves a reference to one scalar.
    pub(super) fn place(&mut self, reference: &Reference) -> Result<Place> {
        self.place_in(self.variable(&reference.root.name)?, reference)
    }

    /// Resolves a reference to one scalar, where its first name means `object`.
    pub(super) fn place_in(&mut self, object: Object, reference: &Reference) -> Result<Place> {
        let Selection { object, indices } = self.select_element(object, reference)?;
        match object.shape.element {
            Element::Scalar(_) => Ok(Place { variable: object.first, indices }),
            Element::Struct(structure) => {
                let message =
                    format!("this is a whole `{}`, but one value is needed", structure.name);
                let help = format!("name a field, such as `.{}`", structure.members[0].name);
                Err(Problem::at(reference.span, message).help(help))
            }
        }
    }

    /// The expression that reads a variable, which must be a `chan`.
    pub(super) fn channel(&mut self, reference: &Reference) -> Result<Expr> {
        let place = self.place(reference)?;
        let variable = &self.program.variables[place.variable];
        if variable.scalar != Scalar::Chan {
            return Err(Problem::at(
                reference.span,
                format!("`{}` is not a channel", variable.name),
            ));
        }
        Ok(Expr::Load(place))
    }

    /// Checks the names in an `xr` or `xs`. The declaration has no other effect, since the
    /// reductions work out who uses a channel.
    pub(super) fn exclusive(&mut self, references: &[Reference]) -> Result<()> {
        references.iter().try_for_each(|reference| {
            let selection = self.select(self.variable(&reference.root.name)?, reference)?;
            match selection.object.shape.element {
                Element::Struct(_) => Ok(()),
                Element::Scalar(_) => self.channel(reference).map(drop),
            }
        })
    }

    /// The value of an expression, or if it is a structure, the value of each scalar in the order
    /// of a message.
    pub(super) fn values(&mut self, syntax: &ast::Expr) -> Result<Vec<Expr>> {
        Ok(match self.deeper(1, syntax.span, |lowerer| lowerer.places(syntax))? {
            Some((_, places)) => places.into_iter().map(Expr::Load).collect(),
            None => vec![self.expression(syntax)?],
        })
    }

    /// If the expression is a variable or a part of one: its type, and its scalars in the order
    /// that a message holds them.
    pub(super) fn places(&mut self, syntax: &ast::Expr) -> Result<Option<(Element, Vec<Place>)>> {
        let ExprKind::Reference(reference) = &syntax.kind else { return Ok(None) };
        let object = match self.scopes.get(&reference.root.name.text) {
            Some(Meaning::Variable(object)) => object,
            Some(Meaning::Unknown) => return Err(Problem::consequence()),
            _ => return Ok(None),
        };
        let Selection { object, indices } = self.select_element(object.clone(), reference)?;
        let element = object.shape.element;
        check_fields(syntax.span, element.scalars())?;
        let size: usize = indices.iter().map(Expr::size).sum();
        self.spend(syntax.span, element.scalars() as usize * (size + 1))?;
        let places = element.scalar_paths().into_iter().map(|path| {
            let inner = path.indices.iter().map(|&index| Expr::Const(index as i32));
            Place {
                variable: object.first + path.leaf,
                indices: indices.iter().cloned().chain(inner).collect(),
            }
        });
        Ok(Some((element.clone(), places.collect())))
    }
}
