// In a `d_step`, a `select` gives its lower bound, unless it loops only for its wide range.
// result: verified
// states: 4

byte low = 1, narrow, computed, wide;
init {
  d_step {
    select(narrow : 1 .. 3);
    select(computed : low .. 3);
    select(wide : 1 .. 40);
    skip
  };
  assert(narrow == 1 && computed == 1 && wide == 40)
}
