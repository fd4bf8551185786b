/* Tellers post sorted entries to a long, mostly empty ledger. Their boss waits for all of them to end. */
chan ledger = [150] of { byte, byte };
chan tray = [3] of { byte };
byte total;
proctype Teller(byte amount) {
  byte round, copy;
  do
  :: round < 2 -> copy = total; ledger!amount, round; total = copy + amount; round++
  :: round == 2 -> break
  od;
  tray!!amount;
  printf("after %d\n", _last)
}
init {
  run Teller(1);
  run Teller(2);
  run Teller(2);
  _nr_pr == 1;
  assert(total > 4)
}
