// `-->` is an arrow, and `--->` is a decrement before one.
// result: verified
// states: 10

byte left = 2, done;
init {
  do :: left > 0 --> left---> done++ :: else --> break od;
  assert((left == 0 --> done : 0) == 2)
}
