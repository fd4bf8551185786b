// The `end` label of an option passes on to the state after the `atomic` that the choice ends.
// result: verified
// states: 2

byte x;
init {
  atomic { x++; if :: end: x++ fi };
  x == 9
}
