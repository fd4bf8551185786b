// One option's receive does not change the message that another option finds. In Spin it does.
// result: verified
// states: 7
// spin: no

chan q = [1] of { byte, byte };
byte u;
init {
  q!0,1;
  if
  :: q?eval(u),u
  :: skip; assert(q?[0,1])
  fi
}
