//! The types of variables, and how a structure flattens into the IR, which has only scalars and
//! arrays of scalars.
//!
//! Take `typedef T { byte a[2]; bit b }` and `T t[3]`. A *leaf* is a field of a scalar type, and
//! becomes one IR variable: `t[].a[]` with the dimensions 3 and 2, and `t[].b` with 3. The
//! *scalars* are the single values, of which one `T` has three. A message holds those.

use std::collections::HashMap;
use std::rc::Rc;

use crate::ir::{Expr, Scalar};
use crate::promela::limits;
use crate::promela::problem::{Problem, Result};
use crate::promela::span::Span;

/// The type of a variable or field.
#[derive(Clone, Debug)]
pub struct Shape {
    /// The number of elements, if it is an array.
    pub length: Option<u32>,
    pub element: Element,
}

/// A type that is not an array.
#[derive(Clone, Debug)]
pub enum Element {
    Scalar(Scalar),
    Struct(Rc<Structure>),
}

/// A `typedef`.
#[derive(Debug, Default)]
pub struct Structure {
    pub name: Rc<str>,
    pub members: Vec<Member>,
    /// The index in `members` of each field, by its name.
    pub positions: HashMap<Rc<str>, usize>,
    /// The number of leaves, at any depth.
    pub leaves: usize,
    /// The number of scalars in one value of this type.
    pub scalars: u64,
    /// How deeply structures nest in this one. It is 1 if all fields are scalars or arrays of them.
    pub depth: usize,
    /// The most bytes that the names of fields add to the name of a leaf.
    pub path_bytes: usize,
}

/// A field of a structure.
#[derive(Debug)]
pub struct Member {
    pub name: Rc<str>,
    pub shape: Shape,
    pub value: Option<Value>,
    /// How many leaves the fields before this one have.
    pub offset: usize,
}

/// The first value that a declaration gives a scalar or an array of scalars.
#[derive(Clone, Debug)]
pub enum Value {
    /// One value for the scalar, or for every element.
    Each(Expr),
    /// A value for each element of the array.
    List(Vec<Expr>),
    /// A new channel for the scalar, or for every element.
    Channel { capacity: u32, fields: Vec<Scalar> },
}

/// One IR variable of a flattened declaration.
pub struct Leaf<'a> {
    pub name: String,
    /// The length of each array on the way to the leaf, outermost first.
    pub dims: Vec<u32>,
    pub scalar: Scalar,
    pub value: Option<&'a Value>,
}

/// Where one scalar lies inside an [`Element`].
pub struct ScalarPath {
    /// The index, among the element's leaves, of the leaf that holds the scalar.
    pub leaf: usize,
    /// The index into each array on the way to the scalar.
    pub indices: Vec<u32>,
    pub scalar: Scalar,
}

impl Value {
    pub fn expressions(&self) -> &[Expr] {
        match self {
            Self::Each(value) => std::slice::from_ref(value),
            Self::List(values) => values,
            Self::Channel { .. } => &[],
        }
    }
}

impl Shape {
    pub fn scalars(&self) -> u64 {
        u64::from(self.length.unwrap_or(1)) * self.element.scalars()
    }

    /// The type in which each element is stored, or `None` for a structure.
    pub fn stored_scalar(&self) -> Option<Scalar> {
        let Element::Scalar(scalar) = self.element else { return None };
        Some(self.widened(scalar))
    }

    /// The type in which an element of type `scalar` is stored. Spin stores an array of bits as
    /// bytes, and a model can tell the difference.
    fn widened(&self, scalar: Scalar) -> Scalar {
        let is_widened = scalar == Scalar::Unsigned(1) && self.length.is_some();
        if is_widened { Scalar::Unsigned(8) } else { scalar }
    }

    /// The IR variables for a variable of this type with the given `name` and first `value`.
    pub fn leaves<'a>(&'a self, name: &str, value: Option<&'a Value>) -> Vec<Leaf<'a>> {
        let name = if self.length.is_some() { format!("{name}[]") } else { name.to_owned() };
        let mut leaves = match &self.element {
            &Element::Scalar(scalar) => {
                vec![Leaf { name, dims: Vec::new(), scalar: self.widened(scalar), value }]
            }
            Element::Struct(structure) => {
                let of =
                    |m: &'a Member| m.shape.leaves(&format!("{name}.{}", m.name), m.value.as_ref());
                structure.members.iter().flat_map(of).collect()
            }
        };
        for leaf in &mut leaves {
            leaf.dims.splice(0..0, self.length);
        }
        leaves
    }
}

impl Element {
    pub fn leaves(&self) -> usize {
        self.structure().map_or(1, |structure| structure.leaves)
    }

    pub fn scalars(&self) -> u64 {
        self.structure().map_or(1, |structure| structure.scalars)
    }

    pub fn structure(&self) -> Option<&Structure> {
        match self {
            Self::Scalar(_) => None,
            Self::Struct(structure) => Some(structure),
        }
    }

    /// Every scalar of the element, in the order in which a message holds them.
    pub fn scalar_paths(&self) -> Vec<ScalarPath> {
        let mut scalar_paths = Vec::new();
        self.collect_scalar_paths(0, &mut Vec::new(), &mut scalar_paths);
        scalar_paths
    }

    fn collect_scalar_paths(
        &self,
        leaf: usize,
        indices: &mut Vec<u32>,
        scalar_paths: &mut Vec<ScalarPath>,
    ) {
        let members = match self {
            &Self::Scalar(scalar) => {
                return scalar_paths.push(ScalarPath { leaf, indices: indices.clone(), scalar });
            }
            Self::Struct(structure) => &structure.members,
        };
        for Member { shape, offset, .. } in members {
            for index in 0..shape.length.unwrap_or(1) {
                let outer = indices.len();
                indices.extend(shape.length.map(|_| index));
                shape.element.collect_scalar_paths(leaf + offset, indices, scalar_paths);
                indices.truncate(outer);
            }
        }
    }
}

/// Fails if a message would have more fields than the limit.
pub fn check_fields(span: Span, fields: u64) -> Result<()> {
    if fields <= limits::MESSAGE_FIELDS {
        return Ok(());
    }
    Err(Problem::at(span, format!("this has more than {} fields", limits::MESSAGE_FIELDS)))
}
