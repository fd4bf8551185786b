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

/// Open MPI hands a part of this size to the network at once. A longer one would wait for its
/// receiver to ask, and so would not travel while both sides expand states.
const REMOTE_PART_BYTES: usize = 60_000;
/// MPI counts in 31 bits.
const LOCAL_PART_BYTES: usize = 1 << 30;

/// The tags of a message's parts.
const MORE: i32 = 1;
const LAST: i32 = 2;

/// After this long a waiting rank sleeps between polls instead of only yielding.
const BUSY_WAIT: Duration = Duration::from_millis(2);
const NAP: Duration = Duration::from_micros(100);
const MAX_SPARE_BUFFERS: usize = 8;
const EXIT_INTERNAL_FAILURE: i32 = 4;

struct Sending {
    /// They borrow `message`, whatever their type says.
    parts: Vec<Request<'static, [u8], StaticScope>>,
    message: Vec<u8>,
}

struct Mpi {
    sending: VecDeque<Sending>,
    spare: Vec<Vec<u8>>,
    is_on_this_host: Vec<bool>,
    world: SimpleCommunicator,
    /// Last, because dropping it finalises MPI.
    _universe: Universe,
}

// SAFETY: MPI granted `Threading::Serialized`, under which any thread may make calls as long as no
// two do at once, and every call here is made through `&mut self`.
unsafe impl Send for Mpi {}

/// Joins a job that the launcher says has `expected_ranks`. Also gives this process's rank, and for
/// each rank whether it is on this host.
pub(super) fn start(expected_ranks: usize) -> Result<(Box<dyn Transport>, usize, Vec<bool>)> {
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
    let host = xxhash_rust::xxh3::xxh3_64(
        mpi::environment::processor_name().unwrap_or_default().as_bytes(),
    );
    let mut hosts = vec![0; expected_ranks];
    world.all_gather_into(&host, &mut hosts[..]);
    let is_on_this_host: Vec<bool> = hosts.iter().map(|&other| other == host).collect();
    let (rank, sending, spare) = (world.rank() as usize, VecDeque::new(), Vec::new());
    let transport = Mpi {
        sending,
        spare,
        is_on_this_host: is_on_this_host.clone(),
        world,
        _universe: universe,
    };
    Ok((Box::new(transport), rank, is_on_this_host))
}

impl Mpi {
    /// Frees the oldest messages, as far as they have left.
    fn retire_sent(&mut self) {
        while let Some(oldest) = self.sending.front_mut() {
            while let Some(part) = oldest.parts.pop() {
                if let Err(pending) = part.test() {
                    return oldest.parts.push(pending);
                }
            }
            let buffer = self.sending.pop_front().map(|sent| sent.message);
            self.spare.extend(
                buffer.filter(|buffer| {
                    buffer.capacity() > 4096 && self.spare.len() < MAX_SPARE_BUFFERS
                }),
            );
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
        let chunks = bytes.chunks(if self.is_on_this_host[rank] {
            LOCAL_PART_BYTES
        } else {
            REMOTE_PART_BYTES
        });
        let (count, receiver) = (chunks.len(), self.world.process_at_rank(rank as i32));
        let send = |(part, number)| {
            receiver.immediate_send_with_tag(
                StaticScope,
                part,
                if number == count { LAST } else { MORE },
            )
        };
        self.sending.push_back(Sending { parts: chunks.zip(1..).map(send).collect(), message });
    }

    fn receive(&mut self, rank: usize) -> Vec<u8> {
        let (sender, mut message, started) =
            (self.world.process_at_rank(rank as i32), Vec::new(), Instant::now());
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
