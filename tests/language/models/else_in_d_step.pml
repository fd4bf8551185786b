// An `else` that opens a `d_step` yields to the options before it, also from within braces.
// result: verified
// states: 9

byte turn, seen;
inline otherwise(value) { else -> seen = value }
init {
  if :: turn == 0 -> seen = 1 :: d_step { else -> seen = 9 } fi;
  if :: d_step { turn == 0 -> seen++ } :: d_step { otherwise(9) } fi;
  if :: turn == 0 -> seen++ :: atomic { d_step { atomic { else -> seen = 9 } } } fi;
  if :: turn == 1 -> seen = 9 :: d_step { else -> seen++ } :: d_step { else -> seen = 9 } fi;
  assert(seen == 4)
}
