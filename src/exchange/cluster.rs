//! The processes that share a run, and the steps that they take together.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::transport::Transport;
use crate::error::{Error, Result};

/// The last byte of each message says whether it holds data, or announces a failure.
const DATA: u8 = 0;
const FAILURE: u8 = 1;

/// The processes that share a run: this one alone, or the ranks of an MPI job.
///
/// With several ranks, every rank must make the same calls in the same order, here and on `Run`.
/// Such a call fails on all ranks, with the same error, if it fails on one. Dropping the last
/// clone leaves the job and waits for the other ranks, so print first.
#[derive(Clone)]
pub(crate) struct Cluster {
    rank: usize,
    ranks: usize,
    peers: Option<Arc<Mutex<Peers>>>,
}

/// This rank's connection to the others.
struct Peers {
    transport: Box<dyn Transport>,
    /// For each rank, whether it runs on the same host as this one.
    is_on_this_host: Vec<bool>,
    /// This rank's messages to itself.
    own: VecDeque<Vec<u8>>,
    /// The first announcement that has come from another rank.
    failure: Option<Failure>,
}

/// A rank's announcement that it has stopped working.
struct Failure {
    rank: usize,
    /// The rank's own error, or `None` if it stopped because another rank had.
    cause: Option<Error>,
}

impl Cluster {
    /// A cluster of this process alone.
    pub fn single() -> Self {
        Self { rank: 0, ranks: 1, peers: None }
    }

    /// The cluster of the MPI job that started this process, or else of this process alone. Call it at most
    /// once.
    ///
    /// A build without the `mpi` feature gives a usage error when it is one of several ranks.
    pub fn from_launcher() -> Result<Self> {
        // The number of ranks, as set by Open MPI's mpirun, by MPICH's and by Slurm's srun.
        let sizes = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
        let size = |name| Some((name, std::env::var(name).ok()?.parse::<usize>().ok()?));
        match sizes.into_iter().find_map(size) {
            None | Some((_, 0 | 1)) => Ok(Self::single()),
            #[cfg(feature = "mpi")]
            Some((_, ranks)) => {
                let transport = super::mpi::Mpi::start(ranks)?;
                let rank = transport.rank();
                let is_on_this_host = transport.is_on_this_host.clone();
                Ok(Self::over(Box::new(transport), rank, is_on_this_host))
            }
            #[cfg(not(feature = "mpi"))]
            Some((name, ranks)) => Err(Error::Usage(format!(
                "{name} says that this process is one of {ranks} ranks, but dreach-disk was built \
                 without MPI; install it with `--features mpi`, or start a single process"
            ))),
        }
    }

    /// The cluster in which this process is `rank`. `is_on_this_host` has an entry for each rank.
    #[cfg(any(test, feature = "mpi"))]
    pub fn over(transport: Box<dyn Transport>, rank: usize, is_on_this_host: Vec<bool>) -> Self {
        let ranks = is_on_this_host.len();
        let peers = Peers { transport, is_on_this_host, own: VecDeque::new(), failure: None };
        Self { rank, ranks, peers: Some(Arc::new(Mutex::new(peers))) }
    }

    /// This process's number, from 0.
    #[inline]
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of processes.
    #[inline]
    pub fn ranks(&self) -> usize {
        self.ranks
    }

    /// How many ranks share this host's cores and memory, this one included.
    pub fn ranks_on_host(&self) -> usize {
        (0..self.ranks).filter(|&rank| self.shares_host_with(rank)).count()
    }

    /// Gives every rank the `bytes` of rank 0. It must be called outside [`Self::together`].
    pub fn broadcast(&self, bytes: Vec<u8>) -> Result<Vec<u8>> {
        self.together(|| self.bytes_of(0, bytes))
    }

