//! Several ranks, as threads that stand in for MPI.

use crossbeam_channel::{Receiver, Sender};

use super::simulated_disk::{Fault, SimulatedDisk};
use super::*;
use crate::exchange::Transport;
use crate::run::{Cluster, Error, Status, opening, verify};
use crate::store::AnchoredPath;

struct Channels {
    to: Vec<Sender<Vec<u8>>>,
    from: Vec<Receiver<Vec<u8>>>,
}

impl Transport for Channels {
    fn send(&mut self, rank: usize, message: Vec<u8>) {
        assert!(self.to[rank].len() <= 4, "a fast rank must not run far ahead");
        self.to[rank].send(message).unwrap();
    }

    fn receive(&mut self, rank: usize) -> Vec<u8> {
        self.from[rank].recv().unwrap()
    }
}

/// Runs `work` on each rank. Ranks 0 and 1 share a host, so both forms of batch are used.
pub fn on_ranks<T: Send>(ranks: usize, work: impl Fn(Cluster) -> T + Sync) -> Vec<T> {
    let mut ends: Vec<Channels> =
        (0..ranks).map(|_| Channels { to: Vec::new(), from: Vec::new() }).collect();
    for (sender, receiver) in
        (0..ranks).flat_map(|sender| (0..ranks).map(move |receiver| (sender, receiver)))
    {
        let (to, from) = crossbeam_channel::unbounded();
        ends[sender].to.push(to);
        ends[receiver].from.push(from);
    }
    std::thread::scope(|scope| {
        let spawn = |(rank, end): (usize, Channels)| {
            let cluster = Cluster::over(
                Box::new(end),
                rank,
                (0..ranks).map(|other| other / 2 == rank / 2).collect(),
            );
            scope.spawn(|| work(cluster))
        };
        let threads: Vec<_> = ends.into_iter().enumerate().map(spawn).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn create(ranks: usize, dir: &Path, plan: Plan) {
    on_ranks(ranks, |cluster| {
        let run = Run::create_on(&cluster, dir, &[cluster.rank() as u8], plan).unwrap();
        assert_eq!(run.setup(), [0]);
    });
}

fn finish(ranks: usize, dir: &Path, graph: &Graph, options: &Options) {
    on_ranks(ranks, |cluster| {
        let mut run = Run::open_on(&cluster, dir).unwrap();
        let outcome = run.search(graph, options, |_| {}).unwrap();
        graph.check(&run, &outcome);
    });
}

#[test]
fn ranks_change_no_answer() {
    let scratch = Scratch::new();
    let mut random = fastrand::Rng::with_seed(3);
    for (graph, plan) in
        searches::graphs(800).flat_map(|graph| searches::plans().map(|plan| (graph, plan)))
    {
        let dir = scratch.dir();
        let ranks = random.usize(2..4);
        create(ranks, &dir, plan);
        let first = Options {
            max_states: Some(random.u64(1..1500)),
            ..options(random.usize(1..3), random.bool())
        };
        on_ranks(ranks, |cluster| {
            Run::open_on(&cluster, &dir).unwrap().search(&graph, &first, |_| {}).unwrap()
        });
        finish(ranks, &dir, &graph, &options(random.usize(1..3), random.bool()));
        // The result needs no other rank.
        std::fs::remove_dir_all(dir.join("rank-1")).unwrap();
        let (run, outcome) = resume(&dir, &graph, &options(1, false));
        graph.check(&run, &outcome);
        assert_eq!(Status::read(&dir).unwrap().ranks, ranks);
    }
}

#[test]
fn a_fault_on_one_rank_stops_all_and_loses_nothing() {
    let scratch = Scratch::new();
    let graph = Graph { reduces: true, has_bugs: true, ..Graph::new(2, 100) };
    let mut rolled_forward = 0;
    for at in 1..90 {
        let dir = scratch.dir();
        let victim = at as usize / 2 % 3;
        create(3, &dir, Plan { keep_going: true, ..BFS });
        let disks = [0, 1, 2].map(|rank| {
            SimulatedDisk::new(
                &dir.join(format!("rank-{rank}")),
                (rank == victim).then_some((at, Fault::PowerCut)),
                None,
            )
        });
        let ends = on_ranks(3, |cluster| {
            let mut run =
                opening::open(&cluster, disks[cluster.rank()].clone(), &AnchoredPath::at(&dir))
                    .unwrap();
            (
                run.search(&graph, &faults::restless(1, true), |_| {}).unwrap_err().to_string(),
                run.manifest.generation,
            )
        });
        assert!(
            ends.iter().all(|end| end.0 == ends[0].0 && end.0.contains(&format!("rank-{victim}"))),
            "{ends:?}"
        );
        rolled_forward += usize::from(ends.iter().any(|end| end.1 != ends[0].1));
        disks.iter().for_each(|disk| disk.cut_power(&mut fastrand::Rng::with_seed(at)));
        verify(&dir).unwrap();
        finish(3, &dir, &graph, &options(1 + at as usize % 2, false));
    }
    assert!(rolled_forward > 3, "few faults fell between the renames of two ranks");
}

#[test]
fn a_wrong_rank_count_and_a_missing_or_swapped_folder_are_named() {
    let scratch = Scratch::new();
    let dir = scratch.dir();
    create(3, &dir, BFS);
    let open = |ranks: usize| {
        on_ranks(ranks, |cluster| Run::open_on(&cluster, &dir).err().unwrap()).swap_remove(0)
    };
    for ranks in [1, 2, 4] {
        assert!(
            matches!(open(ranks), Error::Usage(message) if message.contains(&format!("3 ranks, not {ranks}")))
        );
    }
    std::fs::rename(dir.join("rank-2"), dir.join("aside")).unwrap();
    assert!(
        matches!(open(3), Error::Storage(message) if message.contains("rank-2") && message.contains("missing"))
    );
    std::fs::rename(dir.join("rank-1"), dir.join("rank-2")).unwrap();
    std::fs::rename(dir.join("aside"), dir.join("rank-1")).unwrap();
    assert!(open(3).to_string().contains("is not the folder of rank 1"));
}
