// `eval` of a structure matches each of its fields.
// result: verified
// spin: no

typedef Key { byte row; byte column[2] }
chan box = [2] of { Key, byte };
init {
  Key near, far;
  byte got;
  far.column[1] = 3;
  box!near, 1; box!far, 2;
  assert(box?[eval(near), _] && !box?[eval(far), _] && box??[eval(far), _]);
  box??eval(far), got;
  assert(got == 2 && !box??[eval(far), _])
}
