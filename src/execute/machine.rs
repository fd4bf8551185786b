//! The working memory of a step, which the interpreter and the compiled code share.

use crate::code::error::StepError;
use crate::code::limits::MAX_LOGGED_STATEMENTS;
use crate::code::{Code, EdgeId, Frame};
use crate::ir::SiteId;
use crate::model::ProcessSet;

/// In the registers: 1 while `timeout` is true.
pub(crate) const TIMEOUT: usize = 0;
/// In the registers: the jumps back that the step may still make.
pub(crate) const FUEL: usize = 1;
/// In the registers: the steps that compiled code may still add as a tail.
pub(crate) const TAIL: usize = 2;
/// In the registers: the number of the channel on which a rendezvous is on offer.
pub(crate) const CHANNEL: usize = 3;
/// In the registers: the first field of the message on offer.
pub(crate) const MESSAGE: usize = 4;

/// With a log, this many failures are kept even if they repeat, so that each process shows its own.
const MAX_LOGGED_FAILURES: usize = 256;

/// How an edge, with the statements chained to it, came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// The step is complete.
    Done = 0,
    /// The process goes on atomically along each executable edge.
    Branch = 1,
    /// The process has put a message on offer.
    Offer = 2,
    /// A run-time error ended the step, which has no successor.
    Aborted = 3,
}

pub(crate) struct Machine {
    pub registers: Vec<i32>,
    /// One byte for each site, set when a statement there is executed.
    pub coverage: Vec<u8>,
    /// The fields of a buffered message, or the arguments of a `run`. A receiver that goes on to
    /// use these must leave the offer in the registers intact for the other receivers.
    pub operands: Vec<i32>,
    /// The failures since this was last cleared.
    pub failures: Vec<Failed>,
    /// All failures ever, repeats included.
    pub failure_count: u64,
    /// The jumps back that the interpreter has made, as a measure of its work.
    pub loop_count: usize,
    /// Its work on long lists of options, in the same unit.
    pub option_work: usize,
    /// Whether dead variables are reset. A trail shows their real values.
    pub resets: bool,
    /// Under fairness, sets of the processes that have handed a step over. The first is empty.
    pub senders: Vec<ProcessSet>,
    /// Kept only for trails.
    pub log: Option<Log>,
}

/// A statement that failed.
pub(crate) struct Failed {
    pub site: SiteId,
    pub fault: StepError,
    /// With a log: its last entry, and the state at the moment of failure.
    pub context: Option<(Option<usize>, Vec<u8>)>,
}

/// The statements that were executed in a state's steps, as a tree whose paths are those steps.
#[derive(Default)]
pub(crate) struct Log {
    pub entries: Vec<Entry>,
    /// The entry after which the next one goes.
    pub tip: Option<usize>,
    /// The statement being executed, if the log has no room for it. It gets an entry if it fails.
    skipped: Option<(Frame, Option<EdgeId>)>,
    /// The last entry of each successor.
    pub leaves: Vec<Option<usize>>,
}

pub(crate) struct Entry {
    pub parent: Option<usize>,
    pub frame: Frame,
    /// `None` for the removal of the process, or for the failure of its `provided` clause.
    pub edge: Option<EdgeId>,
    /// What a `printf` printed, a message held, or the pid that a `run` gave.
    pub values: Vec<i32>,
    /// The index of the channel used, and the message's position in it.
    pub channel: Option<(usize, usize)>,
    pub channel_owner: Option<Frame>,
}

impl Log {
    fn push(&mut self, frame: Frame, edge: Option<EdgeId>) {
        self.entries.push(Entry {
            parent: self.tip,
            frame,
            edge,
            values: Vec::new(),
            channel: None,
            channel_owner: None,
        });
        self.tip = Some(self.entries.len() - 1);
    }
}

pub(crate) fn register_count(code: &Code) -> usize {
    MESSAGE + code.channels.iter().map(|channel| channel.fields.len()).max().unwrap_or(0)
}

impl Machine {
    pub fn new(code: &Code, site_count: usize) -> Self {
        Self {
            registers: vec![0; register_count(code)],
            coverage: vec![0; site_count],
            operands: Vec::new(),
            failures: Vec::new(),
            failure_count: 0,
            loop_count: 0,
            option_work: 0,
            resets: true,
            senders: vec![ProcessSet::EMPTY],
            log: None,
        }
    }

    pub fn timeout(&self) -> bool {
        self.registers[TIMEOUT] != 0
    }

    pub fn fail(&mut self, site: SiteId, fault: StepError, state: &[u8]) {
        self.failure_count += 1;
        // An assertion inside an atomic loop can fail very many times in one step.
        let keeps_repeats = self.log.is_some() && self.failures.len() < MAX_LOGGED_FAILURES;
        if keeps_repeats || !self.failures.iter().any(|it| it.site == site && it.fault == fault) {
            let context = self.log.as_mut().map(|log| {
                log.skipped.take().into_iter().for_each(|(frame, edge)| log.push(frame, edge));
                (log.tip, state.to_vec())
            });
            self.failures.push(Failed { site, fault, context });
        }
    }

    /// Gives the index of the set of senders that has one more than the set at `earlier`.
    pub fn add_sender(&mut self, earlier: u32, pid: usize) -> u32 {
        let mut senders = self.senders[earlier as usize];
        senders.insert(pid);
        self.senders.push(senders);
        self.senders.len() as u32 - 1
    }

    #[inline]
    pub fn tip(&self) -> Option<usize> {
        self.log.as_ref().and_then(|log| log.tip)
    }

    #[inline]
    pub fn rewind(&mut self, tip: Option<usize>) {
        if let Some(log) = &mut self.log {
            log.tip = tip;
        }
    }

    #[inline]
    pub fn note(&mut self, frame: Frame, edge: Option<EdgeId>) {
        if let Some(log) = &mut self.log {
            log.skipped = Some((frame, edge))
                .filter(|_| log.tip.is_some() && log.entries.len() >= MAX_LOGGED_STATEMENTS);
            if log.skipped.is_none() {
                log.push(frame, edge);
            }
        }
    }

    /// The entry of the statement that is being executed, if there is a log.
    pub fn entry(&mut self) -> Option<&mut Entry> {
        self.log.as_mut().filter(|log| log.skipped.is_none())?.entries.last_mut()
    }
}
