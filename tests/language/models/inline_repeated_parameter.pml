// Of an inline's parameters with one name, the first counts whose argument is not that very name.
// result: verified
// states: 10

byte seen, n = 5;
inline pick(n, scale, n, n) { seen = n * scale }
inline never_called(k, k) { k++ }
init {
  pick(2, 10, 3, 4); assert(seen == 20);
  pick(n, 10, 3, 4); assert(seen == 30);
  pick(n, 10, n, n); assert(seen == 50);
  pick((n), 1, 3, 4); assert(seen == 5)
}
