// Outside an option, and in the body of a `for`, every `skip` takes a step.
// result: verified
// states: 19

byte i;
init {
  skip; skip; skip;
  for (i : 1 .. 2) { skip; skip; skip }
  if :: true -> skip; assert(pc_value(0) == _p) fi
}
