//! *Twins* are symmetric statements: statements that the group takes to one another.
//!
//! If two proctypes are copies of each other, each line of one is the twin of a line of the other.
//! Where a representative executes a statement, the real state may execute its twin. So coverage,
//! failures and the trial all speak of classes of twins.

use crate::ir::{Program, SiteId};
use crate::reduce::symmetry::terms::term::{Block, Role, Source, Term};
use petgraph::unionfind::UnionFind;

/// The statements, blocks and claims that proofs have paired with their images.
#[derive(Default)]
pub(crate) struct Pairs {
    /// Each statement and its image, where the two differ.
    statements: Vec<(Source, Source)>,
    /// Pairs of statements that belong to one arc, or to an arc and its image.
    arcs: Vec<(SiteId, SiteId)>,
    claims: Vec<(usize, usize)>,
    /// Each block and its image, where the two differ.
    pub blocks: Vec<(Block, Block)>,
}

/// The classes of twins. Each list has, for each site or claim, the one that stands for its class.
pub(crate) struct Twins {
    pub statements: Vec<SiteId>,
    pub failures: Vec<SiteId>,
    pub arcs: Vec<SiteId>,
    pub claims: Vec<usize>,
    /// Some assertion goes to another.
    pub moves_assertions: bool,
}

impl Pairs {
    /// Pairs the statements of two terms that have been found equal.
    pub fn add_statements(&mut self, one: &Term, other: &Term) {
        for (one, other) in one.sources().into_iter().zip(other.sources()) {
            if one.site != other.site && one.role != Role::Absent && other.role != Role::Absent {
                self.statements.push((one, other));
            }
            if let Some(blocks) = one.block.zip(other.block)
                && one.block != other.block
            {
                self.blocks.push(blocks);
            }
        }
    }

    /// Pairs the statements of two equal arcs, and puts them all into one class of steps.
    pub fn add_arcs(&mut self, one: &Term, other: &Term) {
        self.add_statements(one, other);
        let sources = one.sources().into_iter().chain(other.sources());
        let executed = sources.filter(|source| source.role.is_executed());
        let sites: Vec<SiteId> = executed.map(|source| source.site).collect();
        self.arcs.extend(
            sites.windows(2).map(|pair| (pair[0], pair[1])).filter(|(one, other)| one != other),
        );
    }

    pub fn add_claims(&mut self, one: usize, other: usize) {
        self.claims.push((one, other));
    }

    pub fn append(&mut self, mut other: Self) {
        self.statements.append(&mut other.statements);
        self.arcs.append(&mut other.arcs);
        self.claims.append(&mut other.claims);
        self.blocks.append(&mut other.blocks);
    }

    /// An executed statement whose image has another entry in `by_site`.
    pub fn changing<T: Eq>(&self, by_site: &[T]) -> Option<SiteId> {
        let mut executed = self.statements.iter().filter(|(one, _)| one.role.is_executed());
        let changed = executed.find(|(one, other)| by_site[one.site] != by_site[other.site]);
        changed.map(|(one, _)| one.site)
    }

    /// A statement whose run-time error becomes that of another.
    pub fn moved_error(&self) -> Option<SiteId> {
        let mut sources = self.statements.iter().map(|(source, _)| source);
        sources
            .find(|source| matches!(source.role, Role::Risky | Role::Blamed))
            .map(|source| source.site)
    }
}

impl Twins {
    pub(crate) fn new(program: &Program, pairs: &Pairs) -> Self {
        let mut statements = UnionFind::new(program.sites.len());
        let mut failures = statements.clone();
        let mut arcs = statements.clone();
        let mut claims = UnionFind::new(program.claims.len());
        pairs
            .claims
            .iter()
            .filter(|(one, other)| one != other)
            .for_each(|&(one, other)| _ = claims.union(one, other));
        for (one, other) in &pairs.statements {
            failures.union(one.site, other.site);
            if one.role != Role::Blamed {
                statements.union(one.site, other.site);
            }
        }
        pairs.arcs.iter().for_each(|&(one, other)| _ = arcs.union(one, other));
        let moves_assertions =
            pairs.statements.iter().any(|(source, _)| source.role == Role::Assertion);
        Self {
            statements: statements.into_labeling(),
            failures: failures.into_labeling(),
            arcs: arcs.into_labeling(),
            claims: claims.into_labeling(),
            moves_assertions,
        }
    }

    /// The class of a statement. Where a representative executes it, the real state executes one of
    /// its class.
    pub fn statement(&self, site: SiteId) -> SiteId {
        self.statements[site]
    }

    /// The class of a statement that is blamed for a failure.
    pub fn failure(&self, site: SiteId) -> SiteId {
        self.failures[site]
    }

    /// The class of a claim, by its index.
    pub fn claim(&self, claim: usize) -> usize {
        self.claims.get(claim).copied().unwrap_or(claim)
    }

    /// The class of the steps that begin with a statement. It is wider than the statement's own
    /// class, since a permutation can change which statement a step begins with.
    pub fn step(&self, site: SiteId) -> SiteId {
        self.arcs[site]
    }
}
