// A comment's end is skipped where no comment is open.
// result: verified
// states: 5

byte x;
init {
  x = 1 /* x = 2 /* an older remark */ */
  x = x */ + 1
  /* /* */
  */ assert(x == 2)
}
