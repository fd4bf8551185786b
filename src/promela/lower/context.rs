//! What every part of the lowering shares.

use std::collections::HashMap;
use std::rc::Rc;

use super::scope::{Object, Scopes};
use crate::ir::{Action, ProctypeId, Program, Site, SiteId};
use crate::promela::ast::{self, Model, Name, Origin, Unit};
use crate::promela::corner::Corners;
use crate::promela::fault::{Fault, Result};
use crate::promela::flow::Graph;
use crate::promela::limits::{self, Budget};
use crate::promela::request::Request;
use crate::promela::source::SourceMap;
use crate::promela::span::Span;

/// Whether the expression being lowered may start a process.
#[derive(Debug)]
pub enum RunSlot {
    Closed,
    Open,
    Taken(Action),
}

/// Whose code is being lowered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Global,
    Process(ProctypeId),
    Claim,
}

/// What is known of a proctype besides its IR.
pub struct Process<'a> {
    pub syntax: &'a ast::Proctype,
    /// What remote references can name: of each name, the outermost variable.
    pub locals: HashMap<Rc<str>, (usize, Object)>,
    pub graph: Graph,
}

pub struct Lowerer<'a, 's> {
    pub model: &'a Model,
    pub request: &'a Request,
    pub map: &'a mut SourceMap<'s>,
    pub program: Program,
    pub corners: Corners,
    pub budget: Budget,
    pub scopes: Scopes,
    pub processes: Vec<Process<'a>>,
    pub proctype_ids: HashMap<Rc<str>, ProctypeId>,
    pub mtype_families: HashMap<Option<Rc<str>>, usize>,
    /// Until [`Lowerer::link`], the one "location" of an `Expr::At` is an index into this list.
    pub remote_labels: Vec<(ProctypeId, Name)>,
    pub remote_label_ids: HashMap<(ProctypeId, Rc<str>), usize>,
    /// The number of fields in the longest send.
    pub longest_message: Option<(usize, Span)>,
    pub uses_priorities: bool,
    /// The code is a claim that was written for Spin, which runs it as one more process.
    pub is_spin_claim: bool,
    /// A claim may have variables, change them, and read `timeout` and `np_`.
    pub full_claims: bool,
    /// The code is a `trace` or `notrace` block, where `_` in a send matches any value.
    pub in_trace: bool,
    pub owner: Owner,
    pub expression_depth: usize,
    pub run: RunSlot,
    /// Why the claim being lowered cannot be checked.
    pub obstacle: Option<&'static str>,
}

impl<'a, 's> Lowerer<'a, 's> {
    pub fn new(model: &'a Model, request: &'a Request, map: &'a mut SourceMap<'s>) -> Result<Self> {
        let (mut processes, mut proctype_ids) = (Vec::<Process>::new(), HashMap::new());
        for unit in &model.units {
            let Unit::Proctype(syntax) = unit else { continue };
            let name = &syntax.name;
            let first = *proctype_ids.entry(Rc::clone(&name.text)).or_insert(processes.len());
            if first != processes.len() && &*name.text != "init" {
                let earlier = processes[first].syntax.name.span;
                map.report(Fault::redeclared(&name.text, name.span, earlier))?;
            }
            processes.push(Process { syntax, locals: HashMap::new(), graph: Graph::default() });
        }
        let Request { passes, lossy_send, .. } = *request;
        Ok(Self {
            model,
            request,
            map,
            program: Program { passes, lossy_send, ..Program::default() },
            corners: Corners::default(),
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
            full_claims: false,
            in_trace: false,
            owner: Owner::Global,
            expression_depth: 0,
            run: RunSlot::Closed,
            obstacle: None,
        })
    }

    pub fn site(&mut self, origin: &Origin) -> SiteId {
        let file = self.map.file(origin.anchor.file);
        let line = file.line(origin.anchor.offset);
        self.program.sites.push(Site { file: file.name.clone(), line, text: origin.text.clone() });
        self.program.sites.len() - 1
    }

    /// The value, or `None` after an error that reading can go on from.
    pub fn recover<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        result.map(Some).or_else(|error| self.map.report(error).map(|()| None))
    }

    /// Notes what only a full claim may do.
    pub fn needs_full_claim(&mut self, reason: &'static str) {
        if self.owner == Owner::Claim && !self.full_claims {
            self.obstacle = Some(reason);
        }
    }

    pub fn spend(&mut self, span: Span, units: usize) -> Result<()> {
        self.budget.spend(units).ok_or_else(|| Fault::too_large(span))
    }

    pub fn proctype_id(&self, name: &Name) -> Result<ProctypeId> {
        self.proctype_ids.get(&name.text).copied().ok_or_else(|| {
            Fault::unknown("proctype", &name.text, name.span)
                .suggest(&name.text, self.proctype_ids.keys().map(|known| &**known))
        })
    }
}
