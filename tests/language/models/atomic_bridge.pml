// A `goto` at the end of an `atomic` goes on alone if it leads into another.
// result: verified
// states: 7

byte x;
active proctype jumper() {
  atomic { x = 1; goto last };
  atomic { x = 7; last: x = 2 }
}
active proctype watcher() { assert(x != 1) }
