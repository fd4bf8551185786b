//! Lowers two kinds of top-level declaration: `mtype` values and proctypes. `declaration` has the
//! other two, structures and global variables.

use std::rc::Rc;

use super::context::{Lowerer, Owner};
use super::scope::Meaning;
use crate::ir::Proctype;
use crate::promela::ast::{self, Name};
use crate::promela::limits;
use crate::promela::problem::{Problem, Result};

impl Lowerer<'_, '_> {
    /// The index in `Program::mtypes` of `mtype:name`, or without a name of the plain `mtype`. Its
    /// first mention creates it.
    pub(super) fn mtype_family(&mut self, name: Option<&Name>) -> usize {
        *self.mtype_families.entry(name.map(|name| Rc::clone(&name.text))).or_insert_with(|| {
            self.program.mtypes.push(Vec::new());
            self.program.mtypes.len() - 1
        })
    }

    /// Declares values of an `mtype`. As in Spin, each declaration numbers its names from the last
    /// to the first.
    pub(super) fn mtype_values(&mut self, family: Option<&Name>, values: &[Name]) -> Result<()> {
        let family = self.mtype_family(family);
        let total = self.program.mtypes[family].len() + values.len();
        if total > limits::MTYPE_VALUES {
            let message = format!("an `mtype` has at most {} values", limits::MTYPE_VALUES);
            return Err(Problem::limit(values[0].span, message));
        }
        for (position, name) in values.iter().enumerate() {
            let value = (total - position) as i32;
            let declared = self.scopes.declare(name, Meaning::Constant { family, value });
            self.recover(declared)?;
        }
        self.program.mtypes[family].extend(values.iter().rev().map(|name| name.text.to_string()));
        Ok(())
    }

    /// Adds a proctype to the program, and builds the graph of its body. It gets its locations
    /// later, from [`Self::locate_proctypes`].
    pub(super) fn proctype(&mut self, syntax: &ast::Proctype) -> Result<()> {
        let id = self.program.proctypes.len();
        if let Some(count) = &syntax.active {
            let count = self.process_count(count);
            let count = self.recover(count)?.unwrap_or(1);
            self.program.initial.extend(std::iter::repeat_n(id, count as usize));
        }
        if self.program.initial.len() > limits::PROCESSES {
            let message = format!("more than {} processes are active", limits::PROCESSES);
            return Err(Problem::limit(syntax.origin.span, message));
        }
        let priority = syntax.priority.as_ref().map(|value| self.priority(value)).transpose();
        let priority = self.recover(priority)?.flatten();
        let site = self.site(&syntax.origin);
        self.program.proctypes.push(Proctype {
            name: syntax.name.text.to_string(),
            parameters: Vec::new(),
            initialisers: Vec::new(),
            provided: None,
            priority: priority.unwrap_or(1),
            locations: Vec::new(),
            start: 0,
            end: 0,
            site,
        });
        self.owner = Owner::Process(id);
        self.scopes.open();
        for parameter in &syntax.parameters {
            let variables = self.declare_parameter(parameter);
            let variables = self.recover(variables)?.unwrap_or_default();
            self.program.proctypes[id].parameters.extend(variables);
        }
        let provided = syntax.provided.as_ref().map(|clause| self.expression(clause));
        self.program.proctypes[id].provided = self.recover(provided.transpose())?.flatten();
        self.processes[id].graph = self.body(&syntax.body)?;
        self.scopes.close();
        self.owner = Owner::Global;
        Ok(())
    }

    /// The value of a `priority` clause.
    pub(super) fn priority(&mut self, value: &ast::Expr) -> Result<u8> {
        self.uses_priorities = true;
        Ok(self.size(value, 1..=255, "a priority")? as u8)
    }
}