    /// Runs `work`, in which ranks may wait for each other, so that it fails on all ranks or on
    /// none. It must not be nested. [`Self::barrier`], [`Self::gather`], [`Self::bytes_of`],
    /// [`Self::swap`] and the router's calls must be made inside it.
    pub fn together<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let result = work().and_then(|value| self.barrier().map(|()| value));
        match self.peers() {
            Some(mut peers) => result.map_err(|error| peers.fail_together(self.rank, error)),
            None => result,
        }
    }

    /// Waits until every rank has come here.
    pub fn barrier(&self) -> Result<()> {
        self.gather(()).map(drop)
    }

    /// Gives every rank the `value` of each rank, in the order of the ranks.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, value: T) -> Result<Vec<T>> {
        if self.ranks == 1 {
            return Ok(vec![value]);
        }
        self.post(vec![encode(&value); self.ranks]);
        self.collect()?.iter().map(|message| decode(message)).collect()
    }

    /// Gives every rank the `bytes` of `sender`.
    pub fn bytes_of(&self, sender: usize, bytes: Vec<u8>) -> Result<Vec<u8>> {
        if self.ranks == 1 {
            return Ok(bytes);
        }
        self.post(vec![if self.rank == sender { bytes } else { Vec::new() }; self.ranks]);
        Ok(self.collect()?.swap_remove(sender))
    }

    /// Sends one of the `messages` to each rank, and returns the message that each rank sent here.
    pub fn swap(&self, messages: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>> {
        if self.ranks == 1 {
            return Ok(messages);
        }
        self.post(messages);
        self.collect()
    }

    pub(super) fn shares_host_with(&self, rank: usize) -> bool {
        self.peers().is_none_or(|peers| peers.is_on_this_host[rank])
    }

    pub(super) fn spare_buffer(&self) -> Vec<u8> {
        self.peers().map_or_else(Vec::new, |mut peers| peers.transport.spare_buffer())
    }

    /// Starts to send one of the `messages` to each rank. There must be several ranks.
    pub(super) fn post(&self, messages: Vec<Vec<u8>>) {
        let mut peers = self.peers().expect("there are several ranks");
        for (rank, mut message) in messages.into_iter().enumerate() {
            if rank == self.rank {
                peers.own.push_back(message);
            } else {
                message.push(DATA);
                peers.transport.send(rank, message);
            }
        }
    }

    /// Waits for the oldest message from each rank. There must be several ranks.
    pub(super) fn collect(&self) -> Result<Vec<Vec<u8>>> {
        let mut peers = self.peers().expect("there are several ranks");
        let mut messages = Vec::with_capacity(self.ranks);
        for rank in 0..self.ranks {
            if rank == self.rank {
                messages.push(peers.own.pop_front().expect("each collection follows a post"));
                continue;
            }
            match peers.receive(rank) {
                Ok(message) => messages.push(message),
                Err(failure) => {
                    peers.failure = Some(failure);
                    return Err(Error::Storage(format!("rank {rank} has failed")));
                }
            }
        }
        Ok(messages)
    }

    fn peers(&self) -> Option<MutexGuard<'_, Peers>> {
        self.peers.as_ref().map(|peers| peers.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Peers {
    /// The next message from `rank`, or its announcement of a failure.
    fn receive(&mut self, rank: usize) -> std::result::Result<Vec<u8>, Failure> {
        let mut message = self.transport.receive(rank);
        if message.pop() == Some(DATA) {
            return Ok(message);
        }
        let cause = match decode(&message) {
            Ok(cause) => cause,
            Err(undecodable) => Some(undecodable),
        };
        Err(Failure { rank, cause })
    }

    /// Discards the messages from `rank` up to its announcement of a failure, and returns that.
    fn await_failure(&mut self, rank: usize) -> Failure {
        loop {
            if let Err(failure) = self.receive(rank) {
                return failure;
            }
        }
    }

    /// Announces a failure instead of the next message, and waits for the announcement of each other
    /// rank. That leaves nothing in flight. All ranks return the same error: that of the lowest rank that
    /// had one of its own.
    fn fail_together(&mut self, own_rank: usize, error: Error) -> Error {
        let mut heard = self.failure.take();
        let own_cause = if heard.is_none() { Some(error.clone()) } else { None };
        let ranks = self.is_on_this_host.len();
        for rank in (0..ranks).filter(|&rank| rank != own_rank) {
            self.transport.send(rank, [encode(&own_cause), vec![FAILURE]].concat());
        }
        self.own.clear();
        let mut first_cause = None;
        for rank in 0..ranks {
            let cause = if rank == own_rank {
                own_cause.clone()
            } else if let Some(failure) = heard.take_if(|failure| failure.rank == rank) {
                failure.cause
            } else {
                self.await_failure(rank).cause
            };
            first_cause = first_cause.or(cause);
        }
        first_cause.unwrap_or(error)
    }
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("messages are plain data")
}

fn decode<T: DeserializeOwned>(message: &[u8]) -> Result<T> {
    serde_json::from_slice(message).map_err(|cause| {
        Error::Storage(format!("the ranks do not run the same release of dreach-disk: {cause}"))
    })
}
