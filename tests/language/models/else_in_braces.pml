// An `else` in braces keeps its place, so it does not yield to later options.
// result: assertion
// states: 35

byte seen;
init {
  if :: d_step { else -> seen = seen + 1 } :: seen < 99 fi;
  if :: atomic { else -> seen = seen + 2 } :: seen < 99 fi;
  if :: { else -> seen = seen + 4 } unless { seen == 99 } :: seen < 99 fi;
  assert(seen != 7)
}
