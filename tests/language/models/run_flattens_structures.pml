// The arguments of a `run` only need as many scalars as the parameters have.
// result: verified
// states: 35

typedef Pair { byte left, right }
typedef Span { byte from, to }
proctype whole(Pair pair) { assert(pair.left == 1 && pair.right == 2) }
proctype parts(byte left; byte right) { assert(left == 1 && right == 2) }
init {
  Span span;
  span.from = 1; span.to = 2;
  run whole(1, 2); run whole(span); run parts(span)
}
