//! Checks names and types, and lowers the syntax to the IR.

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
mod link;
mod loops;
mod message;
mod print;
mod range;
mod reference;
mod run;
mod scope;
mod shape;
mod size;
mod unit;

use self::context::Lowerer;
use super::ast::{Model, Unit};
use super::corner::Corners;
use super::fault::{Fault, Result};
use super::loaded::Unchecked;
use super::request::Request;
use super::source::SourceMap;
use crate::ir::Program;

pub fn lower(
    model: &Model,
    request: &Request,
    map: &mut SourceMap,
) -> Result<(Program, Vec<Unchecked>, Corners)> {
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
        return Err(Fault::general("the model starts no process")
            .help("add an `init` block, or declare a proctype `active`"));
    }
    let labelled = lowerer.link()?;
    let unchecked = lowerer.claims(properties, &labelled, lowerer.request.ltl.as_deref())?;
    Ok((lowerer.program, unchecked, lowerer.corners))
}
