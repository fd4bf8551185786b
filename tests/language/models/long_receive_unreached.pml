// A receive with too many fields is an error only if it is reached.
// result: verified
// states: 3

chan line = [1] of { byte };
byte x;
init { if :: x == 1 -> line?1, 2 :: else fi }
