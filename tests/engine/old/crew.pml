/* The first release set aside the foreman's channels for every process, and so found too many. */
proctype hand() { end: false }

proctype foreman() {
  chan orders[90] = [0] of { bit };
  byte waited;
  do
  :: waited < 20 -> waited++
  :: else -> break
  od;
  run hand(); run hand(); run hand()
}

init { run foreman() }
