// `/\` is "and" and `\/` is "or", with the same precedence.
// result: verified
// spin: no

byte a, b;
init { a = 1; b = 1 }
ltl ordered { [] (a == 1 \/ a == 0 /\ b == 0) }
ltl bounded { [] (a < 2) /\ [] (b < 2) }
