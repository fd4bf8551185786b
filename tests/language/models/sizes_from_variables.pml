// As a bound, a variable without a first value means 8 elements, or no process.
// result: verified
// states: 3

byte unset;
byte cells[unset];
active [unset] proctype absent() { assert(false) }
init { cells[7] = 1 }
