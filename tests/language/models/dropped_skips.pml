// In an option, a `skip` after a `skip` or `printf` takes no step, unless it is last or labelled.
// result: verified
// states: 22

mtype = { second, first };
bit side;
init {
  do
  :: true -> skip; (1); first; side = 1 - side
  :: printf("idle\n"); skip; printf("still\n"); skip; skip
  :: skip; kept: skip; skip; skip; side = 0
  :: side == 1; skip; !0; second; skip; { skip; skip; skip }; side = 0
  od
}
