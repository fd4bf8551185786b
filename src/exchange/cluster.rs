//! The processes that share a run, and the steps that they take together.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::transport::Transport;
use crate::error::{Error, Result};

/// The last byte of each message.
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

struct Peers {
    transport: Box<dyn Transport>,
    is_on_this_host: Vec<bool>,
    /// This rank's messages to itself.
    own: VecDeque<Vec<u8>>,
    /// The first failure that another rank has announced.
    failure: Option<(usize, Option<Error>)>,
}

impl Cluster {
    /// This process alone.
    pub fn single() -> Self {
        Self { rank: 0, ranks: 1, peers: None }
    }

    /// Joins the MPI job that started this process, if one did. Call it at most once.
    ///
    /// A build without the `mpi` feature gives a usage error when it is one of several ranks.
    pub fn from_launcher() -> Result<Self> {
        // As set by Open MPI's mpirun, by MPICH's and by Slurm's srun.
        let sizes = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
        let size = |name| Some((name, std::env::var(name).ok()?.parse::<usize>().ok()?));
        match sizes.into_iter().find_map(size) {
            None | Some((_, 0 | 1)) => Ok(Self::single()),
            #[cfg(feature = "mpi")]
            Some((_, ranks)) => super::mpi::start(ranks)
                .map(|(transport, rank, hosts)| Self::over(transport, rank, hosts)),
            #[cfg(not(feature = "mpi"))]
            Some((name, ranks)) => Err(Error::Usage(format!(
                "{name} says that this process is one of {ranks} ranks, but dreach-disk was built \
                 without MPI; install it with `--features mpi`, or start a single process"
            ))),
        }
    }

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

    /// How many of them share this host's cores and memory, this one included.
    pub fn ranks_on_host(&self) -> usize {
        (0..self.ranks).filter(|&rank| self.shares_host_with(rank)).count()
    }

    /// Gives every rank the `bytes` of rank 0.
    pub fn broadcast(&self, bytes: Vec<u8>) -> Result<Vec<u8>> {
        self.together(|| self.bytes_of(0, bytes))
    }

    /// Runs `work`, in which ranks may wait for each other, so that it fails on all ranks or on
    /// none. Every call below must be made inside it, and it must not be nested.
    pub fn together<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let result = work().and_then(|value| self.barrier().map(|()| value));
        match self.peers() {
            Some(mut peers) => result.map_err(|error| peers.fail_together(self.rank, error)),
            None => result,
        }
    }

    pub fn barrier(&self) -> Result<()> {
        self.gather(()).map(drop)
    }

    /// Gives every rank the `value` of each.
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

    /// Sends one of the `messages` to each rank, and gives the one from each.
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

    /// Starts to send one message to each of several ranks.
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

    /// Waits for the oldest message from each of several ranks.
    pub(super) fn collect(&self) -> Result<Vec<Vec<u8>>> {
        let mut peers = self.peers().expect("there are several ranks");
        let mut own = peers.own.pop_front();
        let receive = |rank| match own.take_if(|_| rank == self.rank) {
            Some(message) => Ok(message),
            None => peers.receive(rank).map_err(|error| {
                peers.failure = Some((rank, error));
                Error::Storage(format!("rank {rank} has failed"))
            }),
        };
        (0..self.ranks).map(receive).collect()
    }

    fn peers(&self) -> Option<MutexGuard<'_, Peers>> {
        self.peers.as_ref().map(|peers| peers.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Peers {
    /// The next message from `rank`, or its announcement of a failure.
    fn receive(&mut self, rank: usize) -> std::result::Result<Vec<u8>, Option<Error>> {
        let mut message = self.transport.receive(rank);
        if message.pop() == Some(DATA) {
            Ok(message)
        } else {
            Err(decode(&message).unwrap_or_else(Some))
        }
    }

    /// Announces a failure in place of the next message, and discards what each rank sends up to
    /// its own announcement. That leaves nothing in flight, and all ranks with the same error.
    fn fail_together(&mut self, own_rank: usize, error: Error) -> Error {
        let mut heard = self.failure.take();
        let own = heard.is_none().then(|| error.clone());
        let ranks = self.is_on_this_host.len();
        for rank in (0..ranks).filter(|&rank| rank != own_rank) {
            self.transport.send(rank, [encode(&own), vec![FAILURE]].concat());
        }
        self.own.clear();
        let causes = (0..ranks).map(|rank| match heard.take_if(|heard| heard.0 == rank) {
            Some((_, cause)) => cause,
            None if rank == own_rank => own.clone(),
            None => std::iter::repeat_with(|| self.receive(rank))
                .find_map(std::result::Result::err)
                .flatten(),
        });
        causes.fold(None, Option::or).unwrap_or(error)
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
