/*
 * A test-and-set lock keeps its workers apart, but one of them can wait for ever.
 *
 *   dreach-disk check starvation.pml                                   verified: the lock is safe
 *   dreach-disk check starvation.pml --liveness --fair weak            violated: a worker starves
 *   dreach-disk check starvation.pml --liveness --fair weak -DFIXED    verified
 *
 * The waiting worker can move only while the lock is free, so weak fairness owes it nothing. With
 * -DFIXED the workers queue up and are served in order. --fair strong also verifies the first lock,
 * by assuming a scheduler that real hardware does not promise.
 */

#ifndef N
#define N 3
#endif

byte inside;

#ifdef FIXED
chan queue = [N] of { pid };
inline acquire() { queue!_pid; queue?[eval(_pid)] }
inline release() { queue?_ }
#else
bool locked;
inline acquire() { atomic { !locked -> locked = true } }
inline release() { locked = false }
#endif

active [N] proctype Worker() {
  do
  :: acquire();
critical:
     inside++;
     assert(inside == 1);
     inside--;
     release()
  od
}

ltl served { [] <> Worker[0]@critical }
