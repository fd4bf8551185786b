// A `break` in the escape of a labelled loop leaves only that loop.
// result: verified
// states: 8

byte x;
init {
  do
  :: skip;
     inner: do :: x++ od unless { x == 2 -> break };
     x = 7;
     break
  od;
  assert(x == 7)
}
