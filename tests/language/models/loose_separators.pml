// Separators may stand between units, and between the head and the body of a `for`.
// result: verified
// states: 11

byte i, sum; ->
init {
  for (i : 1 .. 2); { sum = sum + i }
  assert(sum == 3)
} ->
