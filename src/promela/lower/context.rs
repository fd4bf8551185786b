//! The state that the whole lowering shares: the program so far, the names in scope, and what kind
//! of code is being lowered. The other files of `lower` add their methods to [`Lowerer`].

use std::collections::HashMap;
use std::rc::Rc;

use super::scope::{Object, Scopes};
use crate::ir::{Action, ProctypeId, Program, Site, SiteId};
use crate::promela::ast::{self, Model, Name, Origin, Unit};
use crate::promela::corner::NotedCorners;
use crate::promela::flow::Graph;
use crate::promela::limits::{self, Budget};
use crate::promela::problem::{Problem, Result};
use crate::promela::request::Request;
use crate::promela::source::SourceMap;
use crate::promela::span::Span;

/// Whether the expression being lowered may start a process. A `run` within an expression is moved
/// before its statement, which has room for one.
#[derive(Debug)]
pub enum Hoisting {
    /// A `run` here is an error.
    Closed,
    /// A `run` is allowed here.
    Open,
    /// The statement has had its `run`, which is this action.
    Taken(Action),
}

/// Whose code is being lowered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Global,
    Process(ProctypeId),
    Claim,
}

/// What the lowering knows of a proctype besides its IR.
pub struct Process<'a> {
    pub syntax: &'a ast::Proctype,
    /// The variables that a remote reference can name, each with the depth of its scope. Of several
    /// with one name, this has the outermost.
    pub locals: HashMap<Rc<str>, (usize, Object)>,
    /// The control flow of the body, once that is lowered.
    pub graph: Graph,
}

pub struct Lowerer<'a, 's> {
    pub model: &'a Model,
    pub request: &'a Request,
    pub map: &'a mut SourceMap<'s>,
    /// The result so far.
    pub program: Program,
    pub corners: NotedCorners,
    /// What is left of [`limits::PROGRAM_SIZE`].
    pub budget: Budget,
    pub scopes: Scopes,
    /// Every proctype of the model by its id, including the ones that are not lowered yet.
    pub processes: Vec<Process<'a>>,
    /// The control flow of each `never` claim and `trace` block so far.
    pub claim_graphs: Vec<Rc<Graph>>,
    pub proctype_ids: HashMap<Rc<str>, ProctypeId>,
    /// The index in `Program::mtypes` of each `mtype:name`, and under `None` of the plain `mtype`.
    pub mtype_families: HashMap<Option<Rc<str>>, usize>,
    /// Each label that a remote reference names. Until [`Lowerer::locate_proctypes`] knows the
    /// locations, an `Expr::At` holds an index into this list in their place.
    pub remote_labels: Vec<(ProctypeId, Name)>,
    /// The index of each entry of `remote_labels`.
    pub remote_label_ids: HashMap<(ProctypeId, Rc<str>), usize>,
    /// The number of fields of the longest send, and where that send is.
    pub longest_message: Option<(usize, Span)>,
    /// Whether any process sets or is given a priority.
    pub uses_priorities: bool,
    /// Whether the code is a claim that was written for Spin, which counts a claim as one more
    /// process.
    pub is_spin_claim: bool,
    /// Whether a claim may have variables, change them, and read `timeout` and `np_`.
    pub full_claims: bool,
    /// Whether the code is a `trace` or `notrace` block, where `_` in a send matches any value.
    pub in_trace: bool,
    pub owner: Owner,
    /// How deep in the IR's tree the expression being lowered will stand.
    pub expression_depth: usize,
    pub run: Hoisting,
    /// Why the claim being lowered cannot be checked, once a reason has been met.
    pub why_unchecked: Option<&'static str>,
}

impl<'a, 's> Lowerer<'a, 's> {
    pub fn new(model: &'a Model, request: &'a Request, map: &'a mut SourceMap<'s>) -> Result<Self> {
        let mut processes = Vec::<Process>::new();
        let mut proctype_ids = HashMap::new();
        for unit in &model.units {
            let Unit::Proctype(syntax) = unit else { continue };
            let name = &syntax.name;
            let first = *proctype_ids.entry(Rc::clone(&name.text)).or_insert(processes.len());
            if first != processes.len() && &*name.text != "init" {
                let earlier = processes[first].syntax.name.span;
                map.report(Problem::redeclared(&name.text, name.span, earlier))?;
            }
            processes.push(Process { syntax, locals: HashMap::new(), graph: Graph::default() });
        }
        let Request { passes, lossy_send, .. } = *request;
        Ok(Self {
            model,
            request,
            map,
            program: Program { passes, lossy_send, ..Program::default() },
            corners: NotedCorners::default(),
            budget: Budget::new(limits::PROGRAM_SIZE),
            scopes: Scopes::default(),
            processes,
            claim_graphs: Vec::new(),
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
            run: Hoisting::Closed,
            why_unchecked: None,
        })
    }

    /// Adds a site to the program, for trails and messages to refer to.
    pub fn site(&mut self, origin: &Origin) -> SiteId {
        let file = self.map.file(origin.anchor.file);
        let line = file.line(origin.anchor.offset);
        self.program.sites.push(Site {
            file: file.name.clone(),
            line,
            text: origin.text.clone(),
            is_loop_part: false,
        });
        self.program.sites.len() - 1
    }

    /// Reports the error of `result`, if it has one, and gives `None` for it so that lowering can
    /// go on. It fails only if reading must stop.
    pub fn recover<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        result.map(Some).or_else(|error| self.map.report(error).map(|()| None))
    }

    /// Records that the code does something that a claim may do only with `full_claims`. Without
    /// those, the claim is left unchecked for this `reason`.
    pub fn needs_full_claim(&mut self, reason: &'static str) {
        if self.owner == Owner::Claim && !self.full_claims {
            self.why_unchecked = Some(reason);
        }
    }

    /// Takes `units` from the budget for the size of the program. If that runs out, the error
    /// points at `span`.
    pub fn spend(&mut self, span: Span, units: usize) -> Result<()> {
        self.budget.spend(units).ok_or_else(|| Problem::too_large(span))
    }

    pub fn proctype_id(&self, name: &Name) -> Result<ProctypeId> {
        self.proctype_ids.get(&name.text).copied().ok_or_else(|| {
            Problem::unknown("proctype", &name.text, name.span)
                .suggest(&name.text, self.proctype_ids.keys().map(|known| &**known))
        })
    }
}
