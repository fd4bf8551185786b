/* The first release left out the receive, whose escape is always executable, and so missed the
   first assertion. With -DLATE it found the second one instead. */
chan gate = [0] of { byte };
byte gift, waved;

active proctype giver() { end: gate!7 }

active proctype taker() {
  { gate?gift } unless { waved = 1 };
  assert(gift != 7)
}

active [2] proctype clock() {
  byte ticks;
  do
  :: ticks < 9 -> ticks++
  :: else -> break
  od;
#ifdef LATE
  assert(ticks == 0)
#endif
}
