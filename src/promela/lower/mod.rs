//! Checks names and types, and lowers the syntax to the IR.

mod action;
mod body;
mod claims;
mod compound;
mod declaration;
mod expression;
mod link;
mod loops;
mod reference;
mod scope;
mod shape;

use std::collections::HashMap;
use std::rc::Rc;

use self::action::RunSlot;
use self::scope::{Meaning, Object, Scopes};
use super::Unchecked;
use super::ast::{self, Model, Name, Origin, Unit};
use super::fault::{Fault, Result};
use super::flow::Graph;
use super::limits::{self, Budget};
use super::source::{SourceMap, Span};
use crate::ir::{Proctype, ProctypeId, Program, Site, SiteId};

/// `selected` names the one claim of the model to keep.
pub fn lower(
    model: &Model,
    selected: Option<&str>,
    map: &mut SourceMap,
) -> Result<(Program, Vec<Unchecked>)> {
    let mut lowerer = Lowerer::new(model, map)?;
    for unit in &model.units {
        match unit {
            Unit::Mtype { family, values } => lowerer.mtype_values(family.as_ref(), values)?,
            Unit::Typedef { name, fields } => lowerer.typedef(name, fields)?,
            Unit::Variable(declaration) => lowerer.declare_initialised(declaration)?,
            Unit::Proctype(proctype) => lowerer.proctype(proctype)?,
        }
    }
    let properties = lowerer.properties(&model.claims)?;
    lowerer.check_message_lengths()?;
    if lowerer.program.initial.is_empty() {
        return Err(Fault::general("the model starts no process")
            .help("add an `init` block, or declare a proctype `active`"));
    }
    let labelled = lowerer.link()?;
    let unchecked = lowerer.claims(properties, &labelled, selected)?;
    Ok((lowerer.program, unchecked))
}

/// Whose code is being lowered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Owner {
    Global,
    Process(ProctypeId),
    Claim,
}

/// What is known of a proctype besides its IR.
struct Process<'a> {
    syntax: &'a ast::Proctype,
    /// What remote references can name: of each name, the outermost variable.
    locals: HashMap<Rc<str>, (usize, Object)>,
    graph: Graph,
}

struct Lowerer<'a, 's> {
    model: &'a Model,
    map: &'a mut SourceMap<'s>,
    program: Program,
    budget: Budget,
    scopes: Scopes,
    processes: Vec<Process<'a>>,
    proctype_ids: HashMap<Rc<str>, ProctypeId>,
    mtype_families: HashMap<Option<Rc<str>>, usize>,
    /// Until [`Lowerer::link`], the one "location" of an `Expr::At` is an index into this list.
    remote_labels: Vec<(ProctypeId, Name)>,
    remote_label_ids: HashMap<(ProctypeId, Rc<str>), usize>,
    /// The number of fields in the longest send or receive.
    longest_message: Option<(usize, Span)>,
    uses_priorities: bool,
    /// The code is a claim that was written for Spin, which runs it as one more process.
    is_spin_claim: bool,
    owner: Owner,
    expression_depth: usize,
    run: RunSlot,
    /// Why the claim being lowered cannot be checked.
    obstacle: Option<&'static str>,
}

impl<'a, 's> Lowerer<'a, 's> {
    fn new(model: &'a Model, map: &'a mut SourceMap<'s>) -> Result<Self> {
        let (mut processes, mut proctype_ids) = (Vec::<Process>::new(), HashMap::new());
        for unit in &model.units {
            let Unit::Proctype(syntax) = unit else { continue };
            let name = &syntax.name;
            if let Some(earlier) = proctype_ids.insert(Rc::clone(&name.text), processes.len()) {
                let earlier = processes[earlier].syntax.name.span;
                return Err(Fault::redeclared(&name.text, name.span, earlier));
            }
            processes.push(Process { syntax, locals: HashMap::new(), graph: Graph::default() });
        }
        Ok(Self {
            model,
            map,
            program: Program::default(),
            budget: Budget::new(limits::PROGRAM_SIZE),
            scopes: Scopes::default(),
            processes,
            proctype_ids,
            mtype_families: HashMap::new(),
            remote_labels: Vec::new(),
            remote_label_ids: HashMap::new(),
            longest_message: None,
            uses_priorities: false,
            is_spin_claim: false,
            owner: Owner::Global,
            expression_depth: 0,
            run: RunSlot::Closed,
            obstacle: None,
        })
    }

    fn site(&mut self, origin: &Origin) -> SiteId {
        let file = self.map.file(origin.anchor.file);
        let line = file.line(origin.anchor.offset);
        self.program.sites.push(Site { file: file.name.clone(), line, text: origin.text.clone() });
        self.program.sites.len() - 1
    }

    fn spend(&mut self, span: Span, units: usize) -> Result<()> {
        self.budget.spend(units).ok_or_else(|| Fault::too_large(span))
    }

    fn proctype_id(&self, name: &Name) -> Result<ProctypeId> {
        self.proctype_ids.get(&name.text).copied().ok_or_else(|| {
            Fault::at(name.span, format!("unknown proctype `{}`", name.text))
                .suggest(&name.text, self.proctype_ids.keys().map(|known| &**known))
        })
    }

    fn mtype_family(&mut self, name: Option<&Name>) -> usize {
        *self.mtype_families.entry(name.map(|name| Rc::clone(&name.text))).or_insert_with(|| {
            self.program.mtypes.push(Vec::new());
            self.program.mtypes.len() - 1
        })
    }

    /// As in Spin, each declaration numbers its names from the last to the first.
    fn mtype_values(&mut self, family: Option<&Name>, values: &[Name]) -> Result<()> {
        let family = self.mtype_family(family);
        let total = self.program.mtypes[family].len() + values.len();
        if total > limits::MTYPE_VALUES {
            let message = format!("an `mtype` has at most {} values", limits::MTYPE_VALUES);
            return Err(Fault::at(values[0].span, message));
        }
        for (position, name) in values.iter().enumerate() {
            self.scopes.declare(name, Meaning::Constant((total - position) as i32))?;
        }
        self.program.mtypes[family].extend(values.iter().rev().map(|name| name.text.to_string()));
        Ok(())
    }

    fn proctype(&mut self, syntax: &ast::Proctype) -> Result<()> {
        let id = self.program.proctypes.len();
        if let Some(count) = &syntax.active {
            let count =
                self.size(count, 0..=limits::PROCESSES as i32, "the number of processes")?;
            self.program.initial.extend(std::iter::repeat_n(id, count as usize));
        }
        if self.program.initial.len() > limits::PROCESSES {
            let message = format!("more than {} processes are active", limits::PROCESSES);
            return Err(Fault::at(syntax.origin.span, message));
        }
        let priority = syntax.priority.as_ref().map(|value| self.priority(value)).transpose()?;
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
            let variables = self.declare_parameter(parameter)?;
            self.program.proctypes[id].parameters.extend(variables);
        }
        let provided = syntax.provided.as_ref().map(|clause| self.expression(clause));
        self.program.proctypes[id].provided = provided.transpose()?;
        self.processes[id].graph = self.body(&syntax.body)?;
        self.scopes.close();
        self.owner = Owner::Global;
        Ok(())
    }

    fn priority(&mut self, value: &ast::Expr) -> Result<u8> {
        self.uses_priorities = true;
        Ok(self.size(value, 1..=255, "a priority")? as u8)
    }
}
