//! Lowers the syntax tree to the IR, and checks names and types on the way. This is the reader's
//! last pass.
//!
//! [`lower`] shows the order of the work. Two types carry it, and each file adds methods to one of
//! them:
//!
//! - `Lowerer` (`context`) has the program so far and the names in scope. It lowers declarations
//!   (`unit`, `declaration`, `initial`), expressions (`expression`, `reference`), simple statements
//!   (`action`, `message`, `print`, `run`) and properties (`claims`).
//! - `BodyBuilder` (`builder`) builds the control-flow graph of one body (`body`, `choice`,
//!   `compound`, `d_step`, `jump`, `loops`).
//!
//! Once all bodies are built, `remote_labels` turns the graphs into locations.

mod action;
mod body;
mod builder;
mod choice;
mod claims;
mod compound;
mod context;
mod d_step;
mod declaration;
mod expression;
mod initial;
mod jump;
mod loops;
mod message;
mod print;
mod range;
mod reference;
mod remote_labels;
mod run;
mod scope;
mod shape;
mod size;
mod unit;

use std::rc::Rc;

use self::context::Lowerer;
use super::ast::{Model, Name, Unit};
use super::corner::NotedCorners;
use super::flow::Graph;
use super::loaded::Unchecked;
use super::problem::{Problem, Result};
use super::request::Request;
use super::source::SourceMap;
use crate::ir::{ProctypeId, Program};

/// The result of lowering a model.
pub struct Lowered {
    pub program: Program,
    /// The properties that the program does not decide.
    pub unchecked: Vec<Unchecked>,
    pub corners: NotedCorners,
    /// The control flow of each proctype by its id, and then of each claim that has a body.
    pub graphs: Vec<Rc<Graph>>,
    /// Each label that a remote reference names, with its proctype.
    pub remote_labels: Vec<(ProctypeId, Name)>,
}

/// Lowers the top-level declarations in their order, and then the properties.
pub fn lower(model: &Model, request: &Request, map: &mut SourceMap) -> Result<Lowered> {
    let mut lowerer = Lowerer::new(model, request, map)?;
    for unit in &model.units {
        let lowered = match unit {
            Unit::Mtype { family, values } => lowerer.mtype_values(family.as_ref(), values),
            Unit::Typedef { name, fields } => lowerer.typedef(name, fields),
            Unit::Variable(declaration) => lowerer.declare_initialised(declaration),
            Unit::Proctype(proctype) => lowerer.proctype(proctype),
        };
        lowerer.recover(lowered)?;
    }
    lowerer.order_global_initialisers();
    let properties = lowerer.properties(&model.claims)?;
    lowerer.map.stop_at_errors()?;
    lowerer.check_message_lengths()?;
    if lowerer.program.initial.is_empty() {
        return Err(Problem::general("the model starts no process")
            .help("add an `init` block, or declare a proctype `active`"));
    }
    let label_locations = lowerer.locate_proctypes()?;
    let unchecked = lowerer.claims(properties, &label_locations, lowerer.request.ltl.as_deref())?;
    let Lowerer { program, corners, processes, claim_graphs, remote_labels, .. } = lowerer;
    let graphs = processes.into_iter().map(|process| Rc::new(process.graph)).chain(claim_graphs);
    Ok(Lowered { program, unchecked, corners, graphs: graphs.collect(), remote_labels })
}
