// An `ltl` block may stand among statements.
// result: verified
// states: 4

byte x;
init {
  x++;
  ltl small { [] (x < 2) };
  x--
}
