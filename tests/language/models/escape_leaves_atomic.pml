// From inside an `atomic`, an escape that jumps out is always executable.
// result: verified
// states: 4

byte x;
init {
  atomic { x = 1; x = 2 } unless { goto out };
  x = 3;
out:
  end: x == 9 -> assert(false);
}
active proctype other() {
  byte y;
  atomic { y = 1; { y = 2 } unless { goto away }; y = 3 };
away:
  end: y == 3 -> assert(false)
}
