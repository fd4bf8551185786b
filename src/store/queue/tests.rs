//! Queues and stacks that are much larger than their memory, against plain lists.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::{Queue, QueueLimits, Spool};
use crate::store::{Folder, Link};

type Record = (Link, Vec<u8>);

fn spool(folder: Arc<Folder>) -> Spool {
    Spool::new(folder, QueueLimits { memory_bytes: 3000, block_bytes: 1000, segment_bytes: 4000 })
}

fn push_random(queue: &mut Queue, spool: &mut Spool, random: &mut fastrand::Rng) -> Record {
    let link = Link { parent: random.u64(..), choice: random.u32(..) };
    let len = if random.u32(..100) == 0 { random.usize(1..3000) } else { random.usize(1..20) };
    let payload: Vec<u8> = (0..len).map(|_| random.u8(..)).collect();
    queue.push(spool, link, len).copy_from_slice(&payload);
    queue.compress(spool);
    queue.shed(spool).unwrap();
    (link, payload)
}

#[test]
fn a_queue_keeps_its_order_through_files() {
    let (_dir, folder) = Folder::temporary();
    let mut spool = spool(folder.clone());
    let mut random = fastrand::Rng::with_seed(3);
    let mut queue = Queue::default();
    let pushed: Vec<Record> =
        (0..3000).map(|_| push_random(&mut queue, &mut spool, &mut random)).collect();
    assert!(folder.files().unwrap().len() > 10 && spool.held_bytes() < 8000);
    let mut taken = Vec::new();
    while queue.len() > 0 {
        let block = queue.take_block(&mut spool).unwrap();
        taken.extend(
            (0..block.len()).map(|index| (block.get(index).0, block.get(index).1.to_vec())),
        );
        spool.recycle(block);
    }
    assert_eq!(taken, pushed);
    assert_eq!(spool.held_bytes(), 0);
    assert_eq!((folder.files().unwrap(), folder.used_bytes()), (vec![], 0));
}

#[test]
fn a_stack_pops_what_survived_in_reverse() {
    let (_dir, folder) = Folder::temporary();
    let mut spool = spool(folder);
    let mut random = fastrand::Rng::with_seed(4);
    let mut stack = Queue::default();
    let mut candidates = Queue::default();
    let mut expected: Vec<Record> =
        (0..2000).map(|_| push_random(&mut candidates, &mut spool, &mut random)).collect();
    let dropped: FixedBitSet =
        (0..2000).filter(|at| (500..900).contains(at) || at % 3 == 1).collect();
    stack.take_survivors(&mut spool, &mut candidates, &dropped).unwrap();
    let mut is_dropped = (0..).map(|at| dropped.contains(at));
    expected.retain(|_| !is_dropped.next().unwrap());
    while !expected.is_empty() {
        assert_eq!(stack.len(), expected.len() as u64);
        match random.u32(..200) {
            0 => stack.flush(&mut spool).unwrap().for_each(drop),
            1..80 => expected.push(push_random(&mut stack, &mut spool, &mut random)),
            _ => {
                let (link, payload) = stack.pop(&mut spool).unwrap();
                assert_eq!(Some((link, payload.to_vec())), expected.pop());
            }
        }
    }
}
