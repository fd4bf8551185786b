//! Types, and how structures flatten into scalars.

use std::collections::HashMap;
use std::rc::Rc;

use crate::ir::{Expr, Scalar};
use crate::promela::fault::{Fault, Result};
use crate::promela::limits;
use crate::promela::span::Span;

#[derive(Clone, Debug)]
pub struct Shape {
    /// `Some` for an array.
    pub length: Option<u32>,
    pub element: Element,
}

#[derive(Clone, Debug)]
pub enum Element {
    Scalar(Scalar),
    Struct(Rc<Structure>),
}

#[derive(Debug, Default)]
pub struct Structure {
    pub name: Rc<str>,
    pub members: Vec<Member>,
    pub positions: HashMap<Rc<str>, usize>,
    pub leaves: usize,
    pub scalars: u64,
    pub depth: usize,
    /// The most that the names of fields add to the name of a leaf.
    pub path_bytes: usize,
}

#[derive(Debug)]
pub struct Member {
    pub name: Rc<str>,
    pub shape: Shape,
    pub value: Option<Value>,
    /// How many leaves the members before it have.
    pub offset: usize,
}

/// What a declaration gives a scalar or an array of scalars to start with.
#[derive(Clone, Debug)]
pub enum Value {
    Each(Expr),
    /// One for each element of the array.
    List(Vec<Expr>),
    Channel {
        capacity: u32,
        fields: Vec<Scalar>,
    },
}

/// One IR variable of a flattened declaration.
pub struct Leaf<'a> {
    pub name: String,
    pub dims: Vec<u32>,
    pub scalar: Scalar,
    pub value: Option<&'a Value>,
}

/// One scalar inside an element.
pub struct Slot {
    /// Which of the element's leaves holds it.
    pub leaf: usize,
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

    /// The type of each element, unless that is a structure.
    pub fn stored_scalar(&self) -> Option<Scalar> {
        let Element::Scalar(scalar) = self.element else { return None };
        Some(self.widened(scalar))
    }

    /// Spin stores an array of bits as bytes, and models can tell.
    fn widened(&self, scalar: Scalar) -> Scalar {
        let is_widened = scalar == Scalar::Unsigned(1) && self.length.is_some();
        if is_widened { Scalar::Unsigned(8) } else { scalar }
    }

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

    /// The scalars in the order that a message holds them.
    pub fn slots(&self) -> Vec<Slot> {
        let mut slots = Vec::new();
        self.collect_slots(0, &mut Vec::new(), &mut slots);
        slots
    }

    fn collect_slots(&self, leaf: usize, indices: &mut Vec<u32>, slots: &mut Vec<Slot>) {
        let members = match self {
            &Self::Scalar(scalar) => {
                return slots.push(Slot { leaf, indices: indices.clone(), scalar });
            }
            Self::Struct(structure) => &structure.members,
        };
        for Member { shape, offset, .. } in members {
            for index in 0..shape.length.unwrap_or(1) {
                let outer = indices.len();
                indices.extend(shape.length.map(|_| index));
                shape.element.collect_slots(leaf + offset, indices, slots);
                indices.truncate(outer);
            }
        }
    }
}

pub fn check_fields(span: Span, fields: u64) -> Result<()> {
    if fields <= limits::MESSAGE_FIELDS {
        return Ok(());
    }
    Err(Fault::at(span, format!("this has more than {} fields", limits::MESSAGE_FIELDS)))
}
