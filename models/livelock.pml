/*
 * Two transfers each need two locks. To avoid deadlock, one that finds its second lock taken puts
 * the first one back and starts again. Both can do so for ever, however fair the scheduler is.
 *
 *   dreach-disk check livelock.pml                                       verified: no deadlock
 *   dreach-disk check livelock.pml --non-progress --fair weak            violated: a livelock
 *   dreach-disk check livelock.pml --non-progress --fair weak -DFIXED    verified
 *
 * With -DFIXED both take the locks in the same order, so the second is always free.
 */

bool locked[2];

#ifdef FIXED
#define FIRST 0
#else
#define FIRST _pid
#endif
#define SECOND (1 - FIRST)

active [2] proctype Transfer() {
  do
  :: atomic { !locked[FIRST] -> locked[FIRST] = true };
     if
     :: atomic { !locked[SECOND] -> locked[SECOND] = true };
progress:
        locked[SECOND] = false
     :: else
     fi;
     locked[FIRST] = false
  od
}
