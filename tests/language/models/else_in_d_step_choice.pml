// The `else` of a choice inside a `d_step` does not see the options outside.
// result: assertion
// states: 8

byte turn, seen;
init {
  if
  :: turn == 0 -> seen = 1
  :: d_step { if :: turn == 5 :: else -> seen = 2 fi }
  fi;
  assert(seen == 1)
}
