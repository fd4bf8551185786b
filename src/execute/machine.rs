//! The working memory of a step, which the interpreter and the compiled code share.
//!
//! The *registers* are an array of `i32`, not the processor's. They hold what a step needs beside
//! the state, at the indices below. After the message come the tables of `jit::Directory`, if the
//! model has dynamic processes.

use crate::code::error::StepError;
use crate::code::limits::MAX_LOGGED_STATEMENTS;
use crate::code::{Code, EdgeId, Frame};
use crate::ir::SiteId;
use crate::model::ProcessSet;

/// The register that is 1 while `timeout` is true.
pub(crate) const TIMEOUT: usize = 0;
/// The register of the *fuel*: the jumps back that the step may still make. It bounds atomic loops.
pub(crate) const FUEL: usize = 1;
/// The register that counts the steps which compiled code may still merge into this one.
pub(crate) const TAIL: usize = 2;
/// The register with the number of the channel on which a rendezvous is on offer.
pub(crate) const CHANNEL: usize = 3;
/// The register with the first field of the message on offer. The other fields follow it.
pub(crate) const MESSAGE: usize = 4;

/// With a log, this many failures are kept even if they repeat, so that each process shows its own.
const MAX_LOGGED_FAILURES: usize = 256;

/// How an edge, with the statements chained to it, came out. Compiled code returns these numbers.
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

/// One executor's registers, and its record of what the statements did.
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
    /// The interpreter's work on long lists of options, in the unit of `loop_count`.
    pub option_work: usize,
    /// Whether dead variables are reset. A trail shows their real values.
    pub resets: bool,
    /// Under fairness, sets of the processes that have sent a rendezvous within a step. A step
    /// under way names its set by index. The first set is empty.
    pub senders: Vec<ProcessSet>,
    /// The statements executed. Kept only for trails.
    pub log: Option<Log>,
}

/// A statement that failed.
pub(crate) struct Failed {
    pub site: SiteId,
    pub fault: StepError,
    /// With a log: the index of the entry that failed, and the state at the moment of failure.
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

/// One executed statement in the [`Log`].
pub(crate) struct Entry {
    /// The entry of the statement before this one in the same step.
    pub parent: Option<usize>,
    pub frame: Frame,
    /// `None` for the removal of the process, or for the failure of its `provided` clause.
    pub edge: Option<EdgeId>,
    /// What a `printf` printed, a message held, or the pid that a `run` gave.
    pub values: Vec<i32>,
    /// The index of the channel used, and the message's position in it.
    pub channel: Option<(usize, usize)>,
    /// The process that declared that channel, unless the channel is global.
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

/// The number of registers up to the end of the longest message.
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

    /// Records that the statement at `site` failed. `state` is as it was at that moment.
    pub fn fail(&mut self, site: SiteId, fault: StepError, state: &[u8]) {
        self.failure_count += 1;
        // An assertion inside an atomic loop can fail very many times in one step.
        let keeps_repeats = self.log.is_some() && self.failures.len() < MAX_LOGGED_FAILURES;
        if keeps_repeats || !self.failures.iter().any(|it| it.site == site && it.fault == fault) {
            let context = self.log.as_mut().map(|log| {
                if let Some((frame, edge)) = log.skipped.take() {
                    log.push(frame, edge);
                }
                (log.tip, state.to_vec())
            });
            self.failures.push(Failed { site, fault, context });
        }
    }

    /// Adds a set of senders, made of the set at index `earlier` and `pid`, and returns its index.
    pub fn add_sender(&mut self, earlier: u32, pid: usize) -> u32 {
        let mut senders = self.senders[earlier as usize];
        senders.insert(pid);
        self.senders.push(senders);
        self.senders.len() as u32 - 1
    }

    /// The log's entry after which the next one goes.
    #[inline]
    pub fn tip(&self) -> Option<usize> {
        self.log.as_ref().and_then(|log| log.tip)
    }

    /// Makes the log go on after the entry `tip`, as another branch. `None` begins a new step.
    #[inline]
    pub fn rewind(&mut self, tip: Option<usize>) {
        if let Some(log) = &mut self.log {
            log.tip = tip;
        }
    }

    /// Logs that a process is about to execute `edge`. A full log takes only a step's first
    /// statement.
    #[inline]
    pub fn note(&mut self, frame: Frame, edge: Option<EdgeId>) {
        if let Some(log) = &mut self.log {
            if log.tip.is_some() && log.entries.len() >= MAX_LOGGED_STATEMENTS {
                log.skipped = Some((frame, edge));
            } else {
                log.skipped = None;
                log.push(frame, edge);
            }
        }
    }

    /// The entry of the statement that is being executed, if there is a log.
    pub fn entry(&mut self) -> Option<&mut Entry> {
        self.log.as_mut().filter(|log| log.skipped.is_none())?.entries.last_mut()
    }
}
