// The label of a wide `select` with plain bounds stands before its first assignment.
// result: assertion
// states: 418

byte size, tries;
init {
again:
  select(size : 0 .. 34);
  if :: tries == 0 && size == 34 -> tries++; goto again :: else fi;
  assert(tries == 0 || size == 34)
}
