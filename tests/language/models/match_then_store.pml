// `eval` reads the old value of a variable that the same receive stores into, in either order.
// result: verified
// states: 16

chan q = [2] of { byte, byte };
chan meet = [0] of { byte, byte };
byte u = 1;
active proctype partner() { meet!5,6 }
init {
  q!1,2; q?eval(u),u;
  q!3,2; q?u,eval(u);
  q!9,9; q!3,4; q??eval(u),u;
  q!5,4; q??<u,eval(u)>;
  meet?eval(u),u;
  assert(u == 6 && len(q) == 2);
  assert(q??[u,4] && !q?[eval(u),u]);
  assert(u == 6)
}
