//! MPI as the transport between ranks.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use mpi::Threading;
use mpi::environment::Universe;
use mpi::request::{Request, StaticScope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Equivalence, Source};

use super::transport::Transport;
use crate::error::{Error, Result};
use crate::store::fingerprint;

/// A message to another host goes in parts of this size, which Open MPI hands to the network at once. A
/// longer part would wait for its receiver to ask, and so would not travel while both sides expand states.
const REMOTE_PART_BYTES: usize = 60_000;
/// A message within a host is cut only because MPI counts in 31 bits.
const LOCAL_PART_BYTES: usize = 1 << 30;

/// The tag of a part says whether more parts of its message follow.
const MORE: i32 = 1;
const LAST: i32 = 2;

/// A rank that has waited this long for a message sleeps between polls instead of only yielding.
const BUSY_WAIT: Duration = Duration::from_millis(2);
const NAP: Duration = Duration::from_micros(100);
/// The buffers of sent messages are kept for new ones, up to this many and if they are not small.
const MAX_SPARE_BUFFERS: usize = 8;
const SMALL_BUFFER_BYTES: usize = 4 << 10;
const EXIT_INTERNAL_FAILURE: i32 = 4;

/// A message that may not have left yet.
struct Sending {
    /// The request for each part. They borrow `message`, whatever their type says.
    parts: Vec<Request<'static, [u8], StaticScope>>,
    message: Vec<u8>,
}

/// This process's membership of an MPI job.
pub(super) struct Mpi {
    sending: VecDeque<Sending>,
    spare: Vec<Vec<u8>>,
    /// For each rank, whether it runs on the same host as this one.
    pub is_on_this_host: Vec<bool>,
    world: SimpleCommunicator,
    /// This field comes last, because dropping it finalises MPI.
    _universe: Universe,
}

// SAFETY: MPI granted `Threading::Serialized`, under which any thread may make calls as long as no
// two do at once, and every call here is made through `&mut self`.
unsafe impl Send for Mpi {}

impl Mpi {
    /// Starts MPI, in a job that the launcher says has `expected_ranks`.
    pub fn start(expected_ranks: usize) -> Result<Self> {
        let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)
            .ok_or_else(|| Error::Usage("MPI has already been started in this process".into()))?;
        if threading < Threading::Serialized {
            return Err(Error::Usage(
                "this MPI library cannot be used by a program with threads".into(),
            ));
        }
        let world = universe.world();
        if world.size() as usize != expected_ranks {
            return Err(Error::Usage(format!(
                "the launcher started {expected_ranks} ranks, but MPI sees {}; use the mpirun that belongs to the MPI library",
                world.size()
            )));
        }
        let host_name = mpi::environment::processor_name().unwrap_or_default();
        let host = fingerprint(host_name.as_bytes()) as u64;
        let mut hosts = vec![0; expected_ranks];
        world.all_gather_into(&host, &mut hosts[..]);
        Ok(Self {
            sending: VecDeque::new(),
            spare: Vec::new(),
            is_on_this_host: hosts.iter().map(|&other| other == host).collect(),
            world,
            _universe: universe,
        })
    }

    pub fn rank(&self) -> usize {
        self.world.rank() as usize
    }

    /// Frees the oldest messages, as far as they have left.
    fn retire_sent(&mut self) {
        while let Some(oldest) = self.sending.front_mut() {
            while let Some(part) = oldest.parts.pop() {
                if let Err(pending) = part.test() {
                    oldest.parts.push(pending);
                    return;
                }
            }
            let buffer = std::mem::take(&mut oldest.message);
            self.sending.pop_front();
            if buffer.capacity() > SMALL_BUFFER_BYTES && self.spare.len() < MAX_SPARE_BUFFERS {
                self.spare.push(buffer);
            }
        }
    }
}

impl Transport for Mpi {
    fn send(&mut self, rank: usize, message: Vec<u8>) {
        self.retire_sent();
        // SAFETY: the bytes stay where they are, unchanged, in `self.sending` until every request
        // that reads them has completed; `drop` waits for that too.
        let bytes: &'static [u8] =
            unsafe { std::slice::from_raw_parts(message.as_ptr(), message.len()) };
        let part_bytes =
            if self.is_on_this_host[rank] { LOCAL_PART_BYTES } else { REMOTE_PART_BYTES };
        let part_count = bytes.len().div_ceil(part_bytes);
        let receiver = self.world.process_at_rank(rank as i32);
        let mut parts = Vec::with_capacity(part_count);
        for (index, part) in bytes.chunks(part_bytes).enumerate() {
            let tag = if index + 1 == part_count { LAST } else { MORE };
            parts.push(receiver.immediate_send_with_tag(StaticScope, part, tag));
        }
        self.sending.push_back(Sending { parts, message });
    }

    fn receive(&mut self, rank: usize) -> Vec<u8> {
        let sender = self.world.process_at_rank(rank as i32);
        let started = Instant::now();
        let mut message = Vec::new();
        loop {
            let Some((part, status)) = sender.immediate_matched_probe() else {
                if started.elapsed() < BUSY_WAIT {
                    std::thread::yield_now()
                } else {
                    std::thread::sleep(NAP)
                }
                continue;
            };
            let start = message.len();
            message.resize(start + status.count(u8::equivalent_datatype()) as usize, 0);
            part.matched_receive_into(&mut message[start..]);
            if status.tag() == LAST {
                return message;
            }
        }
    }

    fn spare_buffer(&mut self) -> Vec<u8> {
        let mut buffer = self.spare.pop().unwrap_or_default();
        buffer.clear();
        buffer
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        // The other ranks would wait for this one for ever.
        if std::thread::panicking() {
            self.world.abort(EXIT_INTERNAL_FAILURE);
        }
        for sending in &mut self.sending {
            sending.parts.drain(..).for_each(Request::wait_without_status);
        }
        self.world.barrier();
    }
}
